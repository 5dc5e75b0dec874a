//! Tasks: what they are, how they are read from files, and how an output is scored against gold.

mod attachment;
mod fields;
mod folder;
mod format;
#[cfg(any(test, fuzzing))]
#[path = "../../fuzz/targets/task.rs"]
pub mod fuzz;
mod gold;
mod ids;
mod label;
mod layout;
mod names;
mod parse;
mod profile;
mod reader;
mod score;
mod source;
mod tally;
#[cfg(test)]
mod tests;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::digest;
pub use attachment::TaskFile;
pub use folder::{holds_examples, holds_gold, task_files};
pub use gold::{Gold, LabelOrigin, Method};
pub use label::Label;
pub use layout::Layout;
pub use names::{family_name, slug};
pub use profile::Profile;
pub use reader::Entry;
pub use score::{Mismatch, Score, agree, by_field, differing_fields, score};
pub use source::{Source, read};
pub use tally::Tally;

/// One question, and its right answer if that is known.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Task {
    pub id: String,
    /// The task's own field, already checked by [`family_name`].
    pub family: Option<String>,
    /// Empty when there is none. A lone text input is copied here.
    pub instruction: String,
    /// Null when there is none.
    pub input: Value,
    pub files: Vec<TaskFile>,
    /// Narrows the hosts that the workspace allows. Each is a valid rule.
    pub allowed_hosts: Option<Vec<String>>,
    pub gold: Option<Gold>,
    pub place: Place,
    key: String,
}

impl Task {
    /// Identifies the question: instruction, input and the files' contents. A task keeps its key
    /// when it is renamed, moved or relabelled. Workspaces store keys, so they must never change.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// Identifies its data, whatever the instruction, the names of fields, case and spacing. Two
    /// tasks that share this must not teach and test each other.
    pub fn input_key(&self) -> String {
        let plain =
            |text: &String| text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
        let mut parts: Vec<_> = self.texts().iter().map(plain).collect();
        parts.extend(self.files.iter().map(|file| file.sha256().to_owned()));
        parts.retain(|part| !part.is_empty());
        parts.sort();
        digest::fingerprint(parts)
    }

    /// The values of its input. With neither input nor files, the instruction is the data.
    pub fn texts(&self) -> Vec<String> {
        if self.input.is_null() && self.files.is_empty() {
            vec![self.instruction.clone()]
        } else {
            leaves(&self.input)
        }
    }

    /// The same question, with a model's answer in place of any that it had.
    pub fn labelled_by_model(&self, answer: Value, method: Method) -> Self {
        let gold = Gold { by: LabelOrigin::Model, ..Gold::new(vec![answer], method) };
        Self { gold: Some(gold), ..self.clone() }
    }

    /// The name of its file, as a family would be named after it.
    pub fn source(&self) -> String {
        slug(&self.place.file.file_stem().unwrap_or_default().to_string_lossy())
    }
}

/// The strings, numbers and booleans inside a value, as text.
pub fn leaves(value: &Value) -> Vec<String> {
    match value {
        Value::Null => Vec::new(),
        Value::String(text) => vec![text.clone()],
        Value::Array(items) => items.iter().flat_map(leaves).collect(),
        Value::Object(fields) => fields.values().flat_map(leaves).collect(),
        other => vec![other.to_string()],
    }
}

/// The leaves of every right answer to `task`.
pub fn answer_leaves(task: &Task) -> Vec<String> {
    let answers = task.gold.iter().flat_map(|gold| &gold.any_of);
    answers.flat_map(leaves).collect()
}

fn question_key(instruction: &str, input: &Value, files: &[TaskFile]) -> String {
    let mut input = input.clone();
    input.sort_all_objects();
    let input = input.to_string();
    let contents = files.iter().map(TaskFile::sha256);
    digest::fingerprint([instruction, &input].into_iter().chain(contents))
}

/// Where a task starts in its file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    pub file: Arc<Path>,
    pub line: usize,
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}", self.file.display(), self.line)
    }
}
