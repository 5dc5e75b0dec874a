//! The result of one task.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::digest::fingerprint;
use crate::error::Result;
use crate::sandbox::{Event, Outcome, Status};
use crate::solve::{Answer, Answerer, Doubt, Signal};
use crate::task::{Entry, Label, Method, Task};
use crate::toolbox::Toolbox;

#[derive(Debug, Serialize, Deserialize)]
pub struct Row {
    pub task_id: String,
    pub status: Status,
    pub output: Value,
    /// Absent without gold.
    pub passed: Option<bool>,
    pub family: Option<String>,
    /// Whether its confidence is low, unless gold shows it to be right.
    pub suspect: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suspect_reason: Option<String>,
    /// This and `answered_by` are null in a row of release 0.1.0. The latter is without an output too.
    pub confidence: Option<f64>,
    pub answered_by: Option<Answerer>,
    /// Whether it was sent to the model, whatever came of that.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub escalated: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub doubtful_fields: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub doubts: Vec<Doubt>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub alternatives: Vec<Value>,
    /// Identifies the flow, the tools and the fitted data that ran.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub version: Option<String>,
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
            confidence: Some(0.0),
            answered_by: None,
            escalated: false,
            doubtful_fields: Vec::new(),
            doubts: Vec::new(),
            alternatives: Vec::new(),
            version: None,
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
        self.confidence = Some(answer.confidence);
        self.answered_by = answer.output().map(|_| answer.answered_by);
        self.doubts.clone_from(&answer.doubts);
        self.alternatives.clone_from(&answer.alternatives);
        self.alternatives.dedup();
    }

    /// Keeps the model's answer to `task` for the family to learn from, unless its shape is odd.
    pub fn keep_label(&self, task: &Task, toolbox: &Toolbox) -> Result<()> {
        let is_sound = self.doubts.iter().all(|doubt| doubt.signal != Signal::Shape);
        let (Some(family), Some(Answerer::Model), true) =
            (&self.family, self.answered_by, is_sound)
        else {
            return Ok(());
        };
        let labelled = task.labelled_by_model(self.output.clone(), Method::default());
        let label = Label::of(&labelled, &toolbox.workspace);
        label.map_or(Ok(()), |label| {
            toolbox.history.record_pending_label(family, task.key(), &label)
        })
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
