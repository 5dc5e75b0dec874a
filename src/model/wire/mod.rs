//! Wire formats: pure translation between our conversation and a provider's JSON, a file for each.
//!
//! Each has `encode`, which writes a request, and `absorb`, which adds one event of a stream to a
//! [`Raw`] reply. A reply that was not streamed is a stream of one event.

mod anthropic;
mod chat;
mod common;
pub mod embedding;
mod gemini;
mod responses;
pub mod schema;
mod stream;

use serde_json::Value;

use super::{Request, ToolSpec};
pub use common::{Options, Raw, RawCall, Stop};
pub use stream::Decoder;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wire {
    ChatCompletions,
    Responses,
    Anthropic,
    Gemini,
}

impl Wire {
    /// The `tools` field of a request.
    pub fn tools(self, specs: &[ToolSpec]) -> Value {
        match self {
            Self::ChatCompletions => chat::tools(specs),
            Self::Responses => responses::tools(specs),
            Self::Anthropic => anthropic::tools(specs),
            Self::Gemini => gemini::tools(specs),
        }
    }

    pub fn completion_path(self, options: Options) -> String {
        match (self, options.stream) {
            (Self::Gemini, true) => gemini::path(options.model, "streamGenerateContent"),
            (Self::Gemini, false) => gemini::path(options.model, "generateContent"),
            _ => self.operation().to_owned(),
        }
    }

    /// What follows the base URL in a request for a reply.
    pub fn operation(self) -> &'static str {
        match self {
            Self::ChatCompletions => "chat/completions",
            Self::Responses => "responses",
            Self::Anthropic => "messages",
            Self::Gemini => "models",
        }
    }

    /// The header that carries a key, and what comes before the key in it.
    pub fn key_header(self) -> (&'static str, &'static str) {
        match self {
            Self::ChatCompletions | Self::Responses => ("authorization", "Bearer "),
            Self::Anthropic => ("x-api-key", ""),
            Self::Gemini => ("x-goog-api-key", ""),
        }
    }

    pub fn version_header(self) -> Option<(&'static str, &'static str)> {
        (self == Self::Anthropic).then_some(("anthropic-version", anthropic::VERSION))
    }

    pub fn encode(self, request: &Request, options: Options) -> Value {
        match self {
            Self::ChatCompletions => chat::encode(request, options),
            Self::Responses => responses::encode(request, options),
            Self::Anthropic => anthropic::encode(request, options),
            Self::Gemini => gemini::encode(request, options),
        }
    }

    fn absorb(self, raw: &mut Raw, event: &Value) {
        match self {
            Self::ChatCompletions => chat::absorb(raw, event),
            Self::Responses => responses::absorb(raw, event),
            Self::Anthropic => anthropic::absorb(raw, event),
            Self::Gemini => gemini::absorb(raw, event),
        }
    }
}
