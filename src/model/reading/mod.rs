//! From what a server sent to a reply that can be relied on, whatever the wire format.
//!
//! Packaging is undone, but nothing is guessed: a call that is cut short, malformed or for a tool
//! not on offer comes out as an error for the model.

mod arguments;
mod live;
mod thinking;
mod written_calls;

use std::collections::BTreeSet;
use std::num::NonZeroU32;

use super::conversation::Reasoning;
use super::wire::{Raw, RawCall, Stop};
use super::{Finish, Message, Reply, Request, ToolCall, ToolChoice};
use crate::digest::sha256;
pub use live::Live;
pub use thinking::is_unopened;

/// How one reply is to be read.
#[derive(Clone, Copy)]
pub struct Reading<'call> {
    pub request: &'call Request,
    pub limit: Option<NonZeroU32>,
    /// Whether calls may be written in the text.
    pub calls_in_text: bool,
}

impl Reading<'_> {
    pub fn reply(self, mut raw: Raw) -> Reply {
        let answer = thinking::answer_in(&raw.text);
        // Some servers report an ordinary stop at the limit.
        let at_limit =
            self.limit.is_some_and(|limit| raw.usage.output_tokens == u64::from(limit.get()));
        let finish = match raw.stop {
            Some(Stop::Finished(Finish::Refused)) => Finish::Refused,
            Some(Stop::Finished(Finish::Complete)) if !at_limit && answer.is_some() => {
                Finish::Complete
            }
            _ => Finish::Truncated,
        };
        let mut text = answer.unwrap_or_default();
        if self.calls_in_text {
            let (before, written) = written_calls::split(text, &self.request.tools);
            text = before;
            // A server that parsed the calls may leave their text behind too.
            if raw.calls.is_empty() {
                raw.calls = written;
            }
        }
        let mut ids = self.earlier_ids();
        let call = |call: &RawCall| ToolCall {
            id: unique_id(&call.id, &mut ids),
            name: portable(&call.name),
            arguments: self.arguments(call, finish),
        };
        // Providers refuse reasoning that led to nothing.
        let led_somewhere =
            finish == Finish::Complete && !(text.trim().is_empty() && raw.calls.is_empty());
        Reply {
            text: text.to_owned(),
            finish,
            usage: raw.usage,
            tool_calls: raw.calls.iter().map(call).collect(),
            reasoning: (raw.has_reasoning && led_somewhere)
                .then(|| Box::new(Reasoning { blocks: raw.blocks, ..Reasoning::default() })),
            ..Reply::default()
        }
    }

    fn arguments(
        self,
        call: &RawCall,
        finish: Finish,
    ) -> Result<serde_json::Map<String, serde_json::Value>, String> {
        let Request { tools, tool_choice, .. } = self.request;
        if finish != Finish::Complete {
            return Err("the reply was cut off, so this call was not run; be briefer".to_owned());
        }
        if tools.is_empty() || *tool_choice == ToolChoice::None {
            return Err("no tool may be called now; answer in words".to_owned());
        }
        let Some(tool) = tools.iter().find(|tool| tool.name == call.name) else {
            if call.name.is_empty() {
                return Err(
                    "the call cannot be read; give a tool's name, and its arguments as valid JSON"
                        .to_owned(),
                );
            }
            let names: Vec<_> = tools.iter().map(|tool| tool.name.as_str()).collect();
            return Err(format!(
                "no tool of that name is on offer; the tools are {}",
                names.join(", ")
            ));
        };
        match tool_choice {
            ToolChoice::Named(name) if *name != call.name => {
                Err(format!("only {name} may be called now"))
            }
            _ => arguments::parse(&call.arguments, &tool.schema),
        }
    }

    fn earlier_ids(self) -> BTreeSet<String> {
        let calls = self.request.messages.iter().flat_map(|message| match message {
            Message::Assistant(reply) => reply.tool_calls.as_slice(),
            _ => &[],
        });
        calls.map(|call| call.id.clone()).collect()
    }
}

/// An id that we make has nine letters and digits, the one form that every server takes.
fn unique_id(given: &str, taken: &mut BTreeSet<String>) -> String {
    let mut id = given.to_owned();
    while id.is_empty() || !taken.insert(id.clone()) {
        id = sha256(format!("{id}{}", taken.len()));
        id.truncate(9);
    }
    id
}

/// A name or an id as every provider accepts it in an earlier turn.
pub fn portable(name: &str) -> String {
    let safe = |letter: char| {
        if letter.is_ascii_alphanumeric() || letter == '-' { letter } else { '_' }
    };
    let name = if name.is_empty() { "unnamed" } else { name };
    name.chars().map(safe).take(64).collect()
}
