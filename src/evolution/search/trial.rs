//! Tries a candidate on all that may choose between candidates: the shown and gate examples, the
//! model's labels, a sample of the unlabelled inputs, and the other families that it affects.

use std::cmp::Reverse;

use super::candidate::Candidate;
use super::context::SearchContext;
use super::unlabelled;
use crate::error::Result;
use crate::evaluation::regression::{self, Regression};
use crate::evaluation::rescoring::shape_of;
use crate::evaluation::{Case, Evaluator, tally};
use crate::evolution::progress::Stage;
use crate::history::EvolutionEvent;
use crate::library::Shape;
use crate::task::{Tally, Task};

#[derive(Clone, Debug)]
pub struct Trial {
    pub candidate: Candidate,
    /// On the shown and gate examples.
    pub cases: Vec<Case>,
    /// On the model's labels.
    pub labelled: Vec<Case>,
    /// The unlabelled inputs on which it crashed or gave an odd output.
    pub doubtful: Vec<Case>,
    /// What worked before and would stop working.
    pub regressions: Vec<Regression>,
    /// Whether it passes more than the examples that it was written from.
    generalises: bool,
    /// Identifies the examples and labels that were visible when it was scored.
    visible: String,
}

impl Trial {
    pub async fn run(context: &SearchContext<'_>, candidate: Candidate) -> Result<Self> {
        context.report(Stage::Trying);
        let cases = score(context, &candidate, context.examples.seen()).await?;
        context.report(Stage::Tried(tally(&cases)));
        context.record(&EvolutionEvent::Trial { score: tally(&cases) })?;
        let labelled =
            score(context, &candidate, context.examples.labels.tasks().iter().collect()).await?;
        if !labelled.is_empty() {
            context.report(Stage::Compared(tally(&labelled)));
        }

        let is_gate = |case: &&Case| !context.examples.is_visible(&case.task);
        let gate: Tally = cases.iter().filter(is_gate).map(|case| case.score.passed).collect();
        // One failed gate example may be a wrong label. All of several means overfitting.
        let generalises = gate.passed > 0 || gate.total < 2 && tally(&cases).passed > 0;
        let regressions = regressions(context, &candidate, &cases).await?;
        let (visible, doubtful) = (context.examples.visible_digest(), Vec::new());
        let mut trial =
            Self { candidate, cases, labelled, doubtful, regressions, generalises, visible };
        trial.doubtful =
            unlabelled::failures(context, &trial.candidate, &trial.cases, &trial.shape()).await?;
        Ok(trial)
    }

    /// Scores it on the labels as they are now. What a tool is fitted to depends on which examples
    /// are visible, so then all are scored again.
    pub async fn refresh(&mut self, context: &SearchContext<'_>) -> Result<()> {
        let (labels, visible) =
            (context.examples.labels.tasks(), context.examples.visible_digest());
        if visible == self.visible {
            return Ok(());
        }
        self.visible = visible;
        if context.fits(&self.candidate) {
            self.cases = score(context, &self.candidate, context.examples.seen()).await?;
            self.labelled.clear();
        }
        let is_label = |case: &Case| labels.iter().any(|task| task.key() == case.task.key());
        self.labelled.retain(is_label);
        self.doubtful.retain(|case| !is_label(case));
        let is_new = |task: &&Task| self.labelled.iter().all(|case| case.task.key() != task.key());
        let new = score(context, &self.candidate, labels.iter().filter(is_new).collect()).await?;
        self.labelled.extend(new);
        Ok(())
    }

    pub fn tally(&self) -> Tally {
        tally(&self.cases)
    }

    /// What its right outputs look like.
    pub fn shape(&self) -> Shape {
        shape_of(self.cases.iter().chain(&self.labelled))
    }

    /// On gold, then on unlabelled inputs, then on the model's labels.
    pub fn failures(&self) -> impl Iterator<Item = &Case> {
        let all = self.cases.iter().chain(&self.doubtful).chain(&self.labelled);
        all.filter(|case| !case.score.passed)
    }

    /// Whether it passes every example that has gold, and breaks nothing.
    pub fn is_flawless(&self) -> bool {
        self.regressions.is_empty() && self.cases.iter().all(|case| case.score.passed)
    }

    /// Whether this candidate may be kept, and is better than the best so far. Gold outranks all
    /// other evidence.
    pub fn beats(&self, best: Option<&Self>) -> bool {
        let merit = |trial: &Self| {
            let credit: f64 = trial.cases.iter().map(|case| case.score.value).sum();
            let agreed = tally(&trial.labelled).passed;
            (trial.tally().passed, agreed, Reverse(trial.doubtful.len()), credit)
        };
        self.regressions.is_empty()
            && self.generalises
            && best.is_none_or(|best| merit(self) > merit(best))
    }
}

async fn score(
    context: &SearchContext<'_>,
    candidate: &Candidate,
    tasks: Vec<&Task>,
) -> Result<Vec<Case>> {
    let Candidate { flow, library, .. } = candidate;
    context.evaluator().run_held_out(library, flow, &context.examples, tasks).await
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
        found.extend(regression::among(evaluator, base, &context.examples, cases).await?);
    }
    for family in candidate.affected_families(base, context.family) {
        let (evaluator, after) = (Evaluator { family, ..evaluator }, &candidate.library);
        found.extend(regression::in_family(evaluator, context.lookup, base, after).await?);
    }
    Ok(found)
}
