//! What ran in the sandbox.

use rusqlite::params;

use super::History;
use crate::error::Result;
use crate::sandbox::Outcome;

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
            Ok(())
        })
    }

    pub fn record_test(&self, caller: &Caller, image: &str, outcome: &Outcome) -> Result<()> {
        let insert =
            "INSERT INTO test_results (run, tool, hash, image, status) VALUES (?, ?, ?, ?, ?)";
        self.write(|connection, run| {
            let status = outcome.status.to_string();
            connection
                .execute(insert, params![run, caller.tool, caller.hash, image, status])
                .map(drop)
        })
    }
}
