//! Gathers a call's output and report from their frames, and believes only what is well formed.

use std::io;

use serde::Deserialize;
use serde_json::Value;

use super::frame::{Frame, channel};
use crate::sandbox::{Decision, Event, EventSink, Kind, Outcome, Status};

const MAXIMUM_REPORT: usize = 2 * 1024 * 1024;
/// The runner sends fewer. Any others are still in its report.
const MOST_EARLY_DENIALS: usize = 200;

#[derive(Deserialize)]
struct Report {
    status: Status,
    error: Option<String>,
    printed: String,
    events: Vec<Event>,
}

pub struct Answer {
    output: Vec<u8>,
    report: Vec<u8>,
    maximum_output: usize,
    sink: EventSink,
    early_denials: usize,
}

impl Answer {
    pub fn new(maximum_output: usize, sink: EventSink) -> Self {
        Self { output: Vec::new(), report: Vec::new(), maximum_output, sink, early_denials: 0 }
    }

    /// Passes on a denial at once, so that it is on record even if no report ever follows.
    pub fn add_denial(&mut self, frame: &Frame) -> io::Result<()> {
        let event = serde_json::from_slice(&frame.payload)?;
        if is_for_the_runner_to_say(&event) && self.early_denials < MOST_EARLY_DENIALS {
            self.early_denials += 1;
            self.sink.send(&[event]);
        }
        Ok(())
    }

    pub fn add(&mut self, frame: &Frame) -> io::Result<()> {
        let (buffer, maximum) = match frame.channel {
            channel::OUTPUT => (&mut self.output, self.maximum_output),
            channel::REPORT => (&mut self.report, MAXIMUM_REPORT),
            other => return Err(io::Error::other(format!("data on unknown channel {other}"))),
        };
        if buffer.len() + frame.payload.len() > maximum {
            return Err(io::Error::other(format!("more than {maximum} bytes")));
        }
        buffer.extend_from_slice(&frame.payload);
        Ok(())
    }

    /// A bad report is the runner's fault. Bad output is the tool's, as the runner only copies it.
    pub fn into_outcome(self) -> io::Result<Outcome> {
        let mut report: Report = serde_json::from_slice(&self.report)?;
        report.events.retain(is_for_the_runner_to_say);
        let mut outcome = Outcome {
            status: report.status,
            error: report.error,
            printed: report.printed,
            events: report.events,
            ..Outcome::ok(Value::Null)
        };
        if outcome.status == Status::Ok || !self.output.is_empty() {
            match serde_json::from_slice(&self.output) {
                Ok(output) => outcome.output = output,
                Err(cause) => {
                    outcome.status = Status::Error;
                    outcome.error = Some(format!("the result is not JSON: {cause}"));
                }
            }
        }
        Ok(outcome)
    }
}

/// Requests are decided and recorded on the host, so a report has no say about them.
fn is_for_the_runner_to_say(event: &Event) -> bool {
    let is_socket = matches!(event.operation.as_str(), "connect" | "open");
    event.decision == Decision::Denied && (event.kind == Kind::File || is_socket)
}
