//! One call, from its arguments to its record: validate, permit, look in the cache, wait, run.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};
use tracing::{Span, instrument};

use super::permission::{self, call_event, refusal};
use super::{Scope, Toolbox};
use crate::capability::{AskModel, Capabilities, unconfigured};
use crate::digest::sha256;
use crate::error::Result;
use crate::library::{Library, Tool};
use crate::sandbox::{Action, Decision, Outcome, Status};
use crate::text::{head_and_tail, one_line};

type Arguments = Map<String, Value>;

const SHOWN_ARGUMENT_BYTES: usize = 2000;

impl Toolbox {
    /// Calls a tool or a capability. What it or its caller did wrong is in the outcome.
    #[instrument(name = "tool_call", skip_all, fields(tool = name, family = scope.family, task_id = scope.task_id, status, duration_ms))]
    pub async fn call(
        &self,
        library: &Library,
        name: &str,
        arguments: Arguments,
        scope: &Scope,
    ) -> Result<Outcome> {
        let library = match Box::pin(self.resolve(library, name)).await? {
            Ok(library) => library,
            Err(missing) => return Ok(missing),
        };
        let library = library.as_ref();
        let tool = match library.tool(name) {
            Ok(tool) => tool,
            Err(_) if Capabilities::stub(name).is_some() => {
                return Ok(refusal(name, unconfigured(name)));
            }
            Err(missing) => return Ok(Outcome::failed(Status::InvalidInput, missing.message)),
        };
        let names = BTreeSet::from([name]);
        let occasion = || format!("{name}({})", json!(arguments));
        let caller = &scope.caller(tool);
        let outcome = if let Err(problem) = tool.validate(&arguments) {
            Outcome::failed(Status::InvalidInput, problem)
        } else if let Err(reason) = self.permit(library, &names, occasion).await {
            self.audited(caller, refusal(name, reason))?
        } else {
            self.cached_or_run(library, tool, &arguments, scope).await?
        };
        Span::current()
            .record("status", outcome.status.to_string())
            .record("duration_ms", outcome.duration_ms());
        // A site's fault must not count against the tool's health.
        if outcome.site_fault.is_none() {
            self.history.record_call(caller, &outcome)?;
        }
        Ok(outcome)
    }

    pub fn is_harmless(&self, library: &Library, name: &str) -> bool {
        permission::is_harmless(&self.workspace.settings, library, name)
    }

    /// The one gate before anything runs that can reach beyond the sandbox.
    pub(super) async fn permit(
        &self,
        library: &Library,
        names: &BTreeSet<&str>,
        occasion: impl Fn() -> String,
    ) -> Result<(), String> {
        for name in permission::judge(&self.workspace.settings, library, names)? {
            let occasion = occasion();
            let occasion = head_and_tail(&occasion, SHOWN_ARGUMENT_BYTES);
            let question = format!("`{name}` is sensitive. Run {occasion}?");
            if !self.approvals.approves(name.to_owned(), question).await {
                return Err(permission::unapproved(name));
            }
        }
        Ok(())
    }

    async fn cached_or_run(
        &self,
        library: &Library,
        tool: &Tool,
        arguments: &Arguments,
        scope: &Scope,
    ) -> Result<Outcome> {
        let name = &tool.name;
        let run = || self.with_retries(async || self.run(library, tool, arguments, scope).await);
        let Some(seconds) = self.workspace.settings.tool(name).cache_seconds else {
            return run().await;
        };
        let key = self.cache_key(library, tool, arguments, scope);
        if let Some(output) = self.history.cached_result(&key, seconds)? {
            let mut outcome = Outcome::ok(output);
            (outcome.events).push(call_event(name, Decision::Allowed, "answered from the cache"));
            if !self.has_side_effects(library, name, &outcome) {
                return self.audited(&scope.caller(tool), outcome);
            }
        }
        let outcome = run().await?;
        let is_whole = outcome.status == Status::Ok
            && outcome.denials().next().is_none()
            && outcome.site_fault.is_none();
        if is_whole && !outcome.has_side_effects {
            (self.history).cache_result(name, &key, seconds, &outcome.output)?;
        }
        Ok(outcome)
    }

    /// Covers all that a result can depend on, except the world outside.
    fn cache_key(
        &self,
        library: &Library,
        tool: &Tool,
        arguments: &Arguments,
        scope: &Scope,
    ) -> String {
        let settings = &self.workspace.settings;
        let reached = library.reach([tool.name.as_str()]).into_iter();
        let code: Vec<_> = reached.filter_map(|name| Some(library.get(name)?.digest())).collect();
        let files = scope.files.iter();
        let files: BTreeMap<_, _> = files.map(|(name, bytes)| (name, sha256(bytes))).collect();
        let network = (settings.network.digest(), &scope.allowed_hosts);
        let model = self.capabilities.ask_model().and_then(AskModel::model);
        // The order of the arguments means nothing, but that of the keys inside one may.
        let arguments: BTreeMap<_, _> = arguments.iter().collect();
        let parts = json!([
            tool.name,
            code,
            arguments,
            files,
            network,
            settings.capabilities,
            settings.mcp.servers,
            model
        ]);
        sha256(parts.to_string())
    }

    async fn run(
        &self,
        library: &Library,
        tool: &Tool,
        arguments: &Arguments,
        scope: &Scope,
    ) -> Result<Outcome> {
        let name = tool.name.as_str();
        if !library.owns(name) {
            self.wait_for_rate(name).await?;
            let mut outcome = self.serve(name, arguments, scope).await?;
            outcome.has_side_effects = self.has_side_effects(library, name, &outcome);
            return self.audited(&scope.caller(tool), outcome);
        }
        for reached in library.closure([name]) {
            self.wait_for_rate(&reached.name).await?;
        }
        let action = Action::Call {
            module: tool.module(),
            entry: tool.record.entry.clone(),
            arguments: arguments.clone(),
        };
        let names = BTreeSet::from([name]);
        let job = scope.confine(Self::job(library, &names, action));
        self.run_with_callbacks(library, tool, &names, job, scope).await
    }

    async fn serve(&self, name: &str, arguments: &Arguments, scope: &Scope) -> Result<Outcome> {
        let (began, family) = (Instant::now(), scope.family.as_deref());
        let mut outcome = (self.capabilities.call(name, arguments, family, &self.history)).await?;
        outcome.duration = began.elapsed();
        let target = one_line(&format!("{name}({})", json!(arguments)), 200);
        let reason = match self.capabilities.server_of(name) {
            Some(_) => "its server is in [mcp.servers]",
            None => "it is in [capabilities]",
        };
        (outcome.events).push(call_event(&target, Decision::Allowed, reason));
        Ok(outcome)
    }

    fn has_side_effects(&self, library: &Library, name: &str, outcome: &Outcome) -> bool {
        permission::has_side_effects(&self.workspace.settings, library, &[name].into(), outcome)
    }

    async fn wait_for_rate(&self, name: &str) -> Result<()> {
        let Some(rate) = self.workspace.settings.tool(name).calls_per_minute else {
            return Ok(());
        };
        let interval = Duration::from_mins(1) / rate.get();
        while let Some(left) = self.history.take_turn(name, interval)? {
            tokio::time::sleep(left).await;
        }
        Ok(())
    }
}
