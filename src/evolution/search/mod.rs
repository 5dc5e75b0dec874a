//! The loop that searches for the best flow and tools of one family.
//!
//! ```text
//! Planner ─▶ Capability Checker ─▶ Tool Builder ─▶ Executor ─▶ Evaluator ─▶ best candidate
//!    ▲                                  ▲                          │ fail
//!    └───────────── Diagnoser ──────────┴──────────────────────────┘
//! ```

pub mod builder;
mod candidate;
mod checker;
mod context;
mod diagnoser;
mod hardcoding;
mod lessons;
mod planner;
mod remedy;
mod reuse;
mod tool_selection;
mod trial;
mod warm_start;
mod web_pages;

use crate::library::Dispute;
use crate::text::counted;
use builder::Built;
pub use candidate::Candidate;
pub use checker::Requirement;
pub use context::{SearchContext, Stop};
use diagnoser::Diagnoser;
use remedy::Remedy;
use trial::Trial;

/// What the loop has found. It outlives a [`Stop`], so that the best candidate is still saved.
#[derive(Default)]
pub struct Search {
    pub best: Option<Trial>,
    diagnoser: Diagnoser,
}

impl Search {
    /// Starts from an existing flow if there is one, and goes on until nothing is left to repair.
    /// `is_reopened` says that the family has an earlier verdict, which is to be improved on.
    pub async fn run(
        &mut self,
        context: &mut SearchContext<'_>,
        is_reopened: bool,
    ) -> Result<(), Stop> {
        let mut latest = warm_start::existing_flow(context, is_reopened).await?;
        self.best.clone_from(&latest);
        let mut failed_build = None;
        let attempts = context.settings().attempts.get();
        for _ in 0..attempts {
            let remedy = match (failed_build.take(), &latest) {
                (Some(problem), _) => Remedy::Replan(problem),
                (None, None) => Remedy::Plan,
                (None, Some(trial)) => match self.diagnoser.diagnose(context, trial).await? {
                    Some(remedy) => remedy,
                    None => return Ok(()),
                },
            };
            let previous = latest.as_ref().map(|trial| &trial.candidate);
            match propose(context, previous, &remedy).await? {
                Err(problem) => failed_build = Some(problem),
                Ok(candidate) => {
                    let mut trial = Trial::run(context, candidate).await?;
                    remedy.note_effect(latest.as_ref(), &mut trial);
                    if trial.beats(self.best.as_ref()) {
                        self.best = Some(trial.clone());
                    }
                    if self.diagnoser.is_content_with(&trial) {
                        return Ok(());
                    }
                    latest = Some(trial);
                }
            }
        }
        let tried = counted(attempts, "attempt");
        Err(Stop::GaveUp(match failed_build {
            Some(problem) => format!("stopped after {tried}: {problem}"),
            None => format!("stopped after {tried}"),
        }))
    }

    pub fn disputes(&self) -> &[Dispute] {
        self.diagnoser.disputes()
    }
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
