//! Python functions from outside the library. They run in the sandbox, under the same policy and
//! audit.

use serde_json::Value;

use super::{Scope, Toolbox, permission};
use crate::error::Result;
use crate::sandbox::{Action, Job, Outcome};

/// A function `name`, and the source of its module.
pub struct Builtin<'code> {
    pub name: &'static str,
    pub source: &'code str,
}

impl Toolbox {
    /// Calls one with its single argument.
    pub async fn call_builtin(
        &self,
        builtin: &Builtin<'_>,
        argument: (&str, Value),
        scope: &Scope,
    ) -> Result<Outcome> {
        let Builtin { name, source } = builtin;
        let action = Action::Call {
            module: format!("tools.{name}"),
            entry: (*name).to_owned(),
            arguments: [(argument.0.to_owned(), argument.1)].into_iter().collect(),
        };
        let code = [(format!("tools/{name}.py"), source.as_bytes().to_vec().into())].into();
        let job = scope.confine(Job { code, ..Job::new(action) });
        // No tool's name has brackets.
        let caller = &scope.caller_named(format!("({name})"));
        let attempt = async || {
            let outcome = self.run_job(job.clone(), caller).await?;
            Ok(Outcome { has_side_effects: permission::has_written(&outcome), ..outcome })
        };
        let outcome = self.with_retries(attempt).await?;
        self.history.record_call(caller, &outcome)?;
        Ok(outcome)
    }
}
