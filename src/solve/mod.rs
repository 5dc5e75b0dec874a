//! One task in, one answer out. `apply`, `ask`, MCP, `compare` and the Evaluator all solve a task
//! here, so they agree on its output, and on whether to doubt it.

mod family_finder;

use crate::error::{Error, Result};
use crate::flow::{self, Execution, Flow, Question};
use crate::library::{Library, Shape};
use crate::sandbox::{Outcome, SiteFault, Status};
use crate::task::Task;
use crate::toolbox::{Scope, Toolbox};
pub use family_finder::FamilyFinder;

/// Solves the tasks of one family.
#[derive(Clone, Copy)]
pub struct Solver<'run> {
    pub toolbox: &'run Toolbox,
    pub library: &'run Library,
    pub family: &'run str,
    pub flow: &'run Flow,
}

#[derive(Clone, Debug)]
pub struct Answer {
    pub execution: Execution,
    /// Why the output may be wrong, as far as that shows without gold.
    pub doubt: Option<String>,
}

impl<'run> Solver<'run> {
    /// With the flow that the library has for `family`.
    pub fn new(toolbox: &'run Toolbox, library: &'run Library, family: &'run str) -> Result<Self> {
        let flow = library.flow(family)?.ok_or_else(|| {
            Error::input(format!("the family `{family}` has no flow"))
                .hint(format!("grow one with `evolve run`, or write tools/flows/{family}.json"))
        })?;
        Ok(Self { toolbox, library, family, flow })
    }

    /// What a tool did wrong, or was not permitted to do, is in the answer.
    pub async fn solve(&self, question: Question<'_>, scope: &Scope) -> Result<Answer> {
        let call = |name: String, arguments| async move {
            self.toolbox.call(self.library, &name, arguments, scope).await
        };
        let execution = flow::execute(self.flow, question, call).await?;
        let mut answer = Answer { execution, doubt: None };
        let record = self.library.family(self.family);
        answer.doubt = answer.doubt_given(record.map_or(&Shape::default(), |record| &record.shape));
        Ok(answer)
    }

    /// Here a call that is not permitted is an error, since it says nothing about the flow.
    pub async fn solve_task(&self, task: &Task) -> Result<Answer> {
        let answer = self.solve(task.into(), &Scope::of(self.family, task)?).await?;
        if let Some(reason) = answer.outcomes().find_map(Outcome::refusal) {
            return Err(Error::input(reason).at(format_args!("family `{}`", self.family)));
        }
        Ok(answer)
    }
}

impl Answer {
    /// Why the output may be wrong, if right ones have this `shape`.
    pub fn doubt_given(&self, shape: &Shape) -> Option<String> {
        match (self.site_fault(), self.output()) {
            (Some(fault), _) => Some(fault.to_string()),
            (None, None) => Some("the flow failed".to_owned()),
            (None, Some(output)) => shape.doubt(output),
        }
    }

    /// None if the flow failed.
    pub fn output(&self) -> Option<&serde_json::Value> {
        (self.execution.status == Status::Ok).then_some(&self.execution.output)
    }

    /// Of each call that the flow made.
    pub fn outcomes(&self) -> impl Iterator<Item = &Outcome> {
        self.execution.trace.iter().map(|call| &call.outcome)
    }

    /// With one, a wrong or missing output says nothing about the flow.
    pub fn site_fault(&self) -> Option<&SiteFault> {
        self.outcomes().find_map(|outcome| outcome.site_fault.as_ref())
    }

    /// Whether some call may have changed something outside the sandbox.
    pub fn has_side_effects(&self) -> bool {
        self.outcomes().any(|outcome| outcome.has_side_effects)
    }

    /// The whole flow as if it were one call, and the doubt about its output, if it has one.
    pub fn into_outcome(self) -> (Outcome, Option<String>) {
        let outcome = Outcome {
            status: self.execution.status,
            error: self.execution.error.clone(),
            events: self.outcomes().flat_map(|outcome| outcome.events.clone()).collect(),
            site_fault: self.site_fault().cloned(),
            retries: self.outcomes().map(|outcome| outcome.retries).sum(),
            has_side_effects: self.has_side_effects(),
            ..Outcome::ok(self.execution.output)
        };
        let doubt = self.doubt.filter(|_| outcome.status == Status::Ok);
        (outcome, doubt)
    }
}
