//! A family's examples, and the one door through which their gold reaches a prompt.
//!
//! Prompts are written from [`Exhibit`]s, and only this module can make one.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use crate::digest::fingerprint;
use crate::error::Result;
use crate::history::History;
use crate::task::{Gold, Split, Task};

#[derive(Clone, Debug)]
pub struct Examples {
    /// By key. One question has several entries only when they disagree about its answer.
    tasks: BTreeMap<String, Vec<Task>>,
    split: Split,
}

/// An example as a model may see it.
#[derive(Clone, Debug)]
pub struct Exhibit {
    task: Task,
}

/// Who will read a prompt.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reader {
    /// The Planner or the Builder, whose words become code.
    Author,
    /// It may read the gold of a family too small to split, and its advice is then scrubbed.
    Diagnoser,
}

impl Examples {
    /// Folds duplicates, then has `split` place the keys that remain.
    pub fn new(tasks: Vec<Task>, split: impl FnOnce(&BTreeSet<&str>) -> Split) -> Self {
        let mut folded = BTreeMap::<String, Vec<Task>>::new();
        for task in tasks {
            let same = folded.entry(task.key().to_owned()).or_default();
            if same.iter().all(|other| other.gold != task.gold) {
                same.push(task);
            }
        }
        Self { split: split(&folded.keys().map(String::as_str).collect()), tasks: folded }
    }

    pub fn split(&self) -> &Split {
        &self.split
    }

    pub fn all(&self) -> Vec<&Task> {
        self.with_keys(self.split.keys())
    }

    /// Shown and gate: those on which candidates are chosen.
    pub fn seen(&self) -> Vec<&Task> {
        self.with_keys(self.split.seen())
    }

    pub fn unseen(&self) -> Vec<&Task> {
        self.with_keys(&self.split.unseen)
    }

    /// Those whose questions a model may read: shown, or all of a family too small to split.
    pub fn visible(&self) -> Vec<&Task> {
        if self.split.is_blind() { self.seen() } else { self.with_keys(&self.split.shown) }
    }

    pub fn is_visible(&self, task: &Task) -> bool {
        self.visible().iter().any(|other| other.key() == task.key())
    }

    /// Makes an example shown, for good.
    pub fn show(&mut self, task: &Task) {
        self.split.show(task.key());
    }

    /// The visible examples, for `reader`. They are on record as exposed before anyone reads them.
    pub fn exhibits(&self, reader: Reader, history: &History) -> Result<Vec<Exhibit>> {
        let withhold_gold = self.split.is_blind() && reader == Reader::Author;
        let exhibit = |task: &Task| {
            history.record_exposed(task.key())?;
            let mut task = task.clone();
            task.gold.take_if(|_| withhold_gold);
            Ok(Exhibit { task })
        };
        self.visible().into_iter().map(exhibit).collect()
    }

    /// Identifies the examples that a prompt is written from.
    pub fn visible_digest(&self) -> String {
        digest(self.visible())
    }

    /// Identifies every question and answer, however they are split.
    pub fn digest(&self) -> String {
        digest(self.all())
    }

    fn with_keys<'key>(&self, keys: impl IntoIterator<Item = &'key String>) -> Vec<&Task> {
        let found = keys.into_iter().filter_map(|key| self.tasks.get(key));
        found.flatten().collect()
    }
}

impl Exhibit {
    /// Any task may be asked, once its answer is gone.
    pub fn without_gold(task: &Task) -> Self {
        let mut task = task.clone();
        task.gold = None;
        Self { task }
    }

    pub fn task(&self) -> &Task {
        &self.task
    }

    pub fn gold(&self) -> Option<&Gold> {
        self.task.gold.as_ref()
    }

    pub fn is(&self, task: &Task) -> bool {
        self.task.key() == task.key() && self.task.id == task.id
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

fn digest(tasks: Vec<&Task>) -> String {
    let describe = |task: &Task| {
        let gold = task.gold.as_ref();
        json!([task.key(), gold.map(|gold| (&gold.any_of, gold.method))]).to_string()
    };
    fingerprint(tasks.into_iter().map(describe).collect::<BTreeSet<_>>())
}
