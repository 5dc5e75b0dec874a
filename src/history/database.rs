//! The SQLite file. A damaged one is moved aside, never deleted, and the command goes on in a new
//! one.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, TransactionBehavior};

use crate::error::{Error, Result};
use crate::workspace::Workspace;

/// Entry N takes the format from version N to N + 1. A released entry never changes.
const MIGRATIONS: [&str; 2] = [include_str!("schema.sql"), include_str!("schema_2.sql")];

/// The database moves last, or SQLite would delete its log as a stray.
const FILES: [&str; 3] = ["history.db-wal", "history.db-shm", "history.db"];

pub struct Database {
    workspace: Workspace,
    command: String,
    connection: Connection,
    /// The row in `runs` that this process writes under.
    pub run: i64,
    /// Of the file that is open. Another command may put a new file under the same name.
    inode: Option<u64>,
}

/// Why a file cannot be used.
enum Refusal {
    Newer(usize),
    Failed(rusqlite::Error),
}

impl Database {
    /// Opens the history, and records that `command` has begun.
    pub fn open(workspace: &Workspace, command: &str) -> Result<Self> {
        let _lock = lock(workspace)?;
        let path = workspace.history_file();
        let mut begun = begin(&path, command);
        if let Err(Refusal::Failed(cause)) = &begun
            && is_damage(cause)
        {
            set_aside(&path, cause)?;
            begun = begin(&path, command);
        }
        let (connection, run) = begun.map_err(|refusal| match refusal {
            Refusal::Newer(version) => newer(&path, version),
            Refusal::Failed(cause) => failed(&path, &cause),
        })?;
        let (workspace, command) = (workspace.clone(), command.to_owned());
        Ok(Self { workspace, command, connection, run, inode: inode(&path) })
    }

    /// Gives `query` the connection and the run. If the file turns out to be damaged, or to have
    /// been replaced, `query` runs again on the new one, so that no record goes astray.
    pub fn attempt<Answer>(
        &mut self,
        mut query: impl FnMut(&mut Connection, i64) -> rusqlite::Result<Answer>,
    ) -> Result<Answer> {
        let path = self.workspace.history_file();
        let mut answer = query(&mut self.connection, self.run);
        let damage = answer.as_ref().err().filter(|cause| is_damage(cause));
        if damage.is_some() || inode(&path) != self.inode {
            self.leave(&path, damage)?;
            *self = Self::open(&self.workspace, &self.command)?;
            answer = query(&mut self.connection, self.run);
        }
        answer.map_err(|cause| failed(&path, &cause))
    }

    fn leave(&mut self, path: &Path, damage: Option<&rusqlite::Error>) -> Result<()> {
        let _lock = lock(&self.workspace)?;
        if let Some(cause) = damage.filter(|_| inode(path) == self.inode) {
            set_aside(path, cause)?;
        } else {
            let path = path.display();
            tracing::warn!("{path} has been moved or removed; the record goes on in a new one");
        }
        // Closing it after the next is open could release that one's locks.
        self.connection = Connection::open_in_memory().map_err(|cause| failed(path, &cause))?;
        self.inode = Some(0);
        Ok(())
    }
}

/// Refuses a history from a newer version. It reads only the header, and so changes nothing.
pub fn check_version(workspace: &Workspace) -> Result<()> {
    let (path, mut header) = (workspace.history_file(), [0; 64]);
    let is_read = File::open(&path).and_then(|mut file| file.read_exact(&mut header)).is_ok();
    match header {
        // `user_version` is the last of these fields, and is big-endian.
        [.., 0, 0, high, low] if is_read && header.starts_with(b"SQLite format 3\0") => {
            let version = u16::from_be_bytes([high, low]).into();
            MIGRATIONS.get(version..).map(drop).ok_or_else(|| newer(&path, version))
        }
        _ => Ok(()),
    }
}

/// SQLite does not wait its turn when two processes first switch a database to WAL.
fn lock(workspace: &Workspace) -> Result<File> {
    let folder = workspace.state_folder()?;
    let lock = File::open(&folder).and_then(|lock| lock.lock().map(|()| lock));
    lock.map_err(|cause| Error::file("lock", &folder, &cause))
}

fn begin(path: &Path, command: &str) -> Result<(Connection, i64), Refusal> {
    let mut connection = Connection::open(path)?;
    connection.busy_timeout(Duration::from_secs(30))?;
    // Until the file is known to be sound and ours, closing must not write to it.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    let version: u16 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    let pending = MIGRATIONS.get(version.into()..).ok_or(Refusal::Newer(version.into()))?;

    connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")?;
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    for migration in pending {
        transaction.execute_batch(migration)?;
    }
    transaction.execute("INSERT INTO runs (command) VALUES (?)", [command])?;
    let run = transaction.last_insert_rowid();
    transaction.commit()?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
    Ok((connection, run))
}

/// SQLite notices damage to its structure. Damage to a value shows when that is read.
fn is_damage(cause: &rusqlite::Error) -> bool {
    use rusqlite::Error::{
        FromSqlConversionFailure, IntegralValueOutOfRange, InvalidColumnType, Utf8Error,
    };
    matches!(cause.sqlite_error_code(), Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase))
        || matches!(
            cause,
            FromSqlConversionFailure(..)
                | IntegralValueOutOfRange(..)
                | InvalidColumnType(..)
                | Utf8Error(..)
        )
}

fn set_aside(path: &Path, cause: &rusqlite::Error) -> Result<()> {
    let folder = move_to_new_folder(path).map_err(|cause| Error::file("move", path, &cause))?;
    tracing::warn!(
        "{} is damaged ({cause}), and is now kept in {}. The library is unharmed. A new history \
         begins, without the earlier audit, versions and memories",
        path.display(),
        folder.display(),
    );
    Ok(())
}

fn move_to_new_folder(path: &Path) -> io::Result<PathBuf> {
    let mut folders = (1..).map(|number| path.with_file_name(format!("damaged-{number}")));
    let folder = folders.find(|folder| !folder.exists()).unwrap_or_default();
    fs::create_dir(&folder)?;
    for name in FILES {
        match fs::rename(path.with_file_name(name), folder.join(name)) {
            Err(cause) if cause.kind() != ErrorKind::NotFound => return Err(cause),
            _ => {}
        }
    }
    Ok(folder)
}

fn inode(path: &Path) -> Option<u64> {
    path.metadata().ok().map(|metadata| metadata.ino())
}

fn newer(path: &Path, version: usize) -> Error {
    let known = MIGRATIONS.len();
    let message = format!("format version {version} is newer than this program's {known}");
    Error::input(message).at(path.display()).hint("upgrade evolve")
}

fn failed(path: &Path, cause: &rusqlite::Error) -> Error {
    let hint = match cause.sqlite_error_code() {
        Some(ErrorCode::DiskFull) => "free some disk space and try again",
        // SQLite gives these for a full disk too, unless it was a write that failed.
        Some(ErrorCode::SystemIoFailure | ErrorCode::CannotOpen) => {
            "free some disk space, or check the permissions of the path"
        }
        Some(ErrorCode::DatabaseBusy) => "let the other programs that use it end, and try again",
        _ => "check its permissions, or move it away: the library does not need it",
    };
    Error::environment(format!("cannot use {}: {cause}", path.display())).hint(hint)
}

impl From<rusqlite::Error> for Refusal {
    fn from(cause: rusqlite::Error) -> Self {
        Self::Failed(cause)
    }
}
