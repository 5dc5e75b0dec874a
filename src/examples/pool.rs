//! A family's unlabelled inputs: a sample of them, which is the same in whatever order they come.

use std::collections::BTreeMap;

use super::VisibleExample;
use crate::digest::fingerprint;
use crate::error::Result;
use crate::history::History;
use crate::task::Task;

const MOST_INPUTS: usize = 2000;
const MOST_BYTES: usize = 32 * 1024 * 1024;

#[derive(Clone, Debug, Default)]
pub struct Pool {
    /// Each distinct input, and how many rows have it. The order is random, and always the same.
    inputs: Vec<(Task, usize)>,
    /// How many rows the sample was drawn from.
    pub rows: usize,
}

/// Keeps the inputs with the lowest keys, which are hashes.
#[derive(Default)]
pub struct Sampler {
    kept: BTreeMap<String, (Task, usize)>,
    /// The lowest key that has been dropped.
    ceiling: Option<String>,
    bytes: usize,
    rows: usize,
}

impl Sampler {
    /// Any answer that the task has is dropped.
    pub fn offer(&mut self, mut task: Task) {
        self.rows += 1;
        if self.ceiling.as_deref().is_some_and(|ceiling| task.key() >= ceiling) {
            return;
        }
        task.gold = None;
        // An example may have the same id.
        task.id = format!("unlabelled:{}", task.id);
        let (_, copies) = self.kept.entry(task.key().to_owned()).or_insert_with(|| {
            self.bytes += size(&task);
            (task, 0)
        });
        *copies += 1;
        while (self.kept.len() > MOST_INPUTS || self.bytes > MOST_BYTES && self.kept.len() > 1)
            && let Some((key, (dropped, _))) = self.kept.pop_last()
        {
            self.bytes -= size(&dropped);
            self.ceiling = Some(key);
        }
    }

    pub fn finish(self) -> Pool {
        Pool { inputs: self.kept.into_values().collect(), rows: self.rows }
    }
}

impl Pool {
    pub fn is_empty(&self) -> bool {
        self.inputs.is_empty()
    }

    /// With the number of rows that each stands for.
    pub fn inputs(&self) -> &[(Task, usize)] {
        &self.inputs
    }

    pub fn tasks(&self) -> impl ExactSizeIterator<Item = &Task> {
        self.inputs.iter().map(|(task, _)| task)
    }

    pub fn digest(&self) -> String {
        fingerprint(self.inputs.iter().map(|(task, copies)| format!("{} {copies}", task.key())))
    }

    /// Those of `tasks` that are in the pool. Should one get gold later, it will not be final.
    pub fn reveal<'task>(
        &self,
        tasks: impl IntoIterator<Item = &'task Task>,
        history: &History,
    ) -> Result<Vec<VisibleExample>> {
        let own: BTreeMap<_, _> = self.tasks().map(|task| (task.key(), task)).collect();
        let tasks: Vec<_> = tasks.into_iter().filter_map(|task| own.get(task.key())).collect();
        history.record_exposed(tasks.iter().map(|task| task.key()))?;
        Ok(tasks.into_iter().map(|task| VisibleExample::without_gold(task)).collect())
    }
}

/// In memory, where its files are not.
fn size(task: &Task) -> usize {
    task.instruction.len() + task.input.to_string().len()
}
