//! One solution that the search may keep.

use std::collections::BTreeSet;

use crate::flow::Flow;
use crate::history::Lesson;
use crate::library::{Library, Tool};

/// A flow, and the library as it would be if that flow were kept.
#[derive(Clone, Debug)]
pub struct Candidate {
    pub flow: Flow,
    pub library: Library,
    /// The tool that each repair went to, and its cause.
    pub repairs: Vec<(String, String)>,
    /// The plan behind it, and the diagnoses that improved it.
    pub lessons: Vec<Lesson>,
}

impl Candidate {
    pub fn new(flow: Flow, library: Library) -> Self {
        let (repairs, lessons) = (Vec::new(), Vec::new());
        Self { flow, library, repairs, lessons }
    }

    /// Every tool that the flow reaches.
    pub fn tools(&self) -> Vec<&Tool> {
        self.library.closure(self.flow.tools())
    }

    /// The tools that the flow reaches and that `base` lacks, or has in another version.
    pub fn changed_tools(&self, base: &Library) -> BTreeSet<&str> {
        let differs = |tool: &&Tool| {
            base.get(&tool.name).is_none_or(|before| before.record.hash != tool.record.hash)
        };
        let changed = self.tools().into_iter().filter(differs);
        changed.map(|tool| tool.name.as_str()).collect()
    }

    /// The families other than `own` whose results depend on what this changes.
    pub fn affected_families<'base>(
        &self,
        base: &'base Library,
        own: &str,
    ) -> BTreeSet<&'base str> {
        let changed = self.changed_tools(base).into_iter();
        let families = changed.flat_map(|name| base.families_using(name));
        families.filter(|family| *family != own).collect()
    }

    /// Forgets the drafts that the flow does not reach.
    pub fn pruned(&self, base: &Library) -> Self {
        let mut library = base.clone();
        let changed = self.changed_tools(base).into_iter();
        for tool in changed.filter_map(|name| self.library.get(name)) {
            library.put_tool(tool.clone());
        }
        Self { library, ..self.clone() }
    }
}
