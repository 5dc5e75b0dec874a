//! Reads the audit back.

use rusqlite::types::Type;
use rusqlite::{Row, named_params};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::History;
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

impl History {
    pub fn current_run(&self) -> i64 {
        self.run
    }

    /// The latest run that has anything in the audit.
    pub fn last_audited_run(&self) -> Result<Option<i64>> {
        self.with(|connection| {
            connection.query_row("SELECT max(run) FROM audit", [], |row| row.get(0))
        })
    }

    /// Hands each matching entry to `take`, oldest first.
    pub fn read_audit(
        &self,
        filter: &AuditFilter,
        mut take: impl FnMut(AuditEntry) -> Result<()>,
    ) -> Result<()> {
        let select = "SELECT rowid, * FROM audit WHERE rowid > :after
            AND (:run IS NULL OR run = :run) AND (:tool IS NULL OR tool = :tool)
            AND (:task IS NULL OR task_id = :task) AND (:kind IS NULL OR kind = :kind)
            AND (:decision IS NULL OR decision = :decision) ORDER BY rowid LIMIT :page";
        let mut after = 0;
        loop {
            let values = named_params! {
                ":after": after,
                ":run": filter.run,
                ":tool": filter.tool,
                ":task": filter.task_id,
                ":kind": filter.kind.map(|kind| kind.to_string()),
                ":decision": filter.decision.map(|decision| decision.to_string()),
                ":page": PAGE,
            };
            let page: Vec<(i64, AuditEntry)> = self.with(|connection| {
                let mut statement = connection.prepare_cached(select)?;
                statement.query_map(values, |row| Ok((row.get(0)?, entry(row)?)))?.collect()
            })?;
            let Some((last, _)) = page.last() else {
                return Ok(());
            };
            after = *last;
            page.into_iter().try_for_each(|(_, entry)| take(entry))?;
        }
    }
}

fn entry(row: &Row<'_>) -> rusqlite::Result<AuditEntry> {
    Ok(AuditEntry {
        time: row.get("time")?,
        run: row.get("run")?,
        tool: row.get("tool")?,
        version: row.get("version")?,
        task_id: row.get("task_id")?,
        event: Event {
            kind: named(row, "kind")?,
            operation: row.get("operation")?,
            target: row.get("target")?,
            decision: named(row, "decision")?,
            reason: row.get("reason")?,
            count: row.get::<_, i64>("count")?.unsigned_abs(),
        },
    })
}

fn named<Variant: DeserializeOwned>(row: &Row<'_>, column: &str) -> rusqlite::Result<Variant> {
    let name: String = row.get(column)?;
    serde_json::from_value(name.into())
        .map_err(|cause| rusqlite::Error::FromSqlConversionFailure(0, Type::Text, cause.into()))
}
