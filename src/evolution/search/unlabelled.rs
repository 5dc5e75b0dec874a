//! Runs a candidate on unlabelled inputs, where a crash or an odd output is all that can show.

use futures::{StreamExt, TryStreamExt, stream};

use super::candidate::Candidate;
use super::context::SearchContext;
use crate::error::Result;
use crate::evaluation::Case;
use crate::evolution::progress::Stage;
use crate::library::{Doubtful, Library, Shape};
use crate::solve::Solver;
use crate::task::{Score, Task};

/// The inputs on which each candidate is tried.
const SAMPLE: usize = 200;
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
    let failures = run(context, candidate, &library, shape, &sample).await?;
    context.report(Stage::Sampled(Doubtful { count: failures.len(), total: sample.len() }));
    Ok(failures)
}

/// Over all the rows that the pool's sample stands for. None if the flow may not be tried on them.
pub async fn count_doubtful(
    context: &SearchContext<'_>,
    candidate: &Candidate,
    cases: &[Case],
    shape: &Shape,
) -> Result<Option<Doubtful>> {
    let inputs = context.pool.inputs();
    let inputs = &inputs[..inputs.len().min(allowance(context, candidate, cases))];
    let mut doubtful = Doubtful::default();
    for chunk in inputs.chunks(SAMPLE) {
        let tasks: Vec<_> = chunk.iter().map(|(task, _)| task).collect();
        let failures = run(context, candidate, &candidate.library, shape, &tasks).await?;
        for (task, copies) in chunk {
            doubtful.total += copies;
            if failures.iter().any(|case| case.task.key() == task.key()) {
                doubtful.count += copies;
            }
        }
    }
    Ok((doubtful.total > 0).then_some(doubtful))
}

/// On how many inputs a flow may be tried. Nobody has asked for their answers yet, so it must not
/// cost anything or change anything.
fn allowance(context: &SearchContext<'_>, candidate: &Candidate, cases: &[Case]) -> usize {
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

/// A case for each doubtful task, with the doubt as its difference. A site's fault is none.
async fn run(
    context: &SearchContext<'_>,
    candidate: &Candidate,
    library: &Library,
    shape: &Shape,
    tasks: &[&Task],
) -> Result<Vec<Case>> {
    let solver =
        Solver { toolbox: context.toolbox, library, family: context.family, flow: &candidate.flow };
    let try_on = async |task: &Task| {
        let answer = solver.solve_task(task).await?;
        let doubt = answer.doubt_given(shape).filter(|_| answer.site_fault().is_none());
        let case = |doubt| Case {
            task: task.clone(),
            execution: answer.execution,
            score: Score::failed(doubt),
        };
        Ok(doubt.map(case))
    };
    let tries: Vec<_> = tasks.iter().map(|task| try_on(task)).collect();
    let found: Result<Vec<_>> =
        stream::iter(tries).buffered(context.toolbox.jobs.get()).try_collect().await;
    Ok(found?.into_iter().flatten().collect())
}
