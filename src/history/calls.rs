//! What ran in the sandbox, and what it reached or was denied.

use rusqlite::{Transaction, params};

use super::History;
use crate::error::Result;
use crate::sandbox::{Event, Outcome};

/// The code that ran, and on whose behalf.
#[derive(Clone, Copy, Debug)]
pub struct Caller<'call> {
    pub tool: &'call str,
    pub version: u32,
    pub hash: &'call str,
    pub family: Option<&'call str>,
    pub task_id: Option<&'call str>,
}

impl History {
    pub fn record_call(&self, caller: Caller<'_>, outcome: &Outcome) -> Result<()> {
        self.with(|connection| {
            let transaction = connection.transaction()?;
            let insert = "INSERT INTO calls
                (run, tool, version, hash, family, task_id, status, duration_ms)
                VALUES (?, ?, ?, ?, ?, ?, ?, ?)";
            transaction.prepare_cached(insert)?.execute(params![
                self.run,
                caller.tool,
                caller.version,
                caller.hash,
                caller.family,
                caller.task_id,
                outcome.status.to_string(),
                outcome.duration_ms(),
            ])?;
            self.audit(&transaction, caller, &outcome.events)?;
            transaction.commit()
        })
    }

    pub fn record_test(&self, caller: Caller<'_>, image: &str, outcome: &Outcome) -> Result<()> {
        self.with(|connection| {
            let transaction = connection.transaction()?;
            transaction.execute(
                "INSERT INTO test_results (run, tool, hash, image, status) VALUES (?, ?, ?, ?, ?)",
                params![self.run, caller.tool, caller.hash, image, outcome.status.to_string()],
            )?;
            self.audit(&transaction, caller, &outcome.events)?;
            transaction.commit()
        })
    }

    /// For a call that the environment spoilt, and that so counts for nothing.
    pub fn record_events(&self, caller: Caller<'_>, events: &[Event]) -> Result<()> {
        self.with(|connection| {
            let transaction = connection.transaction()?;
            self.audit(&transaction, caller, events)?;
            transaction.commit()
        })
    }

    fn audit(
        &self,
        transaction: &Transaction<'_>,
        caller: Caller<'_>,
        events: &[Event],
    ) -> rusqlite::Result<()> {
        let insert = "INSERT INTO audit
            (run, tool, version, task_id, kind, operation, target, decision, reason, count)
            VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
        for event in events {
            transaction.prepare_cached(insert)?.execute(params![
                self.run,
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
}
