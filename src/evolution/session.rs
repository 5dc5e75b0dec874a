//! What the parts of the loop share while one family evolves.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::OnceLock;

use super::archive::Archive;
use super::counsel::Counsel;
use super::examples::Examples;
use super::look::Pages;
use super::progress::{Observer, Stage};
use crate::error::Error;
use crate::flow::Flow;
use crate::history::{Lesson, Memory, Moment};
use crate::library::{Library, Tool};
use crate::model::Models;
use crate::routing::Router;
use crate::toolbox::Toolbox;
use crate::workspace::settings::RunSettings;

pub struct Session<'run> {
    pub family: &'run str,
    pub examples: Examples,
    pub pages: Pages,
    /// The library as the family found it.
    pub base: &'run Library,
    /// Ranks the tools of `base`. It is made when a prompt first needs it.
    pub router: &'run OnceLock<Router>,
    pub memories: &'run [Memory],
    /// Whether a person writes the tools.
    pub is_manual: bool,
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
    /// The tool that each repair went to, and its cause.
    pub repairs: Vec<(String, String)>,
    /// The plan behind it, and the diagnoses that improved it.
    pub lessons: Vec<Lesson>,
}

/// Why the loop cannot go on.
#[derive(Debug)]
pub enum Halt {
    /// The family is beyond the model: an honest result, which settles it.
    GaveUp(String),
    /// The model's replies cannot be used. That says nothing about the family.
    Nonsense(Error),
    /// A person has these requirements to meet.
    Waiting(Vec<PathBuf>),
    /// The environment failed. Nothing is diagnosed or learned from it.
    Fault(Error),
}

impl Session<'_> {
    pub fn settings(&self) -> &RunSettings {
        &self.toolbox.workspace.settings.run
    }

    pub fn excerpt_bytes(&self) -> usize {
        self.settings().excerpt_bytes()
    }

    /// Adds to the family's story in the history.
    pub fn note(&self, moment: &Moment) -> Result<(), Error> {
        self.toolbox.history.record_moment(self.family, moment)
    }

    pub fn report(&self, stage: Stage) {
        (self.observer)(self.family, stage);
    }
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

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Fault(error)
    }
}

impl From<Halt> for Error {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::GaveUp(reason) => Self::work(reason),
            Halt::Waiting(_) => Self::work("some tools have yet to be written"),
            Halt::Nonsense(error) | Halt::Fault(error) => error,
        }
    }
}
