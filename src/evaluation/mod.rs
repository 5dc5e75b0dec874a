//! The Evaluator: runs a flow on examples, and compares its outputs with gold on the host.

mod judge;
pub mod regression;
pub mod rescoring;

use futures::{StreamExt, TryStreamExt, stream};

use crate::error::Result;
use crate::flow::{Execution, Flow};
use crate::library::Library;
use crate::model_calls::ModelCalls;
use crate::solve::Solver;
use crate::task::{Score, Tally, Task};
use crate::toolbox::Toolbox;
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

impl Evaluator<'_> {
    /// An example that fails while a site is down has no score: that is an error.
    pub async fn run(self, library: &Library, flow: &Flow, tasks: Vec<&Task>) -> Result<Vec<Case>> {
        let solver = Solver { toolbox: self.toolbox, library, family: self.family, flow };
        let cases: Vec<_> = tasks.into_iter().map(|task| self.case(solver, task)).collect();
        stream::iter(cases).buffered(self.toolbox.jobs.get()).try_collect().await
    }

    async fn case(self, solver: Solver<'_>, task: &Task) -> Result<Case> {
        let answer = solver.solve_task(task).await?;
        let score = match (&task.gold, answer.output()) {
            (Some(gold), Some(output)) => grade(self.calls, task, gold, output).await?,
            _ => Score { passed: false, value: 0.0, difference: String::new() },
        };
        if let Some(fault) = answer.site_fault().filter(|_| !score.passed) {
            return Err(fault.error().at(format_args!("family `{}`", self.family)));
        }
        Ok(Case { task: task.clone(), execution: answer.execution, score })
    }
}

pub fn tally(cases: &[Case]) -> Tally {
    cases.iter().map(|case| case.score.passed).collect()
}
