//! Wire formats: pure translation between our conversation and a provider's JSON, a file for each.
//!
//! Each has `encode`, which writes a request, and `absorb`, which adds one event of a stream to a
//! [`Raw`] reply. A reply that was not streamed is a stream of one event.

mod anthropic;
mod chat;
pub mod embedding;
mod gemini;
mod responses;
pub mod schema;
mod stream;

use std::num::NonZeroU32;

use serde_json::{Map, Value};

use super::features::Features;
use super::{Finish, Reply, Request, ToolCall, ToolSpec, Usage};
pub use stream::Decoder;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wire {
    ChatCompletions,
    Responses,
    Anthropic,
    Gemini,
}

/// What a request says besides the conversation.
#[derive(Clone, Copy)]
pub struct Options<'call> {
    pub model: &'call str,
    pub max_output_tokens: Option<NonZeroU32>,
    pub stream: bool,
    pub refused: &'call Features,
}

/// A reply as the server gave it, with nothing checked or mended.
#[derive(Debug, Default, PartialEq)]
pub struct Raw {
    pub text: String,
    pub calls: Vec<RawCall>,
    /// Unset until the server says that the reply has ended.
    pub stop: Option<Stop>,
    pub usage: Usage,
    /// The turn in the provider's own form, to send back if it holds reasoning.
    pub blocks: Vec<Block>,
    pub has_reasoning: bool,
}

type Block = Map<String, Value>;

#[derive(Debug, Default, PartialEq)]
pub struct RawCall {
    pub id: String,
    pub name: String,
    pub arguments: String,
    /// How a stream refers to it.
    pub index: Option<u64>,
}

#[derive(Debug, PartialEq)]
pub enum Stop {
    Finished(Finish),
    /// The server could not read the call that its model wrote.
    BadCall(String),
    Failed(String),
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

impl Raw {
    pub fn is_empty(&self) -> bool {
        self.text.is_empty() && self.calls.is_empty() && self.blocks.is_empty()
    }

    /// A refusal stands, whatever the server says afterwards.
    fn finish(&mut self, finish: Finish) {
        if self.stop != Some(Stop::Finished(Finish::Refused)) {
            self.stop = Some(Stop::Finished(finish));
        }
    }
}

impl RawCall {
    pub fn new(id: &Value, name: &Value, arguments: &Value) -> Self {
        Self {
            id: string(id).to_owned(),
            name: string(name).to_owned(),
            arguments: json_text(arguments),
            index: None,
        }
    }
}

fn string(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn count(value: &Value) -> u64 {
    value.as_u64().unwrap_or(0)
}

/// JSON that should have come as text, whether or not it did.
fn json_text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

fn append(block: &mut Block, field: &str, more: &str) {
    match block.get_mut(field) {
        Some(Value::String(text)) => text.push_str(more),
        _ => _ = block.insert(field.to_owned(), more.into()),
    }
}

/// Servers refuse an empty turn, even one that they gave.
fn filled(text: &str) -> &str {
    if text.trim().is_empty() { "(empty)" } else { text }
}

/// The text that goes with a reply's calls, if any is needed.
fn spoken(reply: &Reply) -> Option<&str> {
    (reply.tool_calls.is_empty() || !reply.text.trim().is_empty()).then(|| filled(&reply.text))
}

/// Servers parse the calls of earlier turns, so a broken one goes back without arguments.
fn arguments(call: &ToolCall) -> Value {
    call.arguments.clone().unwrap_or_default().into()
}

/// The blocks of a turn that holds reasoning.
fn original_blocks(reply: &Reply) -> Option<Vec<Block>> {
    Some(reply.reasoning.as_ref()?.blocks.clone())
}

fn is_kind(block: &Block, kind: &str) -> bool {
    block.get("type").is_some_and(|stated| stated == kind)
}
