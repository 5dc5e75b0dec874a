//! A family's examples, and the only way by which their gold reaches a prompt.
//!
//! Prompts are written from [`VisibleExample`]s, and only this module can make one.

mod lookup;
mod redact;
mod split;

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;

use crate::digest::fingerprint;
use crate::error::Result;
use crate::history::History;
use crate::library::Split;
use crate::task::{Gold, Task};
pub use lookup::ExampleLookup;
pub use redact::redact;
pub use split::Splitter;

#[derive(Clone, Debug, Default)]
pub struct Examples {
    /// By key. One question has several entries only when they disagree about its answer.
    tasks: BTreeMap<String, Vec<Task>>,
    split: Split,
}

/// An example as a model may see it.
#[derive(Clone, Debug)]
pub struct VisibleExample {
    task: Task,
}

/// Who will read a prompt.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reader {
    /// The Planner or the Builder, whose words become code.
    Author,
    /// It may read the gold of a family too small to split, and its advice is then redacted.
    Diagnoser,
}

impl Examples {
    /// Splits `tasks`, keeping the places that `earlier` gave.
    pub fn new(tasks: Vec<Task>, splitter: &mut Splitter, earlier: &Split) -> Self {
        let tasks = by_key(tasks);
        let split = splitter.split(&tasks.keys().map(String::as_str).collect(), earlier);
        Self { tasks, split }
    }

    /// With the split that the library has stored.
    pub fn as_stored(tasks: Vec<Task>, split: Split) -> Self {
        Self { tasks: by_key(tasks), split }
    }

    pub fn split(&self) -> &Split {
        &self.split
    }

    /// Whether the family is too small to split, so that no author may see any gold.
    pub fn is_blind(&self) -> bool {
        split::is_too_small(&self.split)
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
        if self.is_blind() { self.seen() } else { self.with_keys(&self.split.shown) }
    }

    pub fn is_visible(&self, task: &Task) -> bool {
        self.visible().iter().any(|other| other.key() == task.key())
    }

    /// Makes an example shown, for good.
    pub fn show(&mut self, task: &Task) {
        split::show(&mut self.split, task.key());
    }

    /// The visible examples, for `reader`. They are on record as exposed before anyone reads them.
    pub fn reveal(&self, reader: Reader, history: &History) -> Result<Vec<VisibleExample>> {
        let withhold_gold = self.is_blind() && reader == Reader::Author;
        let reveal = |task: &Task| {
            history.record_exposed(task.key())?;
            let mut task = task.clone();
            task.gold.take_if(|_| withhold_gold);
            Ok(VisibleExample { task })
        };
        self.visible().into_iter().map(reveal).collect()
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

impl VisibleExample {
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

/// Folds duplicates.
fn by_key(tasks: Vec<Task>) -> BTreeMap<String, Vec<Task>> {
    let mut folded = BTreeMap::<String, Vec<Task>>::new();
    for task in tasks {
        let same = folded.entry(task.key().to_owned()).or_default();
        if same.iter().all(|other| other.gold != task.gold) {
            same.push(task);
        }
    }
    folded
}

fn digest(tasks: Vec<&Task>) -> String {
    let describe = |task: &Task| {
        let gold = task.gold.as_ref();
        json!([task.key(), gold.map(|gold| (&gold.any_of, gold.method))]).to_string()
    };
    fingerprint(tasks.into_iter().map(describe).collect::<BTreeSet<_>>())
}
