//! Tests of real runners, on the isolation that `EVOLVE_TEST_ISOLATION` names.
//!
//! Those that need one isolation are in modules named `docker_only` and `process_only`.

mod confinement;
mod limits;
#[cfg(target_os = "linux")]
#[path = "../../../tests/cli/support/process_tree.rs"]
mod process_tree;
mod recovery;
mod results;

use std::num::NonZeroUsize;

use clap::ValueEnum;
use serde_json::{Map, Value};

use super::{Action, Files, Job, Outcome, Sandbox, Status};
use crate::workspace::settings::Isolation;
use crate::workspace::{SETTINGS_FILE, Workspace};

fn isolation() -> Isolation {
    let named = std::env::var("EVOLVE_TEST_ISOLATION");
    named.map_or(Isolation::Docker, |name| Isolation::from_str(&name, false).unwrap())
}

/// A workspace with these lines in its `[sandbox]` table.
fn workspace(settings: &str) -> Workspace {
    let folder = tempfile::tempdir().unwrap();
    let table = format!("[sandbox]\n{settings}");
    std::fs::write(folder.path().join(SETTINGS_FILE), table).unwrap();
    let mut workspace = Workspace::open(folder.path()).unwrap();
    workspace.settings.sandbox.isolation = isolation();
    workspace
}

/// A sandbox of one runner.
pub(super) async fn sandbox(settings: &str) -> Sandbox {
    Sandbox::start(&workspace(settings), NonZeroUsize::MIN).await.unwrap()
}

#[cfg(target_os = "linux")]
async fn sandbox_on(isolation: Isolation) -> Sandbox {
    let mut workspace = workspace("");
    workspace.settings.sandbox.isolation = isolation;
    Sandbox::start(&workspace, NonZeroUsize::MIN).await.unwrap()
}

fn files(entries: &[(&str, &str)]) -> Files {
    let owned = |(name, text): &(&str, &str)| ((*name).to_owned(), (*text).to_owned().into());
    entries.iter().map(owned).collect()
}

/// A call of `probe` in `source`.
fn module(source: &str) -> Job {
    Job {
        code: files(&[("tools/probe.py", source)]),
        ..Job::new(Action::Call {
            module: "tools.probe".to_owned(),
            entry: "probe".to_owned(),
            arguments: Map::new(),
        })
    }
}

/// `attempt(function, …)` gives the name of the error that the function raised, or `done`.
const PRELUDE: &str = "\
import ctypes, errno, os, sys, time
libc = ctypes.CDLL(None, use_errno=True)
def attempt(function, *arguments):
    try:
        result = function(*arguments)
    except OSError as error:
        return errno.errorcode[error.errno]
    return errno.errorcode[ctypes.get_errno()] if result == -1 else 'done'
def probe():
";

/// A call of a function with this body, which may be indented to suit the test around it.
fn call(body: &str) -> Job {
    let lines = body.lines().map(|line| format!("    {line}\n"));
    module(&lines.fold(PRELUDE.to_owned(), |source, line| source + &line))
}

impl Sandbox {
    async fn outcome(&self, body: &str) -> Outcome {
        self.run(call(body)).await.unwrap()
    }

    async fn output(&self, body: &str) -> Value {
        succeeded(self.outcome(body).await)
    }

    /// Names the runner that takes the next call, once it has shown that it can take one.
    async fn runner(&self) -> String {
        self.output("return 1").await;
        self.next_runner().await.unwrap()
    }
}

#[track_caller]
fn succeeded(outcome: Outcome) -> Value {
    assert_eq!(outcome.status, Status::Ok, "{outcome:#?}");
    outcome.output
}

/// The status and the last line of the error.
fn verdict(outcome: &Outcome) -> String {
    let last_line = outcome.error.iter().flat_map(|error| error.lines()).last();
    let status = outcome.status;
    last_line.map_or(status.to_string(), |line| format!("{status}: {line}"))
}

fn denials(outcome: &Outcome) -> Vec<String> {
    let events = outcome.denials();
    events
        .map(|event| {
            let (kind, count) = (event.kind, event.count);
            format!("{kind} {} {} x{count}", event.operation, event.target)
        })
        .collect()
}
