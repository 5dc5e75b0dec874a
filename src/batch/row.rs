//! The result of one task.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::digest::fingerprint;
use crate::sandbox::{Event, Outcome, Status};
use crate::solve::Answer;
use crate::task::Entry;

#[derive(Debug, Serialize, Deserialize)]
pub struct Row {
    pub task_id: String,
    pub status: Status,
    pub output: Value,
    /// Absent without gold.
    pub passed: Option<bool>,
    pub family: Option<String>,
    /// Whether something suggests, with no gold, that the source has changed under the tools.
    pub suspect: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suspect_reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub denials: Vec<Event>,
    /// Whether a site or the browser was unavailable, so that `--resume` solves the task again.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub temporary: bool,
    /// Tells `--resume` and `merge` whether a task is still the one that this row answers.
    pub task_hash: String,
}

impl Row {
    /// The row of a task that nothing has answered yet.
    pub(super) fn unanswered(entry: &Entry) -> Self {
        Self {
            task_id: entry.id().to_owned(),
            status: Status::Error,
            output: Value::Null,
            passed: None,
            family: None,
            suspect: false,
            suspect_reason: None,
            error: None,
            denials: Vec::new(),
            temporary: false,
            task_hash: task_hash(entry),
        }
    }

    pub(super) fn fill(&mut self, answer: &Answer) {
        let execution = &answer.execution;
        (self.status, self.output) = (execution.status, execution.output.clone());
        self.error.clone_from(&execution.error);
        self.denials = answer.outcomes().flat_map(Outcome::denials).cloned().collect();
    }
}

/// Ties a row to all that decides it in its task, but not to where the task file lies.
pub fn task_hash(entry: &Entry) -> String {
    let content = match entry {
        Entry::Task(task) => json!([task.key(), task.family, task.allowed_hosts, task.gold]),
        Entry::Faulty(_) => json!(null),
    };
    fingerprint([entry.id(), &content.to_string()])
}
