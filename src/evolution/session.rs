//! What the parts of the loop share while one family evolves.

use std::collections::BTreeSet;

use super::archive::Archive;
use super::counsel::Counsel;
use super::examples::Examples;
use super::look::Pages;
use super::progress::{Observer, Stage};
use crate::error::Error;
use crate::flow::Flow;
use crate::library::{Library, Tool};
use crate::model::Models;
use crate::toolbox::Toolbox;
use crate::workspace::settings::RunSettings;

pub struct Session<'run> {
    pub family: &'run str,
    pub examples: Examples,
    pub pages: Pages,
    /// The library as the family found it.
    pub base: &'run Library,
    pub models: &'run Models,
    pub toolbox: &'run Toolbox,
    pub archive: &'run Archive<'run>,
    pub counsel: &'run Counsel<'run>,
    pub observer: Observer<'run>,
}

/// A flow, and the library as it would be if that flow were kept.
#[derive(Clone, Debug)]
pub struct Candidate {
    pub flow: Flow,
    pub library: Library,
}

/// Why the loop cannot go on.
#[derive(Debug)]
pub enum Halt {
    /// The family is beyond the model: an honest result, which settles it.
    GaveUp(String),
    /// The model's replies cannot be used. That says nothing about the family.
    Nonsense(Error),
    /// The environment failed. Nothing is diagnosed or learned from it.
    Fault(Error),
}

impl Session<'_> {
    pub fn settings(&self) -> &RunSettings {
        &self.toolbox.workspace.settings.run
    }

    pub fn excerpt_bytes(&self) -> usize {
        self.settings().excerpt_bytes.get() as usize
    }

    pub fn report(&self, stage: Stage) {
        (self.observer)(self.family, stage);
    }
}

impl Candidate {
    /// Every tool that the flow reaches.
    pub fn tools(&self) -> Vec<&Tool> {
        self.library.closure(self.flow.tools())
    }

    /// The tools that the flow reaches and that `base` lacks, or has in another version.
    pub fn changed_tools(&self, base: &Library) -> BTreeSet<&str> {
        let differs = |tool: &&Tool| {
            base.get(&tool.name)
                .is_none_or(|before| before.record.hash != tool.record.hash)
        };
        let changed = self.tools().into_iter().filter(differs);
        changed.map(|tool| tool.name.as_str()).collect()
    }

    /// Forgets the drafts that the flow does not reach.
    pub fn pruned(&self, base: &Library) -> Self {
        let mut library = base.clone();
        let changed = self.changed_tools(base).into_iter();
        for tool in changed.filter_map(|name| self.library.get(name)) {
            library.put_tool(tool.clone());
        }
        let flow = self.flow.clone();
        Self { flow, library }
    }
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Fault(error)
    }
}

impl From<Halt> for Error {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::GaveUp(reason) => Self::work(reason),
            Halt::Nonsense(error) | Halt::Fault(error) => error,
        }
    }
}
