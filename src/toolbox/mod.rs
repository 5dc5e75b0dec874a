//! Runs the library's tools. Every call is validated, sandboxed and recorded here, and only here.

mod builtin;
mod intake;

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::time::Duration;

use serde_json::{Map, Value};
use tokio::sync::OnceCell;

use crate::error::Result;
use crate::flow::{self, Execution, Flow};
use crate::history::{Caller, History};
use crate::library::{Library, Store, Tool};
use crate::sandbox::{Action, Files, Job, Outcome, Sandbox, Status, Traffic};
use crate::task::Task;
use crate::workspace::Workspace;
pub use builtin::Builtin;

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
    /// `command` names this run in the history.
    pub fn open(workspace: &Workspace, jobs: NonZeroUsize, command: &str) -> Result<Self> {
        Ok(Self {
            workspace: workspace.clone(),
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

    pub async fn close(&self) {
        if let Some(sandbox) = self.sandbox.get() {
            sandbox.shutdown().await;
        }
    }

    /// Calls one tool. What the tool or its caller did wrong is in the outcome, not an error.
    pub async fn call(
        &self,
        library: &Library,
        name: &str,
        arguments: Map<String, Value>,
        scope: &Scope,
    ) -> Result<Outcome> {
        let tool = match library.tool(name) {
            Ok(tool) => tool,
            Err(missing) => return Ok(Outcome::failed(Status::InvalidInput, missing.message)),
        };
        let outcome = if let Err(problem) = tool.validate(&arguments) {
            Outcome::failed(Status::InvalidInput, problem)
        } else {
            let action = Action::Call {
                module: tool.module(),
                entry: tool.record.entry.clone(),
                arguments,
            };
            let job = scope.confine(job(library, tool, action));
            self.sandbox().await?.run(job).await?
        };
        self.history.record_call(scope.caller(tool), &outcome)?;
        Ok(outcome)
    }

    /// Runs a family's flow on one task.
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
        flow::execute(flow, task, call).await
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
        let mut job = job(library, tool, Action::Test { path: path.clone() });
        let mentioned = library
            .tools()
            .filter(|other| tests.text.contains(&other.name));
        job.code
            .extend(mentioned.flat_map(|other| library.code(&other.name)));
        job.code.insert(path, tests.utf8());
        job.code.extend(self.store.fixtures(tool)?);
        let recording = format!("{}/{TRAFFIC_FIXTURE}", tool.fixtures_path());
        let recording = job.code.remove(&recording).unwrap_or_default();
        job.traffic = match mode {
            TestMode::Offline => Traffic::Replay(recording),
            TestMode::Live => Traffic::Live,
            TestMode::Record => Traffic::Record,
        };
        let sandbox = self.sandbox().await?;
        let outcome = sandbox.run(job).await?;
        let scope = Scope::default();
        self.history
            .record_test(scope.caller(tool), &sandbox.image().id, &outcome)?;
        Ok(Some(outcome))
    }
}

fn job(library: &Library, tool: &Tool, action: Action) -> Job {
    let tools = library.closure([tool.name.as_str()]).into_iter();
    let imports: BTreeSet<_> = tools.flat_map(|tool| &tool.record.imports).collect();
    Job {
        code: library.code(&tool.name),
        imports: imports.into_iter().cloned().collect(),
        ..Job::new(action)
    }
}
