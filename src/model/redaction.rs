//! Removing a key from a reply that repeats it, before anything shows or stores that reply.

use serde_json::{Map, Value};

use super::Reply;
use crate::workspace::Secret;

pub struct Redaction(Option<Secret>);

impl Redaction {
    /// A plain word such as `test` or `EMPTY` is a placeholder for a server that checks no key, and
    /// taking it out of replies would break their code.
    pub fn of(key: Option<&Secret>) -> Self {
        let is_placeholder = |key: &str| {
            key.len() < 6 || key.len() < 12 && key.bytes().all(|byte| byte.is_ascii_alphabetic())
        };
        Self(key.filter(|key| !is_placeholder(key.expose())).cloned())
    }

    pub fn key(&self) -> Option<&str> {
        self.0.as_ref().map(Secret::expose)
    }

    pub fn text(&self, text: &str) -> String {
        self.0.as_ref().map_or_else(|| text.to_owned(), |key| key.scrub(text))
    }

    pub fn reply(&self, reply: &mut Reply) {
        reply.text = self.text(&reply.text);
        for call in &mut reply.tool_calls {
            call.id = self.text(&call.id);
            call.arguments = call
                .arguments
                .as_ref()
                .map(|fields| self.fields(fields))
                .map_err(|problem| self.text(problem));
        }
        // Altered reasoning would fail its signature.
        reply
            .reasoning
            .take_if(|reasoning| reasoning.blocks.iter().any(|block| self.fields(block) != *block));
    }

    fn fields(&self, fields: &Map<String, Value>) -> Map<String, Value> {
        fields.iter().map(|(name, value)| (self.text(name), self.value(value))).collect()
    }

    fn value(&self, value: &Value) -> Value {
        match value {
            Value::String(text) => self.text(text).into(),
            Value::Array(items) => items.iter().map(|item| self.value(item)).collect(),
            Value::Object(fields) => self.fields(fields).into(),
            other => other.clone(),
        }
    }
}
