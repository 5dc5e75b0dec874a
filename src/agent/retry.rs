//! Calls a tool again when the network let it down, unless it may have changed something.

use std::time::Duration;

use serde_json::{Map, Value};

use super::Agent;
use crate::error::Result;
use crate::library::Library;
use crate::sandbox::{Kind, Outcome, Status};

const WAITS: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(1)];

/// Whole words that Python's HTTP clients use for a failure that may pass.
const PASSING: [&str; 12] = [
    "408",
    "429",
    "500",
    "502",
    "503",
    "504",
    "ConnectError",
    "ConnectTimeout",
    "ConnectionError",
    "ConnectionResetError",
    "ReadTimeout",
    "TimeoutError",
];

/// How the last attempt ended.
pub struct Attempts {
    pub outcome: Outcome,
    pub retries: usize,
    pub side_effects: bool,
}

impl Agent<'_> {
    pub(super) async fn call(
        &self,
        library: &Library,
        name: &str,
        arguments: &Map<String, Value>,
    ) -> Result<Attempts> {
        let mut retries = 0;
        loop {
            let outcome = self.toolbox.call(library, name, arguments.clone(), &self.scope).await?;
            let has_run = outcome.refusal().is_none() && outcome.status != Status::InvalidInput;
            let side_effects = has_run && self.toolbox.has_side_effects(library, name, &outcome);
            match WAITS.get(retries) {
                Some(wait) if !side_effects && may_pass(&outcome) => {
                    tokio::time::sleep(*wait).await;
                }
                _ => {
                    return Ok(Attempts { outcome, retries, side_effects });
                }
            }
            retries += 1;
        }
    }
}

impl From<Outcome> for Attempts {
    fn from(outcome: Outcome) -> Self {
        Self { outcome, retries: 0, side_effects: false }
    }
}

/// Code that reached no server fails the same way every time, and so does a denied request.
fn may_pass(outcome: &Outcome) -> bool {
    let lines = outcome.error.iter().flat_map(|error| error.lines());
    // The indented lines of a traceback hold source and line numbers.
    let messages = lines.filter(|line| !line.starts_with(' '));
    let mut words = messages.flat_map(|line| line.split([' ', ':', '.', '\'']));
    let is_passing = outcome.status == Status::Timeout || words.any(|word| PASSING.contains(&word));
    let used_network = outcome.events.iter().any(|event| event.kind == Kind::Network);
    is_passing && used_network && outcome.denials().next().is_none()
}
