//! What ran in the sandbox, and what it reached or was denied.

use rusqlite::{Connection, params};

use super::History;
use crate::error::Result;
use crate::sandbox::{Event, Outcome};

/// The code that ran, and on whose behalf.
#[derive(Clone, Debug, Default)]
pub struct Caller {
    pub tool: String,
    pub version: u32,
    pub hash: String,
    pub family: Option<String>,
    pub task_id: Option<String>,
}

impl History {
    pub fn record_call(&self, caller: &Caller, outcome: &Outcome) -> Result<()> {
        let insert = "INSERT INTO calls
            (run, tool, version, hash, family, task_id, status, duration_ms)
            VALUES (?, ?, ?, ?, ?, ?, ?, ?)";
        self.write(|connection, run| {
            connection.prepare_cached(insert)?.execute(params![
                run,
                caller.tool,
                caller.version,
                caller.hash,
                caller.family,
                caller.task_id,
                outcome.status.to_string(),
                outcome.duration_ms(),
            ])?;
            audit(connection, run, caller, &outcome.events)
        })
    }

    pub fn record_test(&self, caller: &Caller, image: &str, outcome: &Outcome) -> Result<()> {
        let insert =
            "INSERT INTO test_results (run, tool, hash, image, status) VALUES (?, ?, ?, ?, ?)";
        self.write(|connection, run| {
            let status = outcome.status.to_string();
            connection.execute(insert, params![run, caller.tool, caller.hash, image, status])?;
            audit(connection, run, caller, &outcome.events)
        })
    }

    /// For a call that was cut short or that the environment spoilt, and so counts for nothing.
    pub fn record_events(&self, caller: &Caller, events: &[Event]) -> Result<()> {
        self.write(|connection, run| audit(connection, run, caller, events))
    }
}

fn audit(
    connection: &Connection,
    run: i64,
    caller: &Caller,
    events: &[Event],
) -> rusqlite::Result<()> {
    let insert = "INSERT INTO audit
        (run, tool, version, task_id, kind, operation, target, decision, reason, count)
        VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
    for event in events {
        connection.prepare_cached(insert)?.execute(params![
            run,
            caller.tool,
            caller.version,
            caller.task_id,
            event.kind.to_string(),
            event.operation,
            event.target,
            event.decision.to_string(),
            event.reason,
            i64::try_from(event.count).unwrap_or(i64::MAX),
        ])?;
    }
    Ok(())
}
