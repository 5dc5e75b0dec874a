//! What the parts of the loop share while one family evolves.

use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::evaluation::Evaluator;
use crate::evolution::context::{RunContext, Snapshot};
use crate::evolution::progress::{Observer, Stage};
use crate::examples::{ExampleLookup, Examples, Reader, VisibleExample};
use crate::history::EvolutionEvent;
use crate::library::{Library, Origin};
use crate::model::Models;
use crate::model_calls::ModelCalls;
use crate::sandbox::Outcome;
use crate::toolbox::Toolbox;
use crate::workspace::settings::RunSettings;

pub struct SearchContext<'run> {
    pub family: &'run str,
    pub examples: Examples,
    /// The web pages that the Planner has looked at, by the address that it asked for.
    pub pages: Vec<(String, Outcome)>,
    /// The library as the family found it.
    pub base: &'run Library,
    pub snapshot: &'run Snapshot,
    /// Whether a person writes the tools.
    pub is_manual: bool,
    pub models: &'run Models,
    pub toolbox: &'run Toolbox,
    pub lookup: &'run ExampleLookup<'run>,
    pub calls: &'run ModelCalls<'run>,
    observer: Observer<'run>,
}

/// Why the loop ends before every example passes.
#[derive(Debug)]
pub enum Stop {
    /// The family is beyond the model. That is a result, and is saved.
    GaveUp(String),
    /// A person has these requirements to meet.
    Waiting(Vec<PathBuf>),
    /// It says nothing about the family, so nothing is diagnosed or learned from it.
    Failed(Error),
}

impl<'run> SearchContext<'run> {
    pub fn new(
        run: &RunContext<'run>,
        snapshot: &'run Snapshot,
        lookup: &'run ExampleLookup<'run>,
        family: &'run str,
        examples: Examples,
        calls: &'run ModelCalls<'run>,
    ) -> Self {
        Self {
            family,
            examples,
            pages: Vec::new(),
            base: &snapshot.library,
            snapshot,
            is_manual: run.options.manual,
            models: run.models,
            toolbox: run.toolbox,
            lookup,
            calls,
            observer: run.observer,
        }
    }

    pub fn settings(&self) -> &RunSettings {
        &self.toolbox.workspace.settings.run
    }

    pub fn excerpt_bytes(&self) -> usize {
        self.settings().excerpt_bytes()
    }

    pub fn evaluator(&self) -> Evaluator<'run> {
        Evaluator { toolbox: self.toolbox, calls: self.calls, family: self.family }
    }

    /// The examples that a prompt for `reader` may hold.
    pub fn examples_for(&self, reader: Reader) -> Result<Vec<VisibleExample>> {
        self.examples.reveal(reader, &self.toolbox.history)
    }

    /// Says why the loop must leave a tool as it is, if it must.
    pub fn may_rewrite(&self, name: &str) -> Result<(), String> {
        let instead = "so it cannot be changed; plan a tool with a new name, which may import it";
        match self.base.get(name).map(|tool| &tool.record) {
            _ if self.is_manual => return Ok(()),
            Some(record) if record.origin == Origin::User => {
                return Err(format!("`{name}` was written by the user, {instead}"));
            }
            Some(record) if record.pinned => return Err(format!("`{name}` is pinned, {instead}")),
            _ => {}
        }
        let mut others = self.base.families_using(name);
        others.remove(self.family);
        match others.iter().find(|family| self.lookup.seen(self.base, family).is_none()) {
            Some(family) => {
                Err(format!("`{name}` serves `{family}`, whose examples are not here, {instead}"))
            }
            None => Ok(()),
        }
    }

    /// Adds to the history, from which the report tells how each tool came about.
    pub fn record(&self, event: &EvolutionEvent) -> Result<()> {
        self.toolbox.history.record_event(self.family, event)
    }

    pub fn report(&self, stage: Stage) {
        (self.observer)(self.family, stage);
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<Stop> for Error {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::GaveUp(reason) => Self::work(reason),
            Stop::Waiting(_) => Self::work("some tools have yet to be written"),
            Stop::Failed(error) => error,
        }
    }
}
