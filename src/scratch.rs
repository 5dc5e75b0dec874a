//! Working space on disk, for what would otherwise grow in memory with the number of tasks.
//!
//! It has no name in any folder, so even a killed process leaves nothing behind.

use std::fmt::Display;

use rusqlite::Connection;

use crate::error::{Error, Result};

/// An empty database with these tables.
pub fn database(schema: &str) -> Result<Connection> {
    let connection = Connection::open("").map_err(failed)?;
    let setup = format!("PRAGMA journal_mode = OFF; PRAGMA cache_size = -512; {schema}; BEGIN");
    connection.execute_batch(&setup).map_err(failed)?;
    Ok(connection)
}

pub fn failed(cause: impl Display) -> Error {
    Error::environment(format!("cannot use a temporary file: {cause}"))
        .hint("free some disk space, or set TMPDIR to a folder that can be written")
}
