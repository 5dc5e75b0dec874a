//! What the sandbox is asked to do.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use serde::Serialize;
use serde_json::{Map, Value};

use super::Event;
use super::HostRequests;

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
    /// Without a listener, every such request is refused.
    pub host_requests: Option<HostRequests>,
    pub events: EventSink,
}

/// Hears of each distinct denial as it happens, and of all the job's requests if it ends with no
/// outcome to hold them. An event that it hears of again has its count so far.
#[derive(Clone)]
pub struct EventSink(Arc<Listener>);

type Listener = dyn Fn(&[Event]) + Send + Sync;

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
            host_requests: None,
            events: EventSink::default(),
        }
    }

    /// Playwright is the only way to the browser, so code that never names it needs none.
    pub(super) fn needs_browser(&self) -> bool {
        let is_code = |name: &str| Path::new(name).extension().is_some_and(|it| it == "py");
        let mut sources = self.code.iter().filter(|(name, _)| is_code(name));
        sources.any(|(_, source)| String::from_utf8_lossy(source).contains("playwright"))
    }
}

impl EventSink {
    pub fn new(listener: impl Fn(&[Event]) + Send + Sync + 'static) -> Self {
        Self(Arc::new(listener))
    }

    pub(super) fn send(&self, events: &[Event]) {
        (self.0)(events);
    }
}

impl Default for EventSink {
    fn default() -> Self {
        Self::new(|_| {})
    }
}

impl fmt::Debug for EventSink {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("EventSink")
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
