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
mod versions;

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::OnceCell;

use crate::capability::Capabilities;
use crate::error::{Error, Result};
use crate::flow::{self, Execution, Flow};
use crate::history::{Caller, History};
use crate::library::{Library, Store, Tool};
use crate::model::Models;
use crate::sandbox::{Action, Files, Job, Outcome, Sandbox, Traffic};
use crate::task::Task;
use crate::workspace::Workspace;
use crate::workspace::settings::ActiveProfile;
use approval::Approvals;
pub use approval::{Approver, Consent};
pub use builtin::Builtin;
pub use health::{GUESS, Health};

/// The file among a tool's fixtures that holds the traffic of its tests.
pub const TRAFFIC_FIXTURE: &str = "traffic.json";

/// What answers the requests that a tool's tests make.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TestMode {
    /// The tool's [`TRAFFIC_FIXTURE`], and neither the network nor a site's folder.
    Offline,
    Live,
    /// Live, with a new recording in the outcome.
    Record,
}

pub struct Toolbox {
    pub workspace: Workspace,
    pub store: Store,
    pub history: History,
    pub jobs: NonZeroUsize,
    pub capabilities: Capabilities,
    profile: Option<ActiveProfile>,
    approvals: Approvals,
    /// Started on first use: reading the library needs no engine.
    sandbox: OnceCell<Sandbox>,
}

/// On whose behalf a call is made, and what it may read.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    pub family: Option<String>,
    pub task_id: Option<String>,
    pub files: Files,
    pub timeout: Option<Duration>,
    pub allowed_hosts: Option<Vec<String>>,
}

impl Scope {
    /// Takes the task's files and leaves its gold behind.
    pub fn of(family: &str, task: &Task) -> Result<Self> {
        let files = task.files.iter();
        let files = files.map(|file| Ok((file.name.clone(), file.read()?)));
        Ok(Self {
            family: Some(family.to_owned()),
            task_id: Some(task.id.clone()),
            files: files.collect::<Result<_>>()?,
            timeout: None,
            allowed_hosts: task.allowed_hosts.clone(),
        })
    }

    fn confine(&self, job: Job) -> Job {
        Job {
            files: self.files.clone(),
            timeout: self.timeout,
            allowed_hosts: self.allowed_hosts.clone(),
            ..job
        }
    }

    fn caller<'call>(&'call self, tool: &'call Tool) -> Caller<'call> {
        Caller {
            tool: &tool.name,
            version: tool.record.version,
            hash: &tool.record.hash,
            family: self.family.as_deref(),
            task_id: self.task_id.as_deref(),
        }
    }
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

    pub async fn close(&self) {
        self.capabilities.close().await;
        if let Some(sandbox) = self.sandbox.get() {
            sandbox.shutdown().await;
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

    /// Runs a tool's unit tests, if it has any. Only this job ever holds them and their fixtures.
    pub async fn test(
        &self,
        library: &Library,
        tool: &Tool,
        mode: TestMode,
    ) -> Result<Option<Outcome>> {
        let Some(tests) = &tool.tests else {
            return Ok(None);
        };
        let path = tool.tests_path();
        let others = library.tools().map(|other| other.name.as_str());
        let mentioned = others.filter(|other| self.may_import(library, &tests.text, other));
        let names = mentioned.chain([tool.name.as_str()]).collect();
        let mut job = Self::job(library, &names, Action::Test { path: path.clone() });
        job.code.insert(path, tests.utf8());
        job.code.extend(self.store.fixtures(tool)?);
        let recording = format!("{}/{TRAFFIC_FIXTURE}", tool.fixtures_path());
        let recording = job.code.remove(&recording).unwrap_or_default();
        let live = self.permit(library, &names, || format!("the tests of {}, live", tool.name));
        let permitted;
        (job.traffic, permitted) = match mode {
            // A replay reaches nothing, so it needs no permission.
            TestMode::Offline => (Traffic::Replay(recording), Ok(())),
            TestMode::Live => (Traffic::Live, live.await),
            TestMode::Record => (Traffic::Record, live.await),
        };
        let scope = &Scope::default();
        if let Err(reason) = permitted {
            let outcome = call::refusal(&tool.name, reason);
            self.history.record_events(scope.caller(tool), &outcome.events)?;
            return Ok(Some(outcome));
        }
        let outcome = self.attend(library, tool, &names, job, scope).await?;
        let image = self.sandbox().await?.image();
        self.history.record_test(scope.caller(tool), &image.id, &outcome)?;
        Ok(Some(outcome))
    }

    /// Tests are not parsed, so any mention of a tool counts. But one that needs permission must be
    /// named as a module, or a word that happens to be its name would have the tests refused.
    fn may_import(&self, library: &Library, tests: &str, name: &str) -> bool {
        let is_free = || {
            let needed = permission::judge(&self.workspace.settings, library, &[name].into());
            needed.is_ok_and(|needed| needed.is_empty())
        };
        let is_part = |letter: char| letter.is_alphanumeric() || matches!(letter, '_' | '.');
        let mut modules =
            tests.split(|letter| !is_part(letter)).filter(|path| path.starts_with("tools."));
        tests.contains(name)
            && (is_free() || modules.any(|path| path.split('.').any(|part| part == name)))
    }
}
