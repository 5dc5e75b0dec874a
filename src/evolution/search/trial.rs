//! Tries a candidate on the shown and gate examples, and on the other families that it affects.

use super::candidate::Candidate;
use super::context::SearchContext;
use crate::error::Result;
use crate::evaluation::regression::{self, Regression};
use crate::evaluation::{Case, Evaluator, tally};
use crate::evolution::progress::Stage;
use crate::history::EvolutionEvent;
use crate::task::Tally;

#[derive(Clone, Debug)]
pub struct Trial {
    pub candidate: Candidate,
    pub cases: Vec<Case>,
    /// What worked before and would stop working.
    pub regressions: Vec<Regression>,
    /// Whether it passes more than the examples that it was written from.
    generalises: bool,
}

impl Trial {
    pub async fn run(context: &SearchContext<'_>, candidate: Candidate) -> Result<Self> {
        context.report(Stage::Trying);
        let Candidate { flow, library, .. } = &candidate;
        let cases = context.evaluator().run(library, flow, context.examples.seen()).await?;
        context.report(Stage::Tried(tally(&cases)));
        context.record(&EvolutionEvent::Trial { score: tally(&cases) })?;

        let is_gate = |case: &&Case| !context.examples.is_visible(&case.task);
        let gate: Tally = cases.iter().filter(is_gate).map(|case| case.score.passed).collect();
        // One failed gate example may be a wrong label. All of several means overfitting.
        let generalises = gate.passed > 0 || gate.total < 2 && tally(&cases).passed > 0;
        let regressions = regressions(context, &candidate, &cases).await?;
        Ok(Self { candidate, cases, regressions, generalises })
    }

    pub fn tally(&self) -> Tally {
        tally(&self.cases)
    }

    pub fn failures(&self) -> impl Iterator<Item = &Case> {
        self.cases.iter().filter(|case| !case.score.passed)
    }

    pub fn is_flawless(&self) -> bool {
        self.regressions.is_empty() && self.failures().next().is_none()
    }

    /// Whether this candidate may be kept, and is better than the best so far.
    pub fn beats(&self, best: Option<&Self>) -> bool {
        let merit = |trial: &Self| {
            let credit: f64 = trial.cases.iter().map(|case| case.score.value).sum();
            (trial.tally().passed, credit)
        };
        self.regressions.is_empty()
            && self.generalises
            && best.is_none_or(|best| merit(self) > merit(best))
    }
}

/// What a candidate would break, given its `cases` on its own family.
async fn regressions(
    context: &SearchContext<'_>,
    candidate: &Candidate,
    cases: &[Case],
) -> Result<Vec<Regression>> {
    let (evaluator, base) = (context.evaluator(), context.base);
    let mut found = Vec::new();
    // A flow that fails often passes some by luck, so only one that mostly works is held to each.
    let mostly_works = |seen: Tally| seen.passed * 10 >= seen.total * 9;
    if base.family(context.family).is_some_and(|record| mostly_works(record.verdict.seen)) {
        found.extend(regression::among(evaluator, base, cases).await?);
    }
    for family in candidate.affected_families(base, context.family) {
        let (evaluator, after) = (Evaluator { family, ..evaluator }, &candidate.library);
        found.extend(regression::in_family(evaluator, context.lookup, base, after).await?);
    }
    Ok(found)
}
