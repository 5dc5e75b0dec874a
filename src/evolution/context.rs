//! What every family of a run shares.

use std::sync::OnceLock;

use super::progress::Observer;
use crate::error::Result;
use crate::history::Memory;
use crate::library::Library;
use crate::model::Models;
use crate::routing::Router;
use crate::task::Source;
use crate::toolbox::Toolbox;
use crate::workspace::settings::Effort;

/// Given a family and the diff of its change, says whether the change may be saved.
pub type Reviewer<'run> = &'run (dyn Fn(&str, &str) -> Result<bool> + Sync);

pub struct RunContext<'run> {
    pub toolbox: &'run Toolbox,
    pub models: &'run Models,
    pub options: Options<'run>,
    pub observer: Observer<'run>,
}

#[derive(Default)]
pub struct Options<'run> {
    /// The family of the tasks that name none.
    pub family: Option<String>,
    pub effort: Effort,
    /// Files of inputs without answers.
    pub unlabelled: &'run [Source<'run>],
    /// Whether to try partial and unsolved families again, although nothing has changed.
    pub retry: bool,
    /// Whether a person writes the tools.
    pub manual: bool,
    /// Whether a batch waits for this run to learn from its labels. It then makes one repair at most.
    pub is_amid_batch: bool,
    pub reviewer: Option<Reviewer<'run>>,
}

/// What the families that run together start from.
pub struct Snapshot {
    pub library: Library,
    /// Ranks the library's tools. It is made when a prompt first needs it.
    pub router: OnceLock<Router>,
    pub memories: Vec<Memory>,
}

impl Snapshot {
    pub fn new(library: Library, memories: Vec<Memory>) -> Self {
        Self { library, router: OnceLock::new(), memories }
    }
}
