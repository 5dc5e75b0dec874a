//! Runs the library's tools. Every call is validated, permitted and recorded here, and only here.

mod approval;
mod audit;
mod builtin;
mod call;
mod callbacks;
pub mod functions;
mod health;
mod permission;
mod registration;
mod remote;
mod retry;
mod scope;
mod testing;
mod versions;

use std::num::NonZeroUsize;
use std::sync::Arc;

use tokio::sync::OnceCell;

use crate::capability::Capabilities;
use crate::error::Result;
use crate::history::History;
use crate::library::Store;
use crate::model::Models;
use crate::sandbox::Sandbox;
use crate::workspace::Workspace;
use crate::workspace::settings::ActiveProfile;
use approval::Approvals;
pub use approval::{Approver, Consent};
pub use builtin::Builtin;
pub use health::{Health, REUSE_TRIAL};
pub use scope::Scope;
pub use testing::TestMode;

pub struct Toolbox {
    pub workspace: Workspace,
    pub store: Store,
    pub history: Arc<History>,
    pub jobs: NonZeroUsize,
    pub capabilities: Capabilities,
    profile: Option<ActiveProfile>,
    approvals: Approvals,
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
            store: Store::new(workspace),
            history: History::open(workspace, command)?.into(),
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
        self.wait_for_dropped_jobs().await;
    }
}
