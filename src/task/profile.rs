//! What the tasks of a family have in common, for telling whether another task is of their kind.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Task;
use crate::terms::terms;
use crate::text::head_and_tail;

/// A question's kind shows at its two ends, and what lies between is data.
const INSTRUCTION_BYTES: usize = 2000;
const MOST_FEATURES: usize = 200;

/// The words, input fields and file types that most of a family's tasks have. Gold plays no part.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Profile(BTreeSet<String>);

impl Profile {
    pub fn of<'task>(tasks: impl IntoIterator<Item = &'task Task>) -> Self {
        let mut counts = BTreeMap::<String, usize>::new();
        let mut total = 0;
        for task in tasks {
            total += 1;
            for feature in features(task) {
                *counts.entry(feature).or_default() += 1;
            }
        }
        let common = counts.into_iter().filter(|(_, count)| count * 4 >= total * 3);
        Self(common.map(|(feature, _)| feature).take(MOST_FEATURES).collect())
    }

    pub fn of_name(name: &str) -> Self {
        Self(terms(name).into_iter().collect())
    }

    /// How much of this profile `other` has: in percent, then by count to break ties.
    pub fn fit(&self, other: &Self) -> (usize, usize) {
        let shared = self.0.intersection(&other.0).count();
        (shared * 100 / self.0.len().max(1), shared)
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        !self.0.is_disjoint(&other.0)
    }
}

fn features(task: &Task) -> BTreeSet<String> {
    let instruction = head_and_tail(&task.instruction, INSTRUCTION_BYTES);
    let mut features: BTreeSet<_> = terms(&instruction).into_iter().collect();
    if features.is_empty() {
        // With no words, as in `(1 + 2) * 3 =`, the symbols tell the kind.
        let symbols = instruction.chars().filter(char::is_ascii_punctuation);
        features.extend(symbols.map(String::from));
    }
    let fields = task.input.as_object().into_iter().flat_map(|object| object.keys());
    features.extend(fields.map(|field| format!("input.{field}")));
    let types = task.files.iter().filter_map(|file| Path::new(&file.name).extension());
    features
        .extend(types.map(|extension| format!("*.{}", extension.to_ascii_lowercase().display())));
    features
}
