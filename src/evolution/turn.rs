//! One family's turn: from the library as it finds it to a change that is ready to land.

use std::path::PathBuf;
use std::sync::OnceLock;

use super::archive::Archive;
use super::cycle::Search;
use super::evaluator::Trial;
use super::families::Family;
use super::landing::Landing;
use super::look::Pages;
use super::progress::FamilyReport;
use super::run::Evolution;
use super::session::{Candidate, Halt, Session};
use super::start;
use crate::capability::asks_model;
use crate::error::{Error, Result};
use crate::history::Memory;
use crate::library::{Library, Verdict};
use crate::routing::Router;
use crate::toolbox::Toolbox;

/// What every family of a wave starts from.
pub struct Snapshot {
    pub library: Library,
    pub router: OnceLock<Router>,
    pub memories: Vec<Memory>,
}

/// With nothing in it, the family was already settled.
#[derive(Default)]
pub struct Turn {
    pub landing: Option<Landing>,
    /// Why the family stays unsettled.
    pub error: Option<Error>,
    /// The requirements that a person has yet to meet.
    pub waiting: Vec<PathBuf>,
}

impl Turn {
    pub async fn take(
        run: &Evolution<'_>,
        archive: &Archive<'_>,
        snapshot: &Snapshot,
        family: &Family<'_>,
    ) -> Result<Self> {
        let base = &snapshot.library;
        // A family that failed for want of a host or a capability is tried again once it has one.
        let policy = run.toolbox.workspace.settings.network.digest();
        let mut tasks_digest =
            family.examples.digest() + &policy + &run.toolbox.capabilities.digest();
        let reopen = base.family(&family.name).is_some_and(|record| {
            record.tasks_digest != tasks_digest
                || run.options.retry && !record.verdict.status.is_solved()
        });
        if !reopen && base.verdict(&family.name).is_some() {
            return Ok(Self::default());
        }

        let mut session = Session {
            family: &family.name,
            examples: family.examples.clone(),
            pages: Pages::default(),
            base,
            router: &snapshot.router,
            memories: &snapshot.memories,
            is_manual: run.options.manual,
            models: run.models,
            toolbox: run.toolbox,
            archive,
            counsel: &family.counsel,
            observer: run.observer,
        };
        let mut search = Search::default();
        let ending = match start::existing_flow(&mut session, reopen).await {
            Ok(start) => search.run(&mut session, start).await,
            Err(halt) => Err(halt),
        };
        let mut turn = Self::default();
        let mut reason = None;
        match ending {
            Ok(()) => {}
            Err(Halt::GaveUp(why)) => reason = Some(why),
            Err(Halt::Waiting(waiting)) => return Ok(Self { waiting, ..turn }),
            Err(Halt::Fault(error)) => return Err(error),
            Err(Halt::Nonsense(error)) => {
                turn.error = Some(error);
                tasks_digest.clear();
            }
        }
        let is_new = |trial: &Trial| {
            let Candidate { flow, .. } = &trial.candidate;
            base.flow(&family.name) != Ok(Some(flow))
                || !trial.candidate.changed_tools(base).is_empty()
        };
        if turn.error.is_none() || search.best.as_ref().is_some_and(is_new) {
            match Landing::prepare(&session, search, reason, tasks_digest).await {
                Ok(landing) => turn.landing = Some(landing),
                Err(Halt::Nonsense(error)) => turn.error = Some(error),
                Err(halt) => return Err(halt.into()),
            }
        }
        Ok(turn)
    }

    /// The family's verdict in `library`, once this turn has landed or failed to.
    pub fn verdict(&self, library: &Library, family: &str) -> Verdict {
        let is_current = self.landing.is_some() || self.is_settled();
        let stored = library.verdict(family).filter(|_| is_current);
        let mut verdict = stored.cloned().unwrap_or_default();
        if !self.waiting.is_empty() {
            verdict.reason = Some("it is waiting for tools that you write".to_owned());
        } else if let Some(error) = &self.error {
            verdict.reason = Some(error.message.clone());
        }
        verdict
    }

    pub fn report(self, toolbox: &Toolbox, library: &Library, family: &Family<'_>) -> FamilyReport {
        let tools = library.tools_of(&family.name).into_iter();
        let tools: Vec<_> = tools.map(|tool| tool.name.clone()).collect();
        let is_built = |name: &String| {
            self.landing.as_ref().is_some_and(|landing| landing.built.contains(name))
        };
        let (built, reused) = tools.iter().cloned().partition(is_built);
        let ask_model = toolbox.capabilities.asked(Some(&family.name));
        let mut spend = family.counsel.spend();
        spend += ask_model.into();
        FamilyReport {
            family: family.name.clone(),
            verdict: self.verdict(library, &family.name),
            tools,
            built,
            reused,
            spend,
            model_free: !asks_model(library, &family.name),
            ask_model,
            settled: self.is_settled(),
            waiting: self.waiting,
            error: self.error,
        }
    }

    fn is_settled(&self) -> bool {
        self.landing.is_none() && self.error.is_none() && self.waiting.is_empty()
    }
}
