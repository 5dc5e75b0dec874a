//! Finds the examples that a family was proved on. The library keeps only their hashes.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use serde_json::json;

use super::{Examples, Labels};
use crate::error::Result;
use crate::library::{FamilyRecord, Library};
use crate::task::{self, Layout, Task};
use crate::toolbox::Toolbox;

pub struct ExampleLookup<'run> {
    toolbox: &'run Toolbox,
    given: &'run [Task],
    /// The tasks in `tasks/` and in the files of earlier runs, read only if `given` falls short.
    stored: OnceLock<Vec<Task>>,
}

impl<'run> ExampleLookup<'run> {
    pub fn new(toolbox: &'run Toolbox, given: &'run [Task]) -> Self {
        let stored = OnceLock::new();
        Self { toolbox, given, stored }
    }

    /// Those of the family's examples with these keys that can still be found, each once.
    pub fn find<'key>(
        &self,
        family: &str,
        record: &FamilyRecord,
        keys: impl IntoIterator<Item = &'key String>,
    ) -> Vec<&Task> {
        let mut wanted: BTreeSet<_> = keys.into_iter().map(String::as_str).collect();
        let belongs = |task: &Task| match &task.family {
            Some(name) => name == family,
            None => record.sources.contains(&task.source()),
        };
        let mut found = Vec::new();
        for is_stored in [false, true] {
            if !wanted.is_empty() {
                let tasks = if is_stored { self.stored() } else { self.given };
                let examples = tasks.iter().filter(|task| task.gold.is_some() && belongs(task));
                let examples: Vec<_> =
                    examples.filter(|task| wanted.contains(task.key())).collect();
                for task in &examples {
                    wanted.remove(task.key());
                }
                found.extend(examples);
            }
        }
        let mut distinct = BTreeSet::new();
        found.retain(|task: &&Task| distinct.insert((task.key(), json!(task.gold).to_string())));
        found
    }

    /// All of the family's shown and gate examples, unless some are gone.
    pub fn seen(&self, library: &Library, family: &str) -> Option<Vec<&Task>> {
        let record = library.family(family)?;
        let found = self.find(family, record, record.examples.seen());
        let keys: BTreeSet<_> = found.iter().map(|task| task.key()).collect();
        (keys.len() == record.examples.seen().count()).then_some(found)
    }

    /// The family's examples that can be found, and its labels.
    pub fn examples(&self, library: &Library, family: &str) -> Result<Examples> {
        let Some(record) = library.family(family) else {
            return Ok(Examples::default());
        };
        let found = self.find(family, record, record.examples.keys());
        let labels = Labels::stored(&self.toolbox.workspace, library, family, &found)?;
        let tasks = found.into_iter().cloned().collect();
        Ok(Examples { labels, ..Examples::as_stored(tasks, record.examples.clone()) })
    }

    pub fn has_all(&self, family: &str, record: &FamilyRecord) -> bool {
        let found = self.find(family, record, record.examples.keys());
        found.iter().map(|task| task.key()).collect::<BTreeSet<_>>().len()
            == record.examples.keys().count()
    }

    /// A file that cannot be read only means that its examples are not found.
    fn stored(&self) -> &[Task] {
        self.stored.get_or_init(|| {
            let Toolbox { workspace, history, .. } = self.toolbox;
            let mut layouts = history.task_files().unwrap_or_default();
            let paths = task::task_files(&workspace.tasks_folder(), &Layout::default(), drop);
            for path in paths.unwrap_or_default() {
                if let Ok(real) = path.canonicalize() {
                    layouts.entry(real).or_default();
                }
            }
            let files = layouts
                .into_iter()
                .filter_map(|(path, layout)| task::read(workspace, path, &layout).ok());
            files.flatten().collect()
        })
    }
}
