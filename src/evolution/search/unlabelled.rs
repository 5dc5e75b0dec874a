//! Runs a candidate on unlabelled inputs, where a crash or an odd output is all that can show.

use std::collections::BTreeSet;

use futures::{StreamExt, TryStreamExt, stream};

use super::candidate::Candidate;
use super::context::SearchContext;
use crate::error::Result;
use crate::evaluation::Case;
use crate::evolution::progress::Stage;
use crate::library::{Doubtful, Shape};
use crate::solve::{Answer, Signal, Solver};
use crate::task::{Score, Task};

/// The inputs on which each candidate is tried.
const SAMPLE: usize = 200;
/// The inputs whose doubts are counted, where each takes several tools.
const CHECKED_SAMPLE: usize = 400;
/// The inputs on which a flow that uses the network is ever tried.
const WEB_SAMPLE: usize = 20;

/// The inputs of a sample that the candidate fails on. `cases` are its results on the examples.
pub async fn failures(
    context: &SearchContext<'_>,
    candidate: &Candidate,
    cases: &[Case],
    shape: &Shape,
) -> Result<Vec<Case>> {
    let size = allowance(context, candidate, cases).min(SAMPLE);
    if context.is_quick() || context.pool.is_empty() || size == 0 {
        return Ok(Vec::new());
    }
    let Ok(library) = context.fitted_to_visible(candidate).await? else {
        return Ok(Vec::new());
    };
    // Half are there for their variety, and the rest at random.
    let varied = context.clusters.uncovered(&context.pool, &[]).into_iter().map(|(task, _)| task);
    let mut sample = Vec::<&Task>::new();
    for task in varied.take(size / 2).chain(context.pool.tasks()) {
        let mut taken = sample.iter().copied().chain(context.examples.labels.tasks());
        if sample.len() < size && taken.all(|other| other.key() != task.key()) {
            sample.push(task);
        }
    }
    let mut solver = Solver::bare(context.toolbox, &library, context.family, &candidate.flow);
    solver.inspector.shape = shape;
    let failure = |task: &Task, answer: Answer| {
        let doubt = answer.doubts.iter().find(|doubt| doubt.signal <= Signal::Shape)?;
        let score = Score::failed(doubt.reason.clone());
        Some(Case { task: task.clone(), execution: answer.execution, score })
    };
    let failures = run(solver, &sample, failure).await?;
    context.report(Stage::Sampled(Doubtful { count: failures.len(), total: sample.len() }));
    Ok(failures)
}

/// The suspect inputs of a sample that has no labels, the least sure first.
pub async fn doubted(
    context: &SearchContext<'_>,
    solver: Solver<'_>,
    most: usize,
) -> Result<Vec<Task>> {
    let labelled: BTreeSet<_> = context.examples.labels.tasks().iter().map(Task::key).collect();
    let fresh = context.pool.tasks().filter(|task| !labelled.contains(task.key()));
    let sample: Vec<_> = fresh.take(most.min(SAMPLE)).collect();
    let suspect = |task: &Task, answer: Answer| {
        answer.is_suspect().then(|| (answer.confidence, task.clone()))
    };
    let mut found = run(solver, &sample, suspect).await?;
    found.sort_by(|left, right| left.0.total_cmp(&right.0));
    Ok(found.into_iter().map(|(_, task)| task).collect())
}

/// Over the rows that have the first `most` inputs of the pool. None if there are none.
pub async fn count_doubtful(
    context: &SearchContext<'_>,
    solver: Solver<'_>,
    mut most: usize,
) -> Result<Option<Doubtful>> {
    if solver.inspector.checks.tools().next().is_some() {
        most = most.min(CHECKED_SAMPLE);
    }
    let tasks: Vec<_> = context.pool.tasks().take(most).collect();
    let suspect = |task: &Task, answer: Answer| answer.is_suspect().then(|| task.key().to_owned());
    let suspects = BTreeSet::from_iter(run(solver, &tasks, suspect).await?);
    let mut doubtful = Doubtful::default();
    for (task, copies) in &context.pool.inputs()[..tasks.len()] {
        doubtful.total += copies;
        doubtful.count += copies * usize::from(suspects.contains(task.key()));
    }
    Ok((doubtful.total > 0).then_some(doubtful))
}

/// On how many inputs a flow may be tried. Nobody has asked for their answers yet, so it must not
/// cost anything or change anything.
pub fn allowance(context: &SearchContext<'_>, candidate: &Candidate, cases: &[Case]) -> usize {
    let is_harmless = |name: &&str| context.toolbox.is_harmless(&candidate.library, name);
    let outcomes = || cases.iter().flat_map(|case| &case.execution.trace).map(|call| &call.outcome);
    if !candidate.flow.tools().iter().all(is_harmless) || outcomes().any(|it| it.has_side_effects) {
        0
    } else if outcomes().any(|outcome| outcome.events.len() > outcome.denials().count()) {
        WEB_SAMPLE
    } else {
        usize::MAX
    }
}

/// What `pick` takes from the answers. One that met a site's fault says nothing.
async fn run<Picked>(
    solver: Solver<'_>,
    tasks: &[&Task],
    pick: impl Fn(&Task, Answer) -> Option<Picked>,
) -> Result<Vec<Picked>> {
    let try_on = async |task: &Task| {
        let answer = solver.solve_task(task).await?;
        Ok(if answer.site_fault().is_none() { pick(task, answer) } else { None })
    };
    let tries: Vec<_> = tasks.iter().map(|task| try_on(task)).collect();
    let found: Result<Vec<_>> =
        stream::iter(tries).buffered(solver.inspector.toolbox.jobs.get()).try_collect().await;
    Ok(found?.into_iter().flatten().collect())
}
