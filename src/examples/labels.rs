//! A model's answers to a family's unlabelled inputs. They teach, and are never scored as accuracy.

use std::collections::BTreeSet;

use crate::error::Result;
use crate::history::MOST_LABELS;
use crate::library::Library;
use crate::task::{Label, Task};
use crate::text::counted;
use crate::workspace::Workspace;

#[derive(Clone, Debug, Default)]
pub struct Labels {
    tasks: Vec<Task>,
    /// Stored ones whose inputs have gold now.
    outranked: Vec<Task>,
    /// Stored ones whose files cannot be read now. They are stored again as they are.
    unreadable: Vec<Label>,
}

impl Labels {
    /// Those that `library` has for a family with these `examples`.
    pub fn stored(
        workspace: &Workspace,
        library: &Library,
        family: &str,
        examples: &[&Task],
    ) -> Result<Self> {
        let inputs: BTreeSet<_> = examples.iter().map(|task| task.input_key()).collect();
        let task_files: BTreeSet<_> = examples.iter().map(|task| &*task.place.file).collect();
        let task_files = Vec::from_iter(task_files);
        let (mut labels, mut problem) = (Self::default(), None);
        for label in library.labels(family)? {
            match label.to_task(workspace, &task_files) {
                Ok(task) if inputs.contains(&task.input_key()) => labels.outranked.push(task),
                Ok(task) => labels.tasks.push(task),
                Err(error) => {
                    labels.unreadable.push(label);
                    problem = Some(error);
                }
            }
        }
        if let Some(problem) = problem {
            let count = counted(labels.unreadable.len(), "model label");
            tracing::warn!("{family}: {count} cannot be used, as {}", problem.with_hint());
        }
        Ok(labels)
    }

    pub fn to_stored(&self, workspace: &Workspace) -> Vec<Label> {
        let current = self.tasks.iter().filter_map(|task| Label::of(task, workspace));
        current.chain(self.unreadable.iter().cloned()).collect()
    }

    pub fn tasks(&self) -> &[Task] {
        &self.tasks
    }

    pub(super) fn outranked(&self) -> &[Task] {
        &self.outranked
    }

    pub fn add(&mut self, task: Task) {
        self.tasks.push(task);
    }

    /// Drops the oldest, down to the number that a family keeps.
    pub fn trim(&mut self) {
        self.tasks.drain(..self.tasks.len().saturating_sub(MOST_LABELS.into()));
    }

    pub fn remove(&mut self, task: &Task) {
        self.tasks.retain(|other| other.key() != task.key());
    }
}
