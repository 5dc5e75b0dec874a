//! Makes a job, and answers its requests for the host while it runs. A capability that a tool calls
//! goes through [`Toolbox::call`] in the tool's own scope, so a tool has no permission that its
//! caller lacks.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use futures::{StreamExt, stream};
use tokio::sync::mpsc;

use super::permission::{self, refusal};
use super::{Scope, Toolbox};
use crate::capability::Capabilities;
use crate::error::Result;
use crate::library::{Library, Tool};
use crate::sandbox::{Action, HostRequest, Job, Outcome};
use crate::text::one_line;

const HOST_REQUESTS_AT_ONCE: usize = 16;

impl Toolbox {
    /// A job with the code of `names` and of all that they import.
    pub(super) fn job(library: &Library, names: &BTreeSet<&str>, action: Action) -> Job {
        let mut job = Job::new(action);
        let mut imports = BTreeSet::new();
        for name in library.reach(names.iter().copied()) {
            if let Some(tool) = library.get(name) {
                job.code.extend(tool.files());
                imports.extend(tool.record.imports.iter().cloned());
            } else if let Some(stub) = Capabilities::stub(name) {
                job.code.insert(format!("tools/{name}.py"), stub);
            }
        }
        job.imports.extend(imports);
        job
    }

    /// Runs a job of `tool` that was made from `names`.
    pub(super) async fn run_with_callbacks(
        &self,
        library: &Library,
        tool: &Tool,
        names: &BTreeSet<&str>,
        mut job: Job,
        scope: &Scope,
    ) -> Result<Outcome> {
        let (sender, mut receiver) = mpsc::channel(1);
        job.host_requests = Some(sender);
        let fault = &OnceLock::new();
        let host_requests = stream::poll_fn(|context| receiver.poll_recv(context));
        // It ends with the job, which holds the only sender.
        let answering =
            host_requests.for_each_concurrent(HOST_REQUESTS_AT_ONCE, |request| async move {
                if fault.get().is_none()
                    && let Err(error) = self.answer(library, tool, names, request, scope).await
                {
                    fault.get_or_init(|| error);
                }
            });
        let caller = &scope.caller(tool);
        let (outcome, ()) = tokio::join!(self.run_job(job, caller), answering);
        let mut outcome = outcome?;
        // Whatever the tool made of an outage, it is not the tool's result.
        if let Some(error) = fault.get() {
            return Err(error.clone());
        }
        let settings = &self.workspace.settings;
        outcome.has_side_effects = permission::has_side_effects(settings, library, names, &outcome);
        Ok(outcome)
    }

    /// An answer that cannot be sent is for a call that has stopped waiting.
    async fn answer(
        &self,
        library: &Library,
        tool: &Tool,
        names: &BTreeSet<&str>,
        request: HostRequest,
        scope: &Scope,
    ) -> Result<()> {
        match request {
            HostRequest::Capability { name, arguments, answer } => {
                // Only by its imports can a flow be known to be model-free.
                let is_imported = library.reach(names.iter().copied()).contains(name.as_str());
                let outcome = if is_imported && !library.owns(&name) {
                    Box::pin(self.call(library, &name, arguments, scope)).await?
                } else {
                    refusal(&name, "the tool does not import this capability".to_owned())
                };
                let _ = answer.send(outcome);
            }
            HostRequest::Method { method, origin, url, answer } => {
                let (name, url) = (&tool.name, one_line(&url, 500));
                let subject = format!("{name} {method} {origin}");
                let question = format!("Let `{name}` send {method} {url}?");
                let _ = answer.send(self.approvals.approves(subject, question).await);
            }
        }
        Ok(())
    }
}
