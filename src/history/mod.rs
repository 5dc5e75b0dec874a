//! The history in `.evolve/history.db`: runs, tool versions, calls, model calls and the audit.
//!
//! The library never depends on it, so it can be deleted, and a clone starts without one.

mod audit;
mod calls;
mod comparisons;
mod conversations;
mod embeddings;
mod evolution;
mod memories;
mod overview;
mod retention;
mod story;
mod tool_limits;
mod usage;
mod versions;

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use rusqlite::types::Type;
use rusqlite::{Connection, Row, TransactionBehavior};
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::workspace::Workspace;
pub use audit::{AuditEntry, AuditFilter};
pub use calls::Caller;
pub use comparisons::{Building, PastComparison};
pub use memories::{Lesson, Memory};
pub use overview::PastMoment;
pub use story::{Miss, Moment};
pub use versions::{Change, Scores, Version};

/// Entry N takes the format from version N to N + 1. A released entry never changes.
const MIGRATIONS: [&str; 1] = [include_str!("schema.sql")];

pub struct History {
    path: PathBuf,
    connection: Mutex<Connection>,
    /// The row in `runs` that this process writes under.
    run: i64,
}

impl History {
    /// Opens the history, and records that `command` has begun.
    pub fn open(workspace: &Workspace, command: &str) -> Result<Self> {
        let folder = workspace.state_folder()?;
        let path = folder.join("history.db");
        // SQLite does not wait its turn when two processes first switch a database to WAL.
        let setting_up = std::fs::File::open(&folder).and_then(|lock| lock.lock().map(|()| lock));
        let _lock = setting_up.map_err(|cause| Error::file("lock", &folder, &cause))?;
        let mut connection = Connection::open(&path).map_err(|cause| failed(&path, &cause))?;
        let version = format_version(&connection).map_err(|cause| failed(&path, &cause))?;
        let Some(pending) = MIGRATIONS.get(version..) else {
            let message = format!("format version {version} is newer than this program's");
            return Err(Error::input(message).at(path.display()).hint("upgrade evolve"));
        };
        let run =
            begin(&mut connection, pending, command).map_err(|cause| failed(&path, &cause))?;
        let history = Self { path, connection: Mutex::new(connection), run };
        history.forget_old(workspace)?;
        Ok(history)
    }

    fn with<Answer>(
        &self,
        query: impl FnOnce(&mut Connection) -> rusqlite::Result<Answer>,
    ) -> Result<Answer> {
        let mut connection = self.connection.lock().unwrap_or_else(PoisonError::into_inner);
        query(&mut connection).map_err(|cause| failed(&self.path, &cause))
    }
}

fn json_column<Content: DeserializeOwned>(
    row: &Row<'_>,
    column: &str,
) -> rusqlite::Result<Content> {
    serde_json::from_str(&row.get::<_, String>(column)?)
        .map_err(|cause| rusqlite::Error::FromSqlConversionFailure(0, Type::Text, cause.into()))
}

fn format_version(connection: &Connection) -> rusqlite::Result<usize> {
    connection.busy_timeout(Duration::from_secs(30))?;
    let version: u16 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    Ok(version.into())
}

fn begin(connection: &mut Connection, migrations: &[&str], command: &str) -> rusqlite::Result<i64> {
    connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")?;
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    for migration in migrations {
        transaction.execute_batch(migration)?;
    }
    transaction.execute("INSERT INTO runs (command) VALUES (?)", [command])?;
    let run = transaction.last_insert_rowid();
    transaction.commit().map(|()| run)
}

fn failed(path: &Path, cause: &rusqlite::Error) -> Error {
    let hint = match cause.sqlite_error_code() {
        Some(rusqlite::ErrorCode::DiskFull) => "free some disk space and try again",
        _ => "if the file is damaged, move it away: the library does not need it",
    };
    let message = format!("cannot use {}: {cause}", path.display());
    Error::environment(message).hint(hint)
}
