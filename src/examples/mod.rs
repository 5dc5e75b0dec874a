//! A family's examples, and the only way by which their gold reaches a prompt.
//!
//! Prompts are written from [`VisibleExample`]s, and the sandbox gets answers only in a
//! [`Dataset`]. Only this module can make either, and neither ever holds a final example.

mod clusters;
mod dataset;
mod labels;
mod lookup;
mod nearest;
mod pool;
mod redact;
mod split;
mod variety;

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;

use crate::digest::fingerprint;
use crate::error::Result;
use crate::history::History;
use crate::library::Split;
use crate::task::{Gold, LabelOrigin, Method, Task};
use crate::workspace::settings::Effort;
pub use clusters::Clusters;
pub use dataset::Dataset;
pub use labels::Labels;
pub use lookup::ExampleLookup;
pub use nearest::{by_nearness, is_grounded};
pub use pool::{Pool, Sampler};
pub use redact::redact;
pub use split::Splitter;
pub use variety::{count_within, unshown_by_variety};

#[derive(Clone, Debug, Default)]
pub struct Examples {
    /// By key. One question has several entries only when they disagree about its answer.
    tasks: BTreeMap<String, Vec<Task>>,
    split: Split,
    /// The answers that a model gave to unlabelled inputs.
    pub labels: Labels,
}

/// An example as a model may see it.
#[derive(Clone, Debug)]
pub struct VisibleExample {
    task: Task,
    /// Whether it has an answer that this reader may not see.
    is_withheld: bool,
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
    pub fn new(
        tasks: Vec<Task>,
        labels: Labels,
        splitter: &mut Splitter,
        earlier: &Split,
        effort: Effort,
    ) -> Self {
        let tasks = by_key(tasks);
        splitter.mark_used(labels.outranked());
        let split = splitter.split(&tasks.keys().map(String::as_str).collect(), earlier, effort);
        Self { tasks, split, labels }
    }

    /// With the split that the library has stored.
    pub fn as_stored(tasks: Vec<Task>, split: Split) -> Self {
        Self { tasks: by_key(tasks), split, labels: Labels::default() }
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

    /// The visible examples, and then the model's labels.
    pub fn visible_with_labels(&self) -> Vec<&Task> {
        self.visible().into_iter().chain(self.labels.tasks()).collect()
    }

    /// How its answers are checked.
    pub fn method(&self) -> Method {
        let gold = self.seen().into_iter().find_map(|task| task.gold.as_ref());
        gold.map(|gold| gold.method).unwrap_or_default()
    }

    /// Whether a model's answer can stand in for a right one.
    pub fn takes_labels(&self) -> bool {
        !self.method().is_free_text() && !self.is_blind()
    }

    pub fn is_visible(&self, task: &Task) -> bool {
        self.visible_with_labels().iter().any(|other| other.key() == task.key())
    }

    /// Makes an example shown, for good.
    pub fn show(&mut self, task: &Task) {
        split::show(&mut self.split, task.key());
    }

    /// The visible examples and labels, for `reader`. They are on record as exposed before anyone
    /// reads them.
    pub fn reveal(&self, reader: Reader, history: &History) -> Result<Vec<VisibleExample>> {
        let is_withheld = self.is_blind() && reader == Reader::Author;
        let visible = self.visible_with_labels();
        history.record_exposed(visible.iter().map(|task| task.key()))?;
        let reveal = |task: &Task| {
            let mut task = task.clone();
            task.gold.take_if(|_| is_withheld);
            VisibleExample { task, is_withheld }
        };
        Ok(visible.into_iter().map(reveal).collect())
    }

    /// Identifies the examples that a prompt is written from.
    pub fn visible_digest(&self) -> String {
        digest(self.visible_with_labels())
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
        let is_withheld = task.gold.take().is_some();
        Self { task, is_withheld }
    }

    pub fn is_withheld(&self) -> bool {
        self.is_withheld
    }

    pub fn task(&self) -> &Task {
        &self.task
    }

    pub fn gold(&self) -> Option<&Gold> {
        self.task.gold.as_ref()
    }

    /// Whether it has an answer that is no model's.
    pub fn has_gold(&self) -> bool {
        self.gold().is_some_and(|gold| gold.by == LabelOrigin::Gold)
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
