//! The prefixes of model names.

use super::wire::Wire;

pub struct Provider {
    pub prefix: &'static str,
    pub wire: Wire,
    pub base_url: Option<&'static str>,
    /// Where its key usually is. These go to the host of `base_url` and nowhere else.
    pub key_variables: &'static [&'static str],
}

const fn provider(
    prefix: &'static str,
    wire: Wire,
    base_url: &'static str,
    key_variables: &'static [&'static str],
) -> Provider {
    Provider { prefix, wire, base_url: Some(base_url), key_variables }
}

#[rustfmt::skip]
pub static PROVIDERS: [Provider; 8] = [
    provider("openai", Wire::Responses, "https://api.openai.com/v1", &["OPENAI_API_KEY"]),
    provider("anthropic", Wire::Anthropic, "https://api.anthropic.com/v1", &["ANTHROPIC_API_KEY"]),
    provider("gemini", Wire::Gemini, "https://generativelanguage.googleapis.com/v1beta", &["GEMINI_API_KEY", "GOOGLE_API_KEY"]),
    provider("deepseek", Wire::ChatCompletions, "https://api.deepseek.com", &["DEEPSEEK_API_KEY"]),
    provider("fireworks", Wire::ChatCompletions, "https://api.fireworks.ai/inference/v1", &["FIREWORKS_API_KEY"]),
    provider("openrouter", Wire::ChatCompletions, "https://openrouter.ai/api/v1", &["OPENROUTER_API_KEY"]),
    provider("ollama", Wire::ChatCompletions, "http://127.0.0.1:11434/v1", &[]),
    Provider { prefix: "compatible", wire: Wire::ChatCompletions, base_url: None, key_variables: &[] },
];

impl Provider {
    /// Whether `url` is on the provider's own hosted service.
    pub fn hosts(&self, url: &url::Url) -> bool {
        let own = self.base_url.and_then(|own| url::Url::parse(own).ok());
        !self.key_variables.is_empty() && own.is_some_and(|own| own.origin() == url.origin())
    }
}
