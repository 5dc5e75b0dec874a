//! The Evaluator: runs a flow on examples, and compares its outputs with gold on the host.

mod fitting;
mod judge;
pub mod regression;
pub mod rescoring;

use futures::{StreamExt, TryStreamExt, stream};
use serde_json::Value;

use crate::error::Result;
use crate::examples::Examples;
use crate::flow::{Execution, Flow};
use crate::library::Library;
use crate::model_calls::ModelCalls;
use crate::sandbox::Outcome;
use crate::solve::Solver;
use crate::task::{Score, Tally, Task};
use crate::toolbox::Toolbox;
pub use fitting::{Fitted, Fitter};
pub use judge::grade;

/// Runs and scores the examples of one family.
#[derive(Clone, Copy)]
pub struct Evaluator<'run> {
    pub toolbox: &'run Toolbox,
    pub calls: &'run ModelCalls<'run>,
    pub family: &'run str,
}

/// One example, run and scored.
#[derive(Clone, Debug)]
pub struct Case {
    pub task: Task,
    pub execution: Execution,
    pub score: Score,
}

impl<'run> Evaluator<'run> {
    pub fn fitter(self, library: &'run Library, flow: &'run Flow) -> Fitter<'run> {
        Fitter { toolbox: self.toolbox, family: self.family, library, flow }
    }

    /// As [`Self::run`], for `tasks` that may be among the `examples` that the tools are fitted to.
    /// Each is scored by tools that were fitted without it, so memorising earns nothing.
    pub async fn run_held_out(
        self,
        library: &Library,
        flow: &Flow,
        examples: &Examples,
        tasks: Vec<&Task>,
    ) -> Result<Vec<Case>> {
        let fitter = self.fitter(library, flow);
        if fitter.tools().is_empty() {
            return self.run(library, flow, tasks).await;
        }
        let (mut cases, mut rest) = (Vec::new(), tasks.clone());
        for fold in examples.folds() {
            let is_held_out =
                |task: &mut &Task| fold.held_out.iter().any(|it| it.key() == task.key());
            let held_out: Vec<_> = rest.extract_if(.., is_held_out).collect();
            if !held_out.is_empty() {
                match fitter.fit(&fold.teachers).await? {
                    Ok(taught) => cases.extend(self.run(&taught, flow, held_out).await?),
                    Err(outcome) => {
                        cases.extend(held_out.iter().map(|task| Case::failed(task, &outcome)));
                    }
                }
            }
        }
        cases.extend(self.run(library, flow, rest).await?);
        cases
            .sort_by_cached_key(|case| tasks.iter().position(|task| task.key() == case.task.key()));
        Ok(cases)
    }

    /// An example that fails while a site is down has no score: that is an error.
    pub async fn run(self, library: &Library, flow: &Flow, tasks: Vec<&Task>) -> Result<Vec<Case>> {
        self.run_with(Solver::bare(self.toolbox, library, self.family, flow), tasks).await
    }

    /// As [`Self::run`], with whatever rivals and vote `solver` has.
    pub async fn run_with(self, solver: Solver<'_>, tasks: Vec<&Task>) -> Result<Vec<Case>> {
        let cases: Vec<_> = tasks.into_iter().map(|task| self.case(solver, task)).collect();
        stream::iter(cases).buffered(self.toolbox.jobs.get()).try_collect().await
    }

    async fn case(self, solver: Solver<'_>, task: &Task) -> Result<Case> {
        let answer = solver.solve_task(task).await?;
        let score = match (&task.gold, answer.output()) {
            (Some(gold), Some(output)) => grade(self.calls, task, gold, output).await?,
            _ => Score::failed(String::new()),
        };
        if let Some(fault) = answer.site_fault().filter(|_| !score.passed) {
            return Err(fault.error().at(format_args!("family `{}`", self.family)));
        }
        Ok(Case { task: task.clone(), execution: answer.execution, score })
    }
}

impl Case {
    /// One that could not start.
    fn failed(task: &Task, outcome: &Outcome) -> Self {
        let (status, error) = (outcome.status, outcome.error.clone());
        let execution = Execution { status, output: Value::Null, error, trace: Vec::new() };
        Self { task: task.clone(), execution, score: Score::failed(String::new()) }
    }
}

pub fn tally(cases: &[Case]) -> Tally {
    cases.iter().map(|case| case.score.passed).collect()
}
