//! The history in `.evolve/history.db`: runs, tool versions, calls, model calls and the audit.
//!
//! The library never depends on it, so it can be deleted, and a clone starts without one.

mod audit;
mod calls;
mod comparisons;
mod conversations;
mod database;
mod embeddings;
mod escalation;
mod events;
mod evolution;
mod memories;
mod overview;
mod retention;
mod tool_limits;
mod usage;
mod versions;

use std::sync::{Mutex, MutexGuard};

use rusqlite::types::Type;
use rusqlite::{Connection, OptionalExtension, Row, ToSql, TransactionBehavior};
use serde::de::DeserializeOwned;

use crate::error::Result;
use crate::sync::locked;
use crate::workspace::Workspace;
pub use audit::{AuditEntry, AuditFilter, AuditRow};
pub use calls::Caller;
pub use comparisons::{Building, PastComparison};
use database::Database;
pub use database::check_version;
pub use escalation::{MOST_LABELS, ModelAnswer};
pub use events::{EvolutionEvent, FailedExample};
pub use memories::{Lesson, Memory};
pub use overview::PastEvent;
pub use versions::{Change, Scores, Version};

pub struct History(Mutex<Database>);

impl History {
    /// Opens the history, and records that `command` has begun.
    pub fn open(workspace: &Workspace, command: &str) -> Result<Self> {
        let history = Self(Mutex::new(Database::open(workspace, command)?));
        history.forget_old(workspace)?;
        Ok(history)
    }

    /// The number that this command's records are kept under.
    pub fn current_run(&self) -> i64 {
        self.database().run
    }

    /// Every row of a query.
    fn select<Item, Items: FromIterator<Item>>(
        &self,
        select: &str,
        values: &[&dyn ToSql],
        mut read: impl FnMut(&Row<'_>) -> rusqlite::Result<Item>,
    ) -> Result<Items> {
        self.database().attempt(|connection, _| {
            connection.prepare_cached(select)?.query_map(values, &mut read)?.collect()
        })
    }

    /// The first row of a query, if it has one.
    fn find<Item>(
        &self,
        select: &str,
        values: &[&dyn ToSql],
        read: impl Fn(&Row<'_>) -> rusqlite::Result<Item>,
    ) -> Result<Option<Item>> {
        self.database().attempt(|connection, _| {
            connection.prepare_cached(select)?.query_row(values, &read).optional()
        })
    }

    /// One transaction. `change` is given the current run.
    fn write<Answer>(
        &self,
        change: impl Fn(&Connection, i64) -> rusqlite::Result<Answer>,
    ) -> Result<Answer> {
        self.database().attempt(|connection, run| {
            let transaction =
                connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let answer = change(&transaction, run)?;
            transaction.commit().map(|()| answer)
        })
    }

    fn execute(&self, statement: &str, values: &[&dyn ToSql]) -> Result<()> {
        self.write(|connection, _| connection.execute(statement, values).map(drop))
    }

    /// An `insert` whose first parameter is the current run.
    fn record(&self, insert: &str, values: &[&dyn ToSql]) -> Result<()> {
        self.write(|connection, run| {
            connection.execute(insert, &*[&[&run as &dyn ToSql], values].concat()).map(drop)
        })
    }

    fn database(&self) -> MutexGuard<'_, Database> {
        locked(&self.0)
    }
}

fn json_column<Content: DeserializeOwned>(
    row: &Row<'_>,
    column: &str,
) -> rusqlite::Result<Content> {
    serde_json::from_str(&row.get::<_, String>(column)?)
        .map_err(|cause| rusqlite::Error::FromSqlConversionFailure(0, Type::Text, cause.into()))
}
