//! What the sandbox is asked to do.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use serde::Serialize;
use serde_json::{Map, Value};

use super::Appeals;
use super::Event;

/// The contents of files, by relative path.
pub type Files = BTreeMap<String, Bytes>;

/// Where a call finds the file of its task that has this name.
pub fn task_file_path(name: &str) -> String {
    format!("/task/{name}")
}

/// One piece of work, with all that it may read. It sees these files and no others.
#[derive(Clone, Debug)]
pub struct Job {
    pub action: Action,
    /// Files of the library, such as `tools/NAME.py`.
    pub code: Files,
    /// The task's files, by name.
    pub files: Files,
    /// Modules to have loaded before the call starts. They affect only its speed.
    pub imports: Vec<String>,
    /// `None` is the workspace's time limit, or a multiple of it for tests.
    pub timeout: Option<Duration>,
    /// If present, a host must match one of these rules as well as the workspace's.
    pub allowed_hosts: Option<Vec<String>>,
    pub traffic: Traffic,
    /// Without a listener, every appeal is refused.
    pub appeals: Option<Appeals>,
    /// Gets the job's requests if it ends with no outcome to hold them, as when its runner dies.
    pub unreported: Arc<OnceLock<Vec<Event>>>,
}

/// Where the answers to a job's requests come from.
#[derive(Clone, Debug)]
pub enum Traffic {
    Live,
    /// Live, and kept in the outcome.
    Record,
    /// From this recording alone, which may be empty. The workspace's settings have no say.
    Replay(Bytes),
}

impl Job {
    pub fn new(action: Action) -> Self {
        Self {
            action,
            code: Files::new(),
            files: Files::new(),
            imports: Vec::new(),
            timeout: None,
            allowed_hosts: None,
            traffic: Traffic::Live,
            appeals: None,
            unreported: Arc::default(),
        }
    }
}

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Action {
    /// Calls `entry` of `module`: a function, or a class whose `run` method is then called.
    Call { module: String, entry: String, arguments: Map<String, Value> },
    /// Runs pytest. It succeeds only if a test passed and none failed.
    Test { path: String },
    /// Describes a tool's source without executing it.
    Inspect { name: String, source: String },
}
