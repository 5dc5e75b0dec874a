//! What a tool's cache lifetime and rate limit remember. Both hold across commands.

use std::num::NonZeroU32;
use std::time::Duration;

use rusqlite::{OptionalExtension, params};
use serde_json::Value;

use super::History;
use crate::error::Result;

impl History {
    pub fn cached_result(&self, key: &str, seconds: NonZeroU32) -> Result<Option<Value>> {
        let select = "SELECT output FROM cached_results
            WHERE key = ? AND unixepoch('subsec') - time BETWEEN 0 AND ?";
        let output: Option<String> =
            self.find(select, params![key, seconds.get()], |row| row.get(0))?;
        Ok(output.and_then(|text| serde_json::from_str(&text).ok()))
    }

    /// Keeps a result, and drops those of the tool that have expired.
    pub fn cache_result(
        &self,
        tool: &str,
        key: &str,
        seconds: NonZeroU32,
        output: &Value,
    ) -> Result<()> {
        let delete = "DELETE FROM cached_results WHERE tool = ? AND time < unixepoch('subsec') - ?";
        let insert = "INSERT OR REPLACE INTO cached_results VALUES (?, ?, unixepoch('subsec'), ?)";
        self.write(|connection, _| {
            connection.execute(delete, params![tool, seconds.get()])?;
            connection.execute(insert, [key, tool, &output.to_string()]).map(drop)
        })
    }

    /// Takes the tool's turn if `interval` has passed since the last, or says how long is left.
    pub fn take_turn(&self, tool: &str, interval: Duration) -> Result<Option<Duration>> {
        let select = "SELECT unixepoch('subsec') - time FROM turns WHERE tool = ?";
        let insert = "INSERT OR REPLACE INTO turns VALUES (?, unixepoch('subsec'))";
        self.write(|connection, _| {
            let passed = connection.query_row(select, [tool], |row| row.get(0)).optional()?;
            // A turn in the future means that the clock was set back, and is ignored.
            let passed = passed.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
            let left = passed.and_then(|passed| interval.checked_sub(passed));
            if left.is_none() {
                connection.execute(insert, [tool])?;
            }
            Ok(left)
        })
    }
}
