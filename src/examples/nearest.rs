//! Which examples are most like some tasks, and whether an answer is made of its task's own words.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use serde_json::Value;

use super::VisibleExample;
use super::clusters::text_of;
use crate::task::{Task, leaves};
use crate::text::general_words;

/// All of `examples`, with the nearest to each of `tasks` first, then the second nearest, and so on.
pub fn by_nearness<'shown>(
    examples: impl IntoIterator<Item = &'shown VisibleExample>,
    tasks: &[&Task],
) -> Vec<&'shown VisibleExample> {
    let words = |task: &Task| -> BTreeSet<String> {
        general_words(&text_of(task)).into_iter().map(str::to_owned).collect()
    };
    let mut ranked: Vec<_> =
        examples.into_iter().map(|example| (usize::MAX, example, words(example.task()))).collect();
    for task in tasks {
        let own = words(task);
        let likeness = |other: &BTreeSet<_>| {
            own.intersection(other).count() * 1000 / own.union(other).count().max(1)
        };
        ranked.sort_by_cached_key(|(_, _, other)| Reverse(likeness(other)));
        for (place, (best_place, ..)) in ranked.iter_mut().enumerate() {
            *best_place = place.min(*best_place);
        }
    }
    ranked.sort_by_key(|(best_place, ..)| *best_place);
    ranked.into_iter().map(|(_, example, _)| example).collect()
}

/// Whether `output` has words, and each is in the task's input or files, in whatever case.
pub fn is_grounded(output: &Value, task: &Task) -> bool {
    let mut text = task.texts().join("\n");
    for file in &task.files {
        text += &String::from_utf8_lossy(&file.read().unwrap_or_default());
    }
    let (text, values) = (text.to_lowercase(), leaves(output).join(" ").to_lowercase());
    let words = values.split(|character: char| !character.is_alphanumeric());
    let mut words = words.filter(|word| !word.is_empty()).peekable();
    !output.is_boolean() && words.peek().is_some() && words.all(|word| text.contains(word))
}
