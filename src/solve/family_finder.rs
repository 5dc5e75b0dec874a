//! Which family a task belongs to. No model is asked.

use crate::library::{CLOSE_FIT, ExampleIndex, Library};
use crate::task::{Profile, Task};

pub struct FamilyFinder<'run> {
    library: &'run Library,
    examples: ExampleIndex<'run>,
    default: Option<&'run str>,
}

impl<'run> FamilyFinder<'run> {
    /// `default` is the family of the tasks that name none.
    pub fn new(library: &'run Library, default: Option<&'run str>) -> Self {
        Self { library, examples: library.example_index(), default }
    }

    pub fn family_of(&self, task: &Task) -> Option<String> {
        if let Some(named) = task.family.as_deref().or(self.default) {
            return Some(named.to_owned());
        }
        let file = task.source();
        if self.library.has_flow(&file) {
            return Some(file);
        }
        // Tasks that differ only in a number look alike, but one that was learned from is known.
        let nearest = || self.library.nearest_families(&Profile::of([task]), CLOSE_FIT);
        let found = self.examples.family_of(task).or_else(|| nearest().first().copied());
        found.map(str::to_owned).or_else(|| self.library.is_unsolved(&file).then_some(file))
    }
}
