//! A conversation: its turns, its files, and the place of each turn in a recording.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Call;
use super::tool_selection::{BUILD, SEARCH};
use crate::digest::fingerprint;
use crate::error::{Error, Result};
use crate::history::History;
use crate::model::{CallKey, Message, Reply, Role, ToolCall, ToolResult};
use crate::sandbox::{Files, task_file_path};
use crate::text::head_and_tail;

/// Of the attached files' text, for all of them together.
const EXCERPT_BYTES: usize = 4000;

#[derive(Default, Serialize, Deserialize)]
pub struct Conversation {
    pub(super) messages: Vec<Message>,
    /// Where the attached files are on the host.
    pub paths: Vec<PathBuf>,
    /// The files that the model has been told of.
    described: BTreeSet<String>,
    /// Identifies the questions so far.
    digest: String,
}

impl Conversation {
    pub fn last(history: &History) -> Result<Self> {
        let start_anew = "ask without --continue to start one";
        let state = history.last_conversation()?;
        let state = state
            .ok_or_else(|| Error::input("there is no conversation to continue").hint(start_anew))?;
        serde_json::from_str(&state).map_err(|cause| {
            Error::input(format!("the last conversation cannot be read: {cause}")).hint(start_anew)
        })
    }

    pub(super) fn save(&self, history: &History) -> Result<()> {
        let state = serde_json::to_string(self).map_err(|cause| {
            Error::input(format!("the conversation cannot be kept: {cause}"))
                .hint("rename the attached file")
        })?;
        history.save_conversation(&state)
    }

    pub(super) fn key(&self, role: Role, attempt: u32) -> CallKey {
        CallKey {
            family: "(ask)".to_owned(),
            role,
            tool: None,
            attempt,
            examples: self.digest.clone(),
            effort: None,
        }
    }

    /// The tools that were called, the latest first.
    pub(super) fn recent_tools(&self) -> Vec<String> {
        let calls = self.messages.iter().rev().flat_map(|message| match message {
            Message::Assistant(reply) => reply.tool_calls.as_slice(),
            _ => &[],
        });
        let mut seen = BTreeSet::from([SEARCH, BUILD]);
        let new = calls.filter(|call| seen.insert(&call.name));
        new.map(|call| call.name.clone()).collect()
    }

    pub(super) fn add_question(&mut self, question: &str, files: &Files) {
        let is_new = |(name, content): &(&String, &bytes::Bytes)| {
            self.described.insert(fingerprint([name.as_bytes(), content]))
        };
        let new = files.iter().filter(is_new);
        let new = new.map(|(name, content)| (name.clone(), content.clone()));
        let text = format!("{question}{}", Self::describe(&new.collect()));
        self.digest = fingerprint([&self.digest, &text]);
        // Some servers insist that the user and the model take turns.
        match self.messages.last_mut() {
            Some(Message::User(before)) => *before = format!("{before}\n\n{text}"),
            _ => self.messages.push(Message::User(text)),
        }
    }

    /// The path of each file, and the two ends of those that are text.
    pub fn describe(files: &Files) -> String {
        let share = EXCERPT_BYTES / files.len().max(1);
        let describe = |(name, content): (&String, &bytes::Bytes)| {
            let text = crate::files::decode(content).ok().filter(|text| !text.contains('\0'));
            let excerpt = text.map(|text| format!(": {}", json!(head_and_tail(&text, share))));
            let (path, size) = (task_file_path(name), content.len());
            format!("\n\nAttached: {path} ({size} bytes){}", excerpt.unwrap_or_default())
        };
        files.iter().map(describe).collect()
    }

    /// Every call gets a result, even one that the environment cut short.
    pub(super) fn add_step(&mut self, reply: &Reply, calls: &[Result<Call>], limit: usize) {
        let result = |(asked, call): (&ToolCall, &Result<Call>)| ToolResult {
            id: asked.id.clone(),
            name: asked.name.clone(),
            content: match call {
                Ok(call) => call.result(limit),
                Err(error) => {
                    json!({"error": {"kind": "interrupted", "message": error.message}}).to_string()
                }
            },
            is_error: !call.as_ref().is_ok_and(|call| call.error.is_none()),
        };
        let results = reply.tool_calls.iter().zip(calls).map(result).collect();
        self.messages.extend([Message::assistant(reply), Message::results(results)]);
    }

    /// If it is over `limit`, removes the old turns and gives them as text. The last question and
    /// all after it stay, if they take no more than half.
    pub(super) fn take_old_turns(&mut self, limit: usize) -> Option<String> {
        if transcript(&self.messages).len() <= limit {
            return None;
        }
        let is_question = |message: &Message| matches!(message, Message::User(_));
        let last = self.messages.iter().rposition(is_question);
        let last = last.filter(|last| transcript(&self.messages[*last..]).len() <= limit / 2);
        let kept = self.messages.split_off(last.unwrap_or(self.messages.len()));
        let old = transcript(&std::mem::replace(&mut self.messages, kept));
        self.described.clear();
        Some(head_and_tail(&old, limit.saturating_mul(2)).into_owned())
    }

    /// The model layer notices the edit, and drops the reasoning whose signatures it voids.
    pub(super) fn put_summary(&mut self, summary: &str, limit: usize) {
        let summary = head_and_tail(summary.trim(), limit / 4);
        let summary = format!("A summary of the conversation so far:\n{summary}");
        match self.messages.first_mut() {
            Some(Message::User(question)) => *question = format!("{summary}\n\n{question}"),
            _ => self.messages.insert(0, Message::User(summary)),
        }
    }
}

fn transcript(messages: &[Message]) -> String {
    let mut lines = Vec::new();
    for message in messages {
        match message {
            Message::User(text) => lines.push(format!("User: {text}")),
            Message::Assistant(Reply { text, tool_calls, .. }) => {
                lines.extend((!text.is_empty()).then(|| format!("Assistant: {text}")));
                let line = |call: &ToolCall| {
                    format!("Call: {}({})", call.name, json!(call.arguments.as_ref().ok()))
                };
                lines.extend(tool_calls.iter().map(line));
            }
            Message::Results(results) => {
                lines.extend(results.iter().map(|result| format!("Result: {}", result.content)));
            }
        }
    }
    lines.join("\n")
}
