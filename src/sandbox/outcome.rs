//! What came of a job: its status, its output, and the accesses that were observed.

use std::fmt;
use std::time::Duration;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::SiteFault;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Ok,
    Error,
    Timeout,
    InvalidInput,
    Limit,
}

#[derive(Clone, Debug, Serialize)]
pub struct Outcome {
    pub status: Status,
    /// Null unless the job succeeded, except that tests always give their counts.
    pub output: Value,
    /// What went wrong. A traceback holds none of the runner's frames.
    pub error: Option<String>,
    /// The head and tail of what was written to stdout and stderr.
    pub printed: String,
    pub events: Vec<Event>,
    pub duration: Duration,
    /// The recording, if one was asked for and the job made a request.
    #[serde(skip)]
    pub traffic: Option<Bytes>,
    /// A request that a site failed to answer, and had not answered by the end of the job.
    #[serde(skip)]
    pub site_fault: Option<SiteFault>,
    /// How often the job was repeated because of such a fault.
    #[serde(skip)]
    pub retries: usize,
    /// Whether it may have changed something outside the sandbox. It is then never repeated.
    #[serde(skip)]
    pub has_side_effects: bool,
}

impl Outcome {
    pub fn ok(output: Value) -> Self {
        Self {
            status: Status::Ok,
            output,
            error: None,
            printed: String::new(),
            events: Vec::new(),
            duration: Duration::ZERO,
            traffic: None,
            site_fault: None,
            retries: 0,
            has_side_effects: false,
        }
    }

    pub fn failed(status: Status, error: impl Into<String>) -> Self {
        Self { status, error: Some(error.into()), ..Self::ok(Value::Null) }
    }

    /// To the microsecond.
    pub fn duration_ms(&self) -> f64 {
        (self.duration.as_secs_f64() * 1e6).round() / 1e3
    }

    /// The error, and the site's fault that is probably behind it.
    pub fn explain_failure(&self) -> Option<String> {
        let error = self.error.as_ref()?;
        Some(match &self.site_fault {
            Some(fault) => format!("{}\n{fault}", error.trim_end()),
            None => error.clone(),
        })
    }

    /// Why the output of a call that succeeded may be wrong.
    pub fn doubt(&self) -> Option<String> {
        self.site_fault.as_ref().filter(|_| self.status == Status::Ok).map(ToString::to_string)
    }

    /// What the tool said with `warnings.warn("guess: …")`.
    pub fn guesses(&self) -> impl Iterator<Item = &str> {
        self.printed.lines().filter_map(|line| Some(line.split_once(": UserWarning: guess: ")?.1))
    }

    /// The first few denials, a line each.
    pub fn describe_denials(&self) -> String {
        let line =
            |event: &Event| format!("{} {}: {}\n", event.operation, event.target, event.reason);
        self.denials().take(10).map(line).collect()
    }

    /// Why the call was not permitted to start, if it was not.
    pub fn refusal(&self) -> Option<&str> {
        let refusal = self.denials().find(|event| event.kind == Kind::Call);
        refusal.map(|event| event.reason.as_str())
    }

    pub fn denials(&self) -> impl Iterator<Item = &Event> {
        self.events.iter().filter(|event| event.decision == Decision::Denied)
    }
}

/// An access that a call attempted `count` times.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Event {
    pub kind: Kind,
    pub operation: String,
    pub target: String,
    pub decision: Decision,
    pub reason: String,
    pub count: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Network,
    File,
    /// A call that was refused, or that the host answered itself.
    Call,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Decision {
    Allowed,
    Denied,
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Ok => "ok",
            Self::Error => "error",
            Self::Timeout => "timeout",
            Self::InvalidInput => "invalid_input",
            Self::Limit => "limit",
        })
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Network => "network",
            Self::File => "file",
            Self::Call => "call",
        })
    }
}

impl fmt::Display for Decision {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Allowed => "allowed",
            Self::Denied => "denied",
        })
    }
}
