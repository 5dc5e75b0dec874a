//! Gives a family its cross-checks, and has the examples decide which of them count.

use std::collections::BTreeMap;

use futures::{StreamExt, TryStreamExt, stream};

use super::context::{SearchContext, Tail};
use super::rivals::{self, Method};
use super::trial::Trial;
use super::unlabelled;
use crate::digest::fingerprint;
use crate::error::Result;
use crate::evaluation::Case;
use crate::flow::Flow;
use crate::library::{CrossChecks, Familiar, Library, Tool};
use crate::solve::{Inspector, Solver};
use crate::task::{Task, agree};
use crate::toolbox::Scope;

/// A rule that one labelled answer in so many breaks is no invariant.
const REFUTED_BY_ONE_IN: usize = 12;
/// The newest.
const LABELS_VOTED_ON: usize = 200;

/// The tools that this search has written. Those of an earlier one stay as they are.
#[derive(Default)]
pub struct CheckBuilder {
    rivals: Vec<Tool>,
    invariants: Option<Tool>,
    has_run: bool,
}

impl CheckBuilder {
    /// Only a family with a long tail pays for them, and only if they can solve its tasks offline.
    pub async fn build_once(&mut self, context: &SearchContext<'_>, trial: &Trial) -> Result<()> {
        let is_needed = context.tail == Tail::Long && self.named(context).tools().next().is_none();
        let is_possible = context.examples.takes_labels()
            && trial.tally().passed > 0
            && unlabelled::allowance(context, &trial.candidate, &trial.cases) == usize::MAX;
        if self.has_run || !is_needed || !is_possible || context.is_manual || context.is_amid_batch
        {
            return Ok(());
        }
        self.has_run = true;
        for method in [Method::Learned, Method::Rules] {
            self.rivals.extend(rivals::rival(context, trial, method).await?);
        }
        self.invariants = rivals::invariants(context, trial).await?;
        Ok(())
    }

    /// The unlabelled inputs on which the rivals disagree with a trial, or its tools guess.
    pub async fn doubted_inputs(
        &self,
        context: &SearchContext<'_>,
        trial: &Trial,
    ) -> Result<Vec<Task>> {
        let checks = &CrossChecks { invariants: None, ..self.named(context) };
        if checks.rivals.is_empty() {
            return Ok(Vec::new());
        }
        let Ok(mut library) = context.fitted_to_visible(&trial.candidate).await? else {
            return Ok(Vec::new());
        };
        self.add_tools(&mut library);
        for name in &checks.rivals {
            let (flow, teachers) = (Flow::calling(name), context.examples.visible_teachers());
            match context.evaluator().fitter(&library, &flow).fit(&teachers).await? {
                Ok(fitted) => library = fitted,
                Err(_) => return Ok(Vec::new()),
            }
        }
        let mut solver =
            Solver::bare(context.toolbox, &library, context.family, &trial.candidate.flow);
        solver.inspector.checks = checks;
        let most = unlabelled::allowance(context, &trial.candidate, &trial.cases);
        unlabelled::doubted(context, solver, most).await
    }

    /// Puts the tools into `library`, fitted to keep, and gives the checks of the flow of `trial`.
    pub async fn finish(
        &self,
        context: &SearchContext<'_>,
        trial: &Trial,
        library: &mut Library,
    ) -> Result<CrossChecks> {
        let mut checks = self.named(context);
        if context.is_quick() && checks.tools().next().is_none() {
            return Ok(CrossChecks::default());
        }
        self.add_tools(library);
        for name in &checks.rivals {
            let (flow, teachers) = (Flow::calling(name), context.examples.teachers());
            *library = context.evaluator().fitter(library, &flow).fit_to_keep(&teachers).await?;
        }
        checks.vote = vote_is_no_worse(context, trial, library, &checks).await?;
        confirm_invariants(context, library, &mut checks).await?;
        Ok(checks)
    }

    /// The checks before any is confirmed.
    fn named(&self, context: &SearchContext<'_>) -> CrossChecks {
        let earlier = context.base.family(context.family).map(|record| &record.checks);
        let exists = |name: &&String| context.base.owns(name);
        let rivals = earlier.into_iter().flat_map(|checks| &checks.rivals).filter(exists);
        let invariants = earlier.and_then(|checks| checks.invariants.as_ref()).filter(exists);
        CrossChecks {
            long_tail: context.tail == Tail::Long || earlier.is_some_and(|checks| checks.long_tail),
            method: context.examples.method(),
            rivals: rivals.chain(self.rivals.iter().map(|tool| &tool.name)).cloned().collect(),
            invariants: invariants.or(self.invariants.as_ref().map(|tool| &tool.name)).cloned(),
            familiar: Some(Familiar::of(labelled(context))),
            ..CrossChecks::default()
        }
    }

    pub fn written(&self) -> impl Iterator<Item = &Tool> {
        self.rivals.iter().chain(&self.invariants)
    }

    fn add_tools(&self, library: &mut Library) {
        self.written().for_each(|tool| library.put_tool(tool.clone()));
    }
}

fn labelled<'search>(context: &'search SearchContext<'_>) -> Vec<&'search Task> {
    context.examples.seen().into_iter().chain(context.examples.labels.tasks()).collect()
}

/// Whether nothing is lost when two rivals outvote the flow, which has had more repairs than they.
/// Gold decides, and then the labels.
async fn vote_is_no_worse(
    context: &SearchContext<'_>,
    trial: &Trial,
    library: &Library,
    checks: &CrossChecks,
) -> Result<bool> {
    let [first, second] = &checks.rivals[..] else {
        return Ok(false);
    };
    let cases: Vec<_> =
        trial.cases.iter().chain(trial.labelled.iter().rev().take(LABELS_VOTED_ON)).collect();
    let score = async |name: &str| {
        let (flow, tasks) = (Flow::calling(name), cases.iter().map(|case| &case.task));
        context.evaluator().run_held_out(library, &flow, &context.examples, tasks.collect()).await
    };
    let (first, second) = (score(first).await?, score(second).await?);
    let voted = cases.iter().zip(first.iter().zip(&second)).map(|(own, (first, second))| {
        let (left, right) = (&first.execution, &second.execution);
        let is_majority = left.error.is_none() && agree(&left.output, &right.output, checks.method);
        if is_majority { first } else { *own }
    });
    let merit = |cases: &[&Case]| {
        let (gold, labels) = cases.split_at(trial.cases.len());
        [gold, labels].map(|part| part.iter().filter(|case| case.score.passed).count())
    };
    Ok(merit(&voted.collect::<Vec<_>>()) >= merit(&cases))
}

/// Notes the rules that labelled answers break.
async fn confirm_invariants(
    context: &SearchContext<'_>,
    library: &Library,
    checks: &mut CrossChecks,
) -> Result<()> {
    let inspector =
        Inspector { checks, ..Inspector::bare(context.toolbox, library, context.family) };
    let check = async |task: &Task| match task.gold.as_ref().and_then(|gold| gold.any_of.first()) {
        Some(answer) => {
            inspector.broken_rules(&task.into(), &Scope::of(context.family, task)?, answer).await
        }
        None => Ok(None),
    };
    let tasks = if inspector.checks.invariants.is_some() { labelled(context) } else { Vec::new() };
    let runs: Vec<_> = tasks.iter().map(|task| check(task)).collect();
    let results: Vec<_> =
        stream::iter(runs).buffered(context.toolbox.jobs.get()).try_collect().await?;
    let mut breaches = BTreeMap::<String, usize>::new();
    for rule in results.into_iter().flatten().flatten() {
        *breaches.entry(fingerprint([rule])).or_default() += 1;
    }
    breaches.retain(|_, count| *count * REFUTED_BY_ONE_IN >= tasks.len());
    checks.refuted = breaches.into_keys().collect();
    Ok(())
}
