//! Python functions from outside the library. They run in the sandbox, under the same policy and
//! audit.

use std::collections::BTreeSet;

use serde_json::{Map, Value};

use super::{Scope, Toolbox, permission};
use crate::error::Result;
use crate::library::Library;
use crate::sandbox::{Action, Outcome};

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
        let arguments = [(argument.0.to_owned(), argument.1)].into_iter().collect();
        self.call_builtin_with(builtin, arguments, &Library::default(), &BTreeSet::new(), scope)
            .await
    }

    /// Calls one that may import `tools`. Through it they reach no capability.
    pub async fn call_builtin_with(
        &self,
        Builtin { name, source }: &Builtin<'_>,
        arguments: Map<String, Value>,
        library: &Library,
        tools: &BTreeSet<&str>,
        scope: &Scope,
    ) -> Result<Outcome> {
        if let Err(reason) = self.permit(library, tools, || format!("({name})")).await {
            return Ok(permission::refusal(name, reason));
        }
        // No tool's name starts with an underscore.
        let (module, entry) = (format!("tools._{name}"), (*name).to_owned());
        let mut job =
            scope.confine(Self::job(library, tools, Action::Call { module, entry, arguments }));
        job.code.insert(format!("tools/_{name}.py"), source.as_bytes().to_vec().into());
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
