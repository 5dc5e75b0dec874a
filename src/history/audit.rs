//! What calls reached, and what they were denied.

use rusqlite::{Connection, Row, params};
use serde::Serialize;

use super::{Caller, History, json_column};
use crate::error::Result;
use crate::sandbox::{Decision, Event, Kind};

/// Read at a time, so that a long audit is never held whole.
const PAGE: u32 = 1000;

#[derive(Clone, Debug, Default)]
pub struct AuditFilter {
    pub run: Option<i64>,
    pub tool: Option<String>,
    pub task_id: Option<String>,
    pub kind: Option<Kind>,
    pub decision: Option<Decision>,
}

#[derive(Clone, Debug, Serialize)]
pub struct AuditEntry {
    pub time: String,
    pub run: i64,
    pub tool: String,
    pub version: u32,
    pub task_id: Option<String>,
    #[serde(flatten)]
    pub event: Event,
}

/// Where an event is stored.
#[derive(Clone, Copy, Debug)]
pub struct AuditRow(i64);

impl History {
    /// Stores each event, or only its new count if it has a row already. Gives their rows.
    pub fn audit(
        &self,
        caller: &Caller,
        events: &[(&Event, Option<AuditRow>)],
    ) -> Result<Vec<AuditRow>> {
        self.write(|connection, run| {
            let store = |(event, row): &(&Event, _)| store(connection, run, caller, event, *row);
            events.iter().map(store).collect()
        })
    }

    /// The latest run that has anything in the audit.
    pub fn last_audited_run(&self) -> Result<Option<i64>> {
        self.find("SELECT run FROM audit ORDER BY run DESC LIMIT 1", &[], |row| row.get(0))
    }

    /// Hands each matching entry to `take`, oldest first.
    pub fn read_audit(
        &self,
        filter: &AuditFilter,
        mut take: impl FnMut(AuditEntry) -> Result<()>,
    ) -> Result<()> {
        let select = "SELECT rowid, *, json_quote(kind) AS kind_json,
                json_quote(decision) AS decision_json
            FROM audit WHERE rowid > ?1
            AND (?2 IS NULL OR run = ?2) AND (?3 IS NULL OR tool = ?3)
            AND (?4 IS NULL OR task_id = ?4) AND (?5 IS NULL OR kind = ?5)
            AND (?6 IS NULL OR decision = ?6) ORDER BY rowid LIMIT ?7";
        let kind = filter.kind.map(|kind| kind.to_string());
        let decision = filter.decision.map(|decision| decision.to_string());
        let mut after = 0;
        loop {
            let values =
                params![after, filter.run, filter.tool, filter.task_id, kind, decision, PAGE];
            let page: Vec<(i64, AuditEntry)> =
                self.select(select, values, |row| Ok((row.get(0)?, entry(row)?)))?;
            let Some((last, _)) = page.last() else {
                return Ok(());
            };
            after = *last;
            page.into_iter().try_for_each(|(_, entry)| take(entry))?;
        }
    }
}

fn store(
    connection: &Connection,
    run: i64,
    caller: &Caller,
    event: &Event,
    row: Option<AuditRow>,
) -> rusqlite::Result<AuditRow> {
    let count = i64::try_from(event.count).unwrap_or(i64::MAX);
    // The row is gone if a damaged history has been replaced since.
    let update = "UPDATE audit SET count = ? WHERE rowid = ? AND run = ? AND target = ?";
    if let Some(row) = row
        && connection.prepare_cached(update)?.execute(params![count, row.0, run, event.target])? > 0
    {
        return Ok(row);
    }
    let insert = "INSERT INTO audit
        (run, tool, version, task_id, kind, operation, target, decision, reason, count)
        VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
    let values = params![
        run,
        caller.tool,
        caller.version,
        caller.task_id,
        event.kind.to_string(),
        event.operation,
        event.target,
        event.decision.to_string(),
        event.reason,
        count,
    ];
    connection.prepare_cached(insert)?.insert(values).map(AuditRow)
}

fn entry(row: &Row<'_>) -> rusqlite::Result<AuditEntry> {
    Ok(AuditEntry {
        time: row.get("time")?,
        run: row.get("run")?,
        tool: row.get("tool")?,
        version: row.get("version")?,
        task_id: row.get("task_id")?,
        event: Event {
            kind: json_column(row, "kind_json")?,
            operation: row.get("operation")?,
            target: row.get("target")?,
            decision: json_column(row, "decision_json")?,
            reason: row.get("reason")?,
            count: row.get::<_, i64>("count")?.unsigned_abs(),
        },
    })
}
