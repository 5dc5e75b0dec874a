//! One task in, one answer out. `apply`, `ask`, MCP, `compare` and the Evaluator all solve a task
//! here, so they agree on its output, and on how far to trust it.

mod answer;
mod doubt;
mod family_finder;
mod inspector;

use crate::error::{Error, Result};
use crate::flow::{self, Flow, Question};
use crate::library::Library;
use crate::sandbox::Outcome;
use crate::task::Task;
use crate::toolbox::{Scope, Toolbox};
pub use answer::{Answer, Answerer, Trust};
pub use doubt::{Doubt, Signal, rounded};
pub use family_finder::FamilyFinder;
pub use inspector::Inspector;

/// Solves the tasks of one family.
#[derive(Clone, Copy)]
pub struct Solver<'run> {
    pub flow: &'run Flow,
    pub inspector: Inspector<'run>,
}

impl<'run> Solver<'run> {
    /// With the flow and the checks that the library has for `family`.
    pub fn new(toolbox: &'run Toolbox, library: &'run Library, family: &'run str) -> Result<Self> {
        let flow = library.flow(family)?.ok_or_else(|| {
            Error::input(format!("the family `{family}` has no flow")).hint(
                if library.is_unsolved(family) {
                    "have a model answer its tasks with `evolve apply --escalate 1`".to_owned()
                } else {
                    format!("grow one with `evolve run`, or write tools/flows/{family}.json")
                },
            )
        })?;
        Ok(Self { flow, inspector: Inspector::new(toolbox, library, family) })
    }

    /// For trying a flow by itself, with no rival and no vote.
    pub fn bare(
        toolbox: &'run Toolbox,
        library: &'run Library,
        family: &'run str,
        flow: &'run Flow,
    ) -> Self {
        Self { flow, inspector: Inspector::bare(toolbox, library, family) }
    }

    /// What a tool did wrong, or was not permitted to do, is in the answer.
    pub async fn solve(&self, question: Question<'_>, scope: &Scope) -> Result<Answer> {
        let Inspector { toolbox, library, .. } = self.inspector;
        let call = |name: String, arguments| async move {
            toolbox.call(library, &name, arguments, scope).await
        };
        let mut answer = Answer::of(flow::execute(self.flow, question.clone(), call).await?);
        // A rival must not do the work of a tool that was refused.
        if answer.outcomes().all(|outcome| outcome.refusal().is_none()) {
            Box::pin(self.inspector.assess(&question, scope, &mut answer)).await?;
        }
        Ok(answer)
    }

    /// Here a call that is not permitted is an error, since it says nothing about the flow.
    pub async fn solve_task(&self, task: &Task) -> Result<Answer> {
        let family = self.inspector.family;
        let answer = self.solve(task.into(), &Scope::of(family, task)?).await?;
        if let Some(reason) = answer.outcomes().find_map(Outcome::refusal) {
            return Err(Error::input(reason).at(format_args!("family `{family}`")));
        }
        Ok(answer)
    }
}
