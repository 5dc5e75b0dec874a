//! The loop that searches for the best flow and tools of one family.
//!
//! ```text
//! Planner ─▶ Capability Checker ─▶ Tool Builder ─▶ Executor ─▶ Evaluator ─▶ best candidate
//!    ▲                                  ▲                          │ fail
//!    └───────────── Diagnoser ──────────┴──────── Labeller ────────┘
//! ```

pub mod builder;
mod candidate;
mod checker;
mod context;
mod cross_checks;
mod diagnoser;
mod evidence;
mod failures;
mod hardcoding;
mod labeller;
mod lessons;
mod overview;
mod planner;
mod remedy;
mod reuse;
mod rivals;
mod tool_selection;
mod trial;
pub mod unlabelled;
mod warm_start;
mod web_pages;

use crate::error::Error;
use crate::library::Dispute;
use crate::model::Role;
use crate::text::counted;
use builder::Built;
pub use candidate::Candidate;
pub use checker::Requirement;
use context::Tail;
pub use context::{SearchContext, Stop};
use cross_checks::CheckBuilder;
use diagnoser::Diagnoser;
use labeller::Labeller;
use remedy::Remedy;
use trial::Trial;

/// A family that still fails after so many attempts is taken to have a long tail.
const ATTEMPTS_OF_A_REGULAR_FAMILY: u32 = 2;

/// What the loop has found. It outlives a [`Stop`], so that the best candidate is still saved.
#[derive(Default)]
pub struct Search {
    pub best: Option<Trial>,
    diagnoser: Diagnoser,
    labeller: Labeller,
    pub checks: CheckBuilder,
    /// The attempts since the best candidate.
    fruitless: u32,
}

impl Search {
    /// Starts from an existing flow if there is one, and goes on while it gains and its limits allow.
    /// `is_reopened` says that the family has an earlier verdict, which is to be improved on.
    pub async fn run(
        &mut self,
        context: &mut SearchContext<'_>,
        is_reopened: bool,
    ) -> Result<(), Stop> {
        let ended = self.improve(context, is_reopened).await;
        if let (Ok(()) | Err(Stop::GaveUp(_)), Some(best)) = (&ended, &self.best) {
            self.checks.build_once(context, best).await?;
        }
        ended
    }

    async fn improve(
        &mut self,
        context: &mut SearchContext<'_>,
        is_reopened: bool,
    ) -> Result<(), Stop> {
        let mut latest = warm_start::existing_flow(context, is_reopened).await?;
        self.best.clone_from(&latest);
        let mut failed_build = None;
        let limits = context.limits();
        for attempt in 0..limits.attempts {
            if self.fruitless >= limits.patience {
                let tried = counted(self.fruitless, "attempt");
                return Err(Stop::GaveUp(format!("the last {tried} gained nothing")));
            }
            context.is_budgeted = attempt > 0;
            let remedy = match (failed_build.take(), &mut latest) {
                (Some(problem), _) => Remedy::Replan(problem),
                (None, None) => {
                    context.show_variety();
                    Remedy::Plan
                }
                (None, Some(trial)) => match self.examine(context, trial, attempt).await? {
                    Some(remedy) => remedy,
                    None if self.labeller.has_more(context) => continue,
                    None => return Ok(()),
                },
            };
            self.fruitless += u32::from(self.best.is_some());
            let previous = latest.as_ref().map(|trial| &trial.candidate);
            match propose(context, previous, &remedy).await? {
                Err(problem) => failed_build = Some(problem),
                Ok(candidate) => {
                    let mut trial = Trial::run(context, candidate).await?;
                    remedy.note_effect(latest.as_ref(), &mut trial);
                    self.consider(context, &trial).await?;
                    if self.diagnoser.failures.are_settled(&trial)
                        && !self.labeller.has_more(context)
                    {
                        return Ok(());
                    }
                    latest = Some(trial);
                }
            }
        }
        let tried = counted(limits.attempts, "attempt");
        Err(Stop::GaveUp(match failed_build {
            Some(problem) => format!("stopped after {tried}: {problem}"),
            None => format!("stopped after {tried}"),
        }))
    }

    pub fn disputes(&self) -> &[Dispute] {
        self.diagnoser.failures.disputes()
    }

    /// Keeps a trial if it is the best so far, on the same evidence.
    async fn consider(&mut self, context: &SearchContext<'_>, trial: &Trial) -> Result<(), Stop> {
        if let Some(best) = &mut self.best {
            best.refresh(context).await?;
        }
        if trial.beats(self.best.as_ref()) {
            (self.best, self.fruitless) = (Some(trial.clone()), 0);
        }
        Ok(())
    }

    /// Gathers more evidence on a trial, and finds its remedy. None if it needs none.
    async fn examine(
        &mut self,
        context: &mut SearchContext<'_>,
        trial: &mut Trial,
        attempt: u32,
    ) -> Result<Option<Remedy>, Stop> {
        let fits = context.fits(&trial.candidate);
        if fits && context.models.name(Role::Diagnoser).is_none() && !context.models.is_replay() {
            return end_without_model(context, trial);
        }
        if fits || attempt >= ATTEMPTS_OF_A_REGULAR_FAMILY {
            context.note_tail(Tail::PerhapsLong);
        }
        if self.labeller.has_more(context) {
            let doubted = self.checks.doubted_inputs(context, trial).await?;
            self.labeller.label(context, trial, &doubted).await?;
        }
        if !context.examples.labels.tasks().is_empty() {
            context.note_tail(Tail::Long);
        }
        // Early, so that the tokens are there, and that their doubts choose the next labels.
        let had_checks = self.checks.written().next().is_some();
        self.checks.build_once(context, trial).await?;
        // Agreeing with labels that no doubt has chosen is no reason to stop asking for them.
        let awaits_doubts = !had_checks && self.checks.written().next().is_some();
        let mut is_repeat = None;
        loop {
            self.diagnoser.failures.show_more(context, trial);
            trial.refresh(context).await?;
            if !awaits_doubts {
                self.labeller.note_agreement(trial);
            }
            if self.diagnoser.failures.are_settled(trial) {
                return Ok(None);
            }
            let is_repeat = match is_repeat {
                Some(known) => known,
                None => *is_repeat.insert(self.diagnoser.is_repeat(trial)?),
            };
            // Without a remedy, there are fewer open failures than before.
            if let Some(remedy) = self.diagnoser.diagnose(context, trial, is_repeat).await? {
                return Ok(Some(remedy));
            }
        }
    }
}

/// Tools that fit gain from new examples with no model. A later run may repair them too.
fn end_without_model(context: &SearchContext<'_>, trial: &Trial) -> Result<Option<Remedy>, Stop> {
    if trial.is_flawless() {
        return Ok(None);
    }
    let message =
        format!("family `{}`: its tools are refitted, but a repair takes a model", context.family);
    Err(Error::reply(message).hint("name one with --model").into())
}

/// Carries out a remedy: repairs one tool, or plans a flow and builds what it lacks.
async fn propose(
    context: &mut SearchContext<'_>,
    previous: Option<&Candidate>,
    remedy: &Remedy,
) -> Result<Built, Stop> {
    if let (Remedy::Repair(repair), Some(candidate)) = (remedy, previous) {
        return builder::repair(context, candidate, repair).await;
    }
    // A plan that the Capability Checker refuses goes back to the Planner, inside this call.
    let (candidate, gaps) = planner::plan(context, previous, remedy).await?;
    builder::build(context, candidate, &gaps).await
}
