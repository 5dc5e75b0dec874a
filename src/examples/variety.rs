//! Chooses examples for a prompt: by their variety, and by bytes rather than by count.

use std::collections::BTreeSet;

use serde_json::{Map, Value};

use super::{Clusters, Examples};
use crate::task::Task;

/// What a prompt adds to each example: a heading and labels.
const FRAME_BYTES: usize = 80;

/// How many of `tasks`, from the first, fit in `budget` bytes. `least` do, since they can be cut.
pub fn count_within<'task>(
    tasks: impl IntoIterator<Item = &'task Task>,
    budget: usize,
    least: usize,
) -> usize {
    let (mut used, mut instruction) = (0, "");
    let fits = |(position, task): &(usize, &'task Task)| {
        // A prompt gives an instruction only where it changes.
        if task.instruction != instruction && task.input.as_str() != Some(&task.instruction) {
            used += task.instruction.len();
        }
        instruction = &task.instruction;
        used += size(task);
        *position < least || used <= budget
    };
    tasks.into_iter().enumerate().take_while(fits).count()
}

/// The gate examples. First come those with a kind of input, or a field, that none before has.
pub fn unshown_by_variety<'examples>(
    examples: &'examples Examples,
    clusters: &Clusters,
) -> Vec<&'examples Task> {
    let (mut kinds, mut fields) = (BTreeSet::new(), BTreeSet::new());
    let mut novelty = |task: &'examples Task| {
        let answers = task.gold.iter().flat_map(|gold| &gold.any_of);
        let names = answers.filter_map(Value::as_object).flat_map(Map::keys);
        let has_new_field = names.filter(|name| fields.insert(*name)).count() > 0;
        (!has_new_field, !kinds.insert(clusters.of(task)))
    };
    let ranked = examples.seen().into_iter().map(|task| (novelty(task), task));
    let mut gate: Vec<_> = ranked.filter(|(_, task)| !examples.is_visible(task)).collect();
    gate.sort_by_key(|(rank, _)| *rank);
    gate.into_iter().map(|(_, task)| task).collect()
}

fn size(task: &Task) -> usize {
    let answers = task.gold.iter().flat_map(|gold| &gold.any_of);
    let values: usize = answers.chain([&task.input]).map(|value| value.to_string().len()).sum();
    let files = task.files.iter().filter_map(|file| file.path.metadata().ok());
    let files: u64 = files.map(|file| file.len()).sum();
    FRAME_BYTES + values + usize::try_from(files).unwrap_or_default()
}
