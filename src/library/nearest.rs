//! Finds the families that tasks belong to, or resemble.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::Library;
use crate::task::{Profile, Task};

/// A task with this much of a family's profile, in percent, is taken to be of its kind.
pub const CLOSE_FIT: usize = 60;

/// The family of each example that was learned from, by its task file and its key.
pub struct ExampleIndex<'library>(HashMap<(&'library str, &'library str), &'library str>);

impl<'library> ExampleIndex<'library> {
    pub fn family_of(&self, task: &Task) -> Option<&'library str> {
        // Keys may borrow for less long than the library does.
        let families: &HashMap<(&str, &str), &'library str> = &self.0;
        families.get(&(&task.source(), task.key())).copied()
    }
}

impl Library {
    pub fn example_index(&self) -> ExampleIndex<'_> {
        let mut families = HashMap::new();
        for (family, record) in self.families() {
            for file in &record.sources {
                for key in record.examples.keys() {
                    families.entry((file.as_str(), key.as_str())).or_insert(family);
                }
            }
        }
        ExampleIndex(families)
    }

    /// The families with a flow of whose profile `tasks` have at least `percent`, nearest first.
    pub fn nearest_families(&self, tasks: &Profile, percent: usize) -> Vec<&str> {
        let fit = |family: &str| match self.family(family) {
            Some(record) => record.profile.fit(tasks),
            None => Profile::of_name(family).fit(tasks),
        };
        let fits = self.flows().map(|(family, _)| (fit(family), family));
        let mut fits: Vec<_> = fits.filter(|((fit, _), _)| *fit >= percent).collect();
        fits.sort_by_key(|(fit, _)| Reverse(*fit));
        fits.into_iter().map(|(_, family)| family).collect()
    }
}
