//! Examples as Python code in the sandbox gets them, to fit a tool or to answer a probe.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{Examples, VisibleExample};
use crate::error::Result;
use crate::sandbox::{Files, task_file_path};
use crate::task::Task;

const FOLDS: usize = 5;

pub struct Dataset<'examples>(Vec<&'examples Task>);

/// Examples that are scored together, by tools that were fitted without them.
pub struct Fold<'examples> {
    pub held_out: Vec<&'examples Task>,
    pub teachers: Dataset<'examples>,
}

impl Examples {
    /// All that may teach the tools that are kept: shown, gate and the model's labels.
    pub fn teachers(&self) -> Dataset<'_> {
        Dataset(self.seen().into_iter().chain(self.labels.tasks()).collect())
    }

    /// All that may teach a tool whose outputs reach a prompt.
    pub fn visible_teachers(&self) -> Dataset<'_> {
        Dataset(if self.is_blind() { Vec::new() } else { self.visible_with_labels() })
    }

    /// Cross-validation over the teachers. Visible ones learn only from each other, so that their
    /// outputs can be shown. Those with the same input are held out together.
    pub fn folds(&self) -> Vec<Fold<'_>> {
        let teachers = self.teachers().0;
        let mut places: BTreeMap<_, _> =
            teachers.iter().map(|task| (task.input_key(), 0)).collect();
        for (rank, place) in places.values_mut().enumerate() {
            *place = rank % FOLDS;
        }
        let visible = self.visible_teachers().0;
        let is_visible = |task: &Task| visible.iter().any(|other| other.key() == task.key());
        let marked: Vec<_> = teachers
            .iter()
            .map(|task| (*task, is_visible(task), places[&task.input_key()]))
            .collect();
        let fold = |(of_visible, number): (bool, usize)| {
            let held_out =
                marked.iter().filter(|(_, is, place)| (*is, *place) == (of_visible, number));
            let others =
                marked.iter().filter(|(_, is, place)| *place != number && (*is || !of_visible));
            Fold {
                held_out: held_out.map(|(task, ..)| *task).collect(),
                teachers: Dataset(others.map(|(task, ..)| *task).collect()),
            }
        };
        let all = (0..FOLDS).flat_map(|number| [(true, number), (false, number)]);
        all.map(fold).filter(|fold| !fold.held_out.is_empty()).collect()
    }
}

impl<'examples> Dataset<'examples> {
    pub fn of(examples: &'examples [VisibleExample]) -> Self {
        Self(examples.iter().map(VisibleExample::task).collect())
    }

    /// The rows, whose files are added to `files`.
    pub fn rows(&self, files: &mut Files) -> Result<Value> {
        let mut rows = Vec::new();
        for task in &self.0 {
            let mut paths = Vec::new();
            for file in &task.files {
                let name = format!("{}/{}", &task.key()[..12], file.name);
                paths.push(task_file_path(&name));
                files.insert(name, file.read()?);
            }
            let mut row =
                json!({"instruction": task.instruction, "input": task.input, "files": paths});
            if let Some(gold) = &task.gold {
                (row["answer"], row["by"]) = (json!(gold.any_of.first()), json!(gold.by));
            }
            rows.push(row);
        }
        Ok(rows.into())
    }
}
