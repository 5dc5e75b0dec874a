//! What the parts of the loop share while one family evolves.

use std::path::PathBuf;

use super::candidate::Candidate;
use crate::error::{Error, Result};
use crate::evaluation::{Evaluator, Fitted, Fitter};
use crate::evolution::context::{RunContext, Snapshot};
use crate::evolution::progress::{Observer, Stage};
use crate::examples::{
    Clusters, ExampleLookup, Examples, Pool, Reader, VisibleExample, count_within,
    unshown_by_variety,
};
use crate::history::EvolutionEvent;
use crate::library::{Library, Origin};
use crate::model::{Message, Models, Request};
use crate::model_calls::ModelCalls;
use crate::sandbox::Outcome;
use crate::toolbox::Toolbox;
use crate::workspace::settings::{Effort, RunSettings, SearchLimits};

const FEWEST_BYTES_PER_TOKEN: u64 = 3;
/// The room that is kept for a reply.
const REPLY_TOKENS: u64 = 8000;

pub struct SearchContext<'run> {
    pub family: &'run str,
    pub examples: Examples,
    pub pool: Pool,
    /// Of the pool, and of the examples that may be shown.
    pub clusters: Clusters,
    pub tail: Tail,
    /// Whether the family's tokens are counted yet. A first attempt is always made.
    pub is_budgeted: bool,
    /// The web pages that the Planner has looked at, by the address that it asked for.
    pub pages: Vec<(String, Outcome)>,
    /// The library as the family found it.
    pub base: &'run Library,
    pub snapshot: &'run Snapshot,
    /// Whether a person writes the tools.
    pub is_manual: bool,
    /// See [`Options::is_amid_batch`](crate::evolution::Options::is_amid_batch).
    pub is_amid_batch: bool,
    pub models: &'run Models,
    pub toolbox: &'run Toolbox,
    pub lookup: &'run ExampleLookup<'run>,
    pub calls: &'run ModelCalls<'run>,
    observer: Observer<'run>,
}

/// Whether the inputs vary beyond what any rule drawn from a few examples covers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tail {
    Short,
    /// The search is slow to succeed, which a hard rule would explain too.
    PerhapsLong,
    /// The Planner says so, or the family has a model's labels.
    Long,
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
        calls: &'run ModelCalls<'run>,
    ) -> Self {
        Self {
            family,
            examples: Examples::default(),
            pool: Pool::default(),
            clusters: Clusters::default(),
            tail: Tail::Short,
            is_budgeted: false,
            pages: Vec::new(),
            base: &snapshot.library,
            snapshot,
            is_amid_batch: run.options.is_amid_batch,
            is_manual: run.options.manual,
            models: run.models,
            toolbox: run.toolbox,
            lookup,
            calls,
            observer: run.observer,
        }
    }

    pub fn with_data(mut self, examples: Examples, pool: Pool) -> Self {
        if !self.is_quick() {
            let labelled: Vec<_> =
                examples.seen().into_iter().chain(examples.labels.tasks()).collect();
            self.clusters = Clusters::new(&labelled, &pool);
        }
        Self { examples, pool, ..self }
    }

    pub fn is_quick(&self) -> bool {
        self.calls.effort() == Effort::Quick
    }

    pub fn limits(&self) -> SearchLimits {
        let limits = self.settings().limits(self.calls.effort());
        if self.is_amid_batch { SearchLimits { attempts: 1, probes: 0, ..limits } } else { limits }
    }

    /// Stops the search unless the family's tokens cover so many `calls` of the size of `request`.
    pub fn afford(&self, request: &Request, calls: u64) -> Result<(), Stop> {
        let text = |message: &Message| match message {
            Message::User(text) => text.len(),
            Message::Assistant(reply) => reply.text.len(),
            Message::Results(_) => 0,
        };
        let bytes = request.system.len() + request.messages.iter().map(text).sum::<usize>();
        let needed = bytes as u64 / FEWEST_BYTES_PER_TOKEN * calls + REPLY_TOKENS;
        let limit = self.limits().tokens;
        if self.is_budgeted && self.calls.tokens_used().saturating_add(needed) > limit {
            return Err(Stop::GaveUp(format!(
                "its {limit} tokens are spent; --effort thorough, or `family_tokens` under [run], allows more"
            )));
        }
        Ok(())
    }

    /// Has the rest of the search treat the family as long-tailed, unless it is quick.
    pub fn note_tail(&mut self, tail: Tail) {
        let was_long = self.is_long_tailed();
        if !self.is_quick() {
            self.tail = self.tail.max(tail);
        }
        if self.is_long_tailed() && !was_long {
            self.show_variety();
        }
    }

    pub fn is_long_tailed(&self) -> bool {
        self.tail > Tail::Short
    }

    /// Makes more examples shown, as far as a prompt has room for them.
    pub fn show_variety(&mut self) {
        if self.is_quick() || self.examples.is_blind() {
            return;
        }
        let (shown, seen) = (self.examples.visible(), self.examples.seen().len());
        let gate = unshown_by_variety(&self.examples, &self.clusters);
        let room = count_within(shown.iter().chain(&gate).copied(), self.example_bytes(), 0);
        // Probes and fits have use for more than a prompt holds.
        let wanted = if self.is_long_tailed() {
            room.min(seen * 3 / 4).max(seen / 2)
        } else {
            room.min(seen / 2)
        };
        let chosen: Vec<_> =
            gate.into_iter().take(wanted.saturating_sub(shown.len())).cloned().collect();
        for task in &chosen {
            self.examples.show(task);
        }
    }

    pub fn settings(&self) -> &RunSettings {
        &self.toolbox.workspace.settings.run
    }

    pub fn excerpt_bytes(&self) -> usize {
        self.settings().excerpt_bytes()
    }

    /// What examples or failures may take of a prompt, so that short ones need no cutting.
    pub fn example_bytes(&self) -> usize {
        self.excerpt_bytes() * 3 / 5
    }

    pub fn fitter<'own>(&'own self, candidate: &'own Candidate) -> Fitter<'own> {
        self.evaluator().fitter(&candidate.library, &candidate.flow)
    }

    /// Whether any tool of the candidate fits data.
    pub fn fits(&self, candidate: &Candidate) -> bool {
        !self.fitter(candidate).tools().is_empty()
    }

    /// The candidate's library, for any run whose results may reach a prompt.
    pub async fn fitted_to_visible(&self, candidate: &Candidate) -> Result<Fitted> {
        self.fitter(candidate).fit(&self.examples.visible_teachers()).await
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
        self.base.check_open_to(self.family, [name])?;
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
