//! What the wire formats share: the options of a request, a raw reply, and ways to read JSON.

use std::num::NonZeroU32;

use serde_json::{Map, Value};

use crate::model::features::Features;
use crate::model::{Finish, Reply, ToolCall, Usage};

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

pub type Block = Map<String, Value>;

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

impl Raw {
    pub fn is_empty(&self) -> bool {
        self.text.is_empty() && self.calls.is_empty() && self.blocks.is_empty()
    }

    /// A refusal stands, whatever the server says afterwards.
    pub fn finish(&mut self, finish: Finish) {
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

pub fn string(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub fn count(value: &Value) -> u64 {
    value.as_u64().unwrap_or(0)
}

/// JSON that should have come as text, whether or not it did.
pub fn json_text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

pub fn append(block: &mut Block, field: &str, more: &str) {
    match block.get_mut(field) {
        Some(Value::String(text)) => text.push_str(more),
        _ => _ = block.insert(field.to_owned(), more.into()),
    }
}

/// Servers refuse an empty turn, even one that they gave.
pub fn filled(text: &str) -> &str {
    if text.trim().is_empty() { "(empty)" } else { text }
}

/// The text that goes with a reply's calls, if any is needed.
pub fn spoken(reply: &Reply) -> Option<&str> {
    (reply.tool_calls.is_empty() || !reply.text.trim().is_empty()).then(|| filled(&reply.text))
}

/// Servers parse the calls of earlier turns, so a broken one goes back without arguments.
pub fn arguments(call: &ToolCall) -> Value {
    call.arguments.clone().unwrap_or_default().into()
}

/// The blocks of a turn that holds reasoning.
pub fn original_blocks(reply: &Reply) -> Option<Vec<Block>> {
    Some(reply.reasoning.as_ref()?.blocks.clone())
}

pub fn is_kind(block: &Block, kind: &str) -> bool {
    block.get("type").is_some_and(|stated| stated == kind)
}
