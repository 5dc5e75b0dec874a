//! Runs the library's tools. Every call is validated, permitted and recorded here, and only here.

mod approval;
mod attend;
mod builtin;
mod call;
mod health;
mod intake;
pub mod offer;
mod permission;
mod remote;
mod scope;
mod testing;
mod under_way;
mod versions;

use std::num::NonZeroUsize;
use std::sync::Arc;

use tokio::sync::OnceCell;

use crate::capability::Capabilities;
use crate::error::{Error, Result};
use crate::flow::{self, Execution, Flow};
use crate::history::History;
use crate::library::{Library, Store};
use crate::model::Models;
use crate::sandbox::Sandbox;
use crate::task::Task;
use crate::workspace::Workspace;
use crate::workspace::settings::ActiveProfile;
use approval::Approvals;
pub use approval::{Approver, Consent};
pub use builtin::Builtin;
pub use health::{GUESS, Health};
pub use scope::Scope;
pub use testing::TestMode;
use under_way::UnderWay;

pub struct Toolbox {
    pub workspace: Workspace,
    pub store: Store,
    pub history: History,
    pub jobs: NonZeroUsize,
    pub capabilities: Capabilities,
    profile: Option<ActiveProfile>,
    approvals: Approvals,
    under_way: UnderWay,
    /// Started on first use: reading the library needs no engine.
    sandbox: OnceCell<Sandbox>,
}

impl Toolbox {
    /// `command` names this run in the history. Without an approver, every question is refused.
    pub fn open(
        workspace: &Workspace,
        jobs: NonZeroUsize,
        command: &str,
        approver: Option<Approver>,
    ) -> Result<Self> {
        Ok(Self {
            workspace: workspace.clone(),
            capabilities: Capabilities::new(workspace)?,
            profile: workspace.settings.active_profile()?,
            approvals: Approvals::new(approver),
            under_way: UnderWay::default(),
            store: Store::new(workspace),
            history: History::open(workspace, command)?,
            jobs,
            sandbox: OnceCell::new(),
        })
    }

    pub async fn sandbox(&self) -> Result<&Sandbox> {
        let start = || Sandbox::start(&self.workspace, self.jobs);
        self.sandbox.get_or_try_init(start).await
    }

    /// Has `ask_model` use the command's own models, and so its recording.
    pub fn share_models(&self, models: &Arc<Models>) {
        if let Some(asker) = self.capabilities.ask_model() {
            asker.share(models);
        }
    }

    /// Says that the command ran to its end, so that there is nothing to resume.
    pub fn finish(&self) -> Result<()> {
        let asker = self.capabilities.ask_model();
        asker.map_or(Ok(()), |asker| asker.finish(&self.history))
    }

    /// Removes the containers, and audits the calls that were cut short.
    pub async fn close(&self) {
        self.capabilities.close().await;
        if let Some(sandbox) = self.sandbox.get() {
            sandbox.shutdown().await;
        }
        if let Err(error) = self.audit_abandoned().await {
            tracing::warn!("the requests of calls that were cut short are not on record: {error}");
        }
    }

    /// Runs a family's flow on one task. A call that is not permitted is an error, since it says
    /// nothing about the flow.
    pub async fn solve(
        &self,
        library: &Library,
        family: &str,
        flow: &Flow,
        task: &Task,
    ) -> Result<Execution> {
        let scope = &Scope::of(family, task)?;
        let call = |name: String, arguments| async move {
            self.call(library, &name, arguments, scope).await
        };
        let execution = flow::execute(flow, task, call).await?;
        match execution.trace.iter().find_map(|call| call.outcome.refusal()) {
            Some(reason) => Err(Error::input(reason).at(format_args!("family `{family}`"))),
            None => Ok(execution),
        }
    }
}
