//! The loop that evolves one family.
//!
//! ```text
//! Planner ─▶ Capability Checker ─▶ Tool Builder ─▶ Executor ─▶ Evaluator ─▶ best candidate
//!    ▲                                  ▲                          │ fail
//!    └───────────── Diagnoser ──────────┴──────────────────────────┘
//! ```

use super::builder::{self, Built};
use super::diagnoser::Diagnoser;
use super::evaluator::{self, Trial};
use super::planner;
use super::remedy::Remedy;
use super::session::{Candidate, Halt, Session};
use crate::library::Dispute;
use crate::text::counted;

/// What the loop has found. It outlives a halt, so that what was earned is kept.
#[derive(Default)]
pub struct Search {
    pub best: Option<Trial>,
    diagnoser: Diagnoser,
}

impl Search {
    /// Improves on `start`, the trial of an existing flow, until nothing is left to repair.
    pub async fn run(
        &mut self,
        session: &mut Session<'_>,
        start: Option<Trial>,
    ) -> Result<(), Halt> {
        self.best.clone_from(&start);
        let mut latest = start;
        let mut setback = None;
        let attempts = session.settings().attempts.get();
        for _ in 0..attempts {
            let remedy = match (setback.take(), &latest) {
                (Some(problem), _) => Remedy::Replan(problem),
                (None, None) => Remedy::Plan,
                (None, Some(trial)) => match self.diagnoser.diagnose(session, trial).await? {
                    Some(remedy) => remedy,
                    None => return Ok(()),
                },
            };
            let previous = latest.as_ref().map(|trial| &trial.candidate);
            match propose(session, previous, &remedy).await? {
                Err(problem) => setback = Some(problem),
                Ok(candidate) => {
                    let mut trial = evaluator::trial(session, candidate).await?;
                    remedy.take_credit(latest.as_ref(), &mut trial);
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
        Err(Halt::GaveUp(match setback {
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
    session: &mut Session<'_>,
    previous: Option<&Candidate>,
    remedy: &Remedy,
) -> Result<Built, Halt> {
    if let (Remedy::Repair(repair), Some(candidate)) = (remedy, previous) {
        return builder::repair(session, candidate, repair).await;
    }
    // The Capability Checker answers the Planner until the plan and the library agree.
    let (candidate, gaps) = planner::plan(session, previous, remedy).await?;
    builder::build(session, candidate, &gaps).await
}
