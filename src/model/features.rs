//! What a server may refuse, and how to tell from its error which it was.

use std::collections::BTreeSet;

use serde_json::Value;

use super::failure::{Cause, Failure};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Feature {
    StreamOptions,
    Streaming,
    /// A reply that is not streamed.
    WholeReplies,
    Schema,
    ToolChoice,
    Tools,
    Caching,
    EncryptedReasoning,
    /// The reasoning of earlier turns.
    Reasoning,
    /// Chat Completions' older name for the limit.
    MaxTokens,
}

pub type Features = BTreeSet<Feature>;

/// The words that blame each feature. The first match wins, so the narrower words come first.
const BLAME: [(Feature, &[&str]); 11] = [
    (Feature::StreamOptions, &["stream_options", "include_usage"]),
    (Feature::MaxTokens, &["max_completion_tokens"]),
    (Feature::Caching, &["cache_control", "prompt_cache"]),
    (Feature::Tools, &["enable-auto-tool-choice"]),
    (
        Feature::ToolChoice,
        &["tool_choice", "tool choice", "toolconfig", "tool_config", "forced tool"],
    ),
    (Feature::Reasoning, &["signature", "thinking", "reasoning", "encrypted"]),
    (Feature::EncryptedReasoning, &["encrypted", "include"]),
    (
        Feature::Schema,
        &[
            "response_format",
            "schema",
            "output_config",
            "text.format",
            "structured output",
            "json mode",
            "mime",
            "grammar",
        ],
    ),
    (Feature::Streaming, &["stream"]),
    (Feature::WholeReplies, &["stream"]),
    (Feature::Tools, &["tool", "function call", "functions"]),
];

/// A server that is merely down can mention anything, so its error must also say one of these.
const REFUSALS: [&str; 5] = ["support", "requires", "not implemented", "not allowed", "cannot use"];

/// The features that a request relies on.
pub fn used_by(body: &Value, is_streamed: bool, has_reasoning: bool) -> Features {
    let has = |pointers: &[&str]| pointers.iter().any(|pointer| body.pointer(pointer).is_some());
    let uses = [
        (Feature::StreamOptions, has(&["/stream_options"])),
        (Feature::Streaming, is_streamed),
        (Feature::WholeReplies, !is_streamed),
        (
            Feature::Schema,
            has(&[
                "/response_format",
                "/text",
                "/output_config",
                "/generationConfig/responseJsonSchema",
            ]),
        ),
        (Feature::ToolChoice, has(&["/tool_choice", "/toolConfig"])),
        (Feature::Tools, has(&["/tools"])),
        (
            Feature::Caching,
            has(&["/cache_control", "/system/0/cache_control", "/prompt_cache_key"]),
        ),
        (Feature::EncryptedReasoning, has(&["/include"])),
        (Feature::Reasoning, has_reasoning),
        (Feature::MaxTokens, has(&["/max_tokens"])),
    ];
    uses.into_iter().filter_map(|(feature, is_used)| is_used.then_some(feature)).collect()
}

/// The feature to do without next, of those that the failed request used.
pub fn blamed(failure: &Failure, used: &Features) -> Option<Feature> {
    // Gateways call the server behind them "upstream".
    let words = failure.detail.to_lowercase().replace("upstream", "");
    let mentions = |phrases: &[&str]| phrases.iter().any(|phrase| words.contains(phrase));
    let named = BLAME.iter().find(|(feature, phrases)| used.contains(feature) && mentions(phrases));
    let named = named.map(|(feature, _)| *feature);
    match failure.cause {
        // Servers that reject these two often do not say why.
        Cause::Rejected => named.or_else(|| {
            [Feature::Schema, Feature::StreamOptions]
                .into_iter()
                .find(|feature| used.contains(feature))
        }),
        Cause::Transient | Cause::NotFound | Cause::NotAnApi if mentions(&REFUSALS) => named,
        _ => None,
    }
}
