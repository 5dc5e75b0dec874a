//! Python functions from outside the library. They run in the sandbox, under the same policy and audit.

use serde_json::Value;

use super::{Scope, Toolbox};
use crate::error::Result;
use crate::history::Caller;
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
        let outcome = self.sandbox().await?.run(job).await?;
        let caller = Caller {
            // No tool's name has brackets.
            tool: &format!("({name})"),
            version: 0,
            hash: "",
            family: scope.family.as_deref(),
            task_id: scope.task_id.as_deref(),
        };
        self.history.record_call(caller, &outcome)?;
        Ok(outcome)
    }
}
