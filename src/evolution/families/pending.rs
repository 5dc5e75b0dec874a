//! Takes up the labels that `apply --learn` has left for a family.

use std::collections::BTreeSet;

use crate::error::Result;
use crate::examples::Examples;
use crate::history::History;
use crate::library::Library;
use crate::task::Task;
use crate::toolbox::Toolbox;

#[derive(Default)]
pub struct Pending {
    /// How many could be used.
    pub added: usize,
    /// The history's number of the last that was read.
    last: Option<i64>,
}

impl Pending {
    /// None is added that has the input of an example, so a batch cannot give a final one away.
    pub fn add_to(
        examples: &mut Examples,
        toolbox: &Toolbox,
        library: &Library,
        family: &str,
    ) -> Result<Self> {
        let labels = toolbox.history.pending_labels(family)?;
        let mut pending = Self { added: 0, last: labels.last().map(|(number, _)| *number) };
        if labels.is_empty() || !examples.takes_labels() {
            return Ok(pending);
        }
        let known = examples.all().into_iter().chain(examples.labels.tasks());
        let finals = library.families().flat_map(|(_, record)| record.examples.unseen.clone());
        let mut taken: BTreeSet<_> = known.map(Task::input_key).chain(finals).collect();
        let files: BTreeSet<_> =
            examples.all().iter().map(|task| task.place.file.clone()).collect();
        let files: Vec<_> = files.iter().map(AsRef::as_ref).collect();
        let method = examples.method();
        for (_, label) in labels {
            if let Ok(mut task) = label.to_task(&toolbox.workspace, &files)
                && !taken.contains(task.key())
                && taken.insert(task.input_key())
            {
                task.gold.iter_mut().for_each(|gold| gold.method = method);
                // An example may have the same id.
                task.id = format!("unlabelled:{}", task.id);
                examples.labels.add(task);
                pending.added += 1;
            }
        }
        examples.labels.trim();
        Ok(pending)
    }

    /// For when they are saved with the family, or have been found to do harm.
    pub fn forget(&self, history: &History, family: &str) -> Result<()> {
        self.last.map_or(Ok(()), |last| history.forget_pending_labels(family, last))
    }
}
