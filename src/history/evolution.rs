//! What a stopped run leaves for the next: replies already paid for, and examples already shown.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::params;
use serde_json::json;

use super::{History, json_column};
use crate::error::Result;
use crate::model::{CallKey, Reply};
use crate::task::Layout;

impl History {
    pub fn record_reply(&self, key: &CallKey, model: &str, reply: &Reply) -> Result<()> {
        let tokens = |count: u64| i64::try_from(count).unwrap_or(i64::MAX);
        let insert = "INSERT INTO model_calls
            (run, family, role, tool, key, model, reply, input_tokens, output_tokens, duration_ms,
                resumable)
            VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 1)";
        let values = params![
            key.family,
            key.role.to_string(),
            key.tool,
            json!(key).to_string(),
            model,
            json!(reply).to_string(),
            tokens(reply.usage.input_tokens),
            tokens(reply.usage.output_tokens),
            reply.duration.as_secs_f64() * 1000.0,
        ];
        self.record(insert, values)
    }

    /// What `model` answered to this call in an evolution that has not ended.
    pub fn resumable_reply(&self, key: &CallKey, model: &str) -> Result<Option<Reply>> {
        let select = "SELECT reply, duration_ms FROM model_calls
            WHERE resumable AND key = ? AND model = ? ORDER BY rowid DESC LIMIT 1";
        let values = params![json!(key).to_string(), model];
        let found: Option<(String, f64)> = self.find(select, values, |row| row.try_into())?;
        Ok(found.and_then(|(text, milliseconds)| {
            let duration = Duration::try_from_secs_f64(milliseconds / 1000.0).ok()?;
            Some(Reply { duration, ..serde_json::from_str(&text).ok()? })
        }))
    }

    /// Ends a family's evolution, so that the next one asks afresh.
    pub fn close_replies(&self, family: &str) -> Result<()> {
        let update = "UPDATE model_calls SET resumable = 0 WHERE resumable AND family = ?";
        self.execute(update, params![family])
    }

    pub fn record_exposed<'key>(&self, keys: impl Iterator<Item = &'key str>) -> Result<()> {
        let insert = "INSERT OR IGNORE INTO exposed_examples SELECT value FROM json_each(?)";
        self.execute(insert, params![json!(keys.collect::<Vec<_>>()).to_string()])
    }

    pub fn exposed(&self) -> Result<BTreeSet<String>> {
        self.select("SELECT key FROM exposed_examples", &[], |row| row.get(0))
    }

    /// Keeps the family of each example key.
    pub fn record_sorted<'text>(
        &self,
        file: &str,
        placed: impl IntoIterator<Item = (&'text str, &'text str)>,
    ) -> Result<()> {
        let insert = "INSERT OR REPLACE INTO sorted_examples VALUES (?, ?, ?)";
        let placed: Vec<_> = placed.into_iter().collect();
        self.write(|connection, _| {
            for (key, family) in &placed {
                connection.prepare_cached(insert)?.execute([file, key, family])?;
            }
            Ok(())
        })
    }

    pub fn sorted(&self, file: &str) -> Result<BTreeMap<String, String>> {
        let select = "SELECT key, family FROM sorted_examples WHERE file = ?";
        self.select(select, params![file], |row| row.try_into())
    }

    pub fn record_task_file(&self, path: &Path, layout: &Layout) -> Result<()> {
        let insert = "INSERT OR REPLACE INTO task_files VALUES (?, ?)";
        self.execute(insert, params![path.to_string_lossy(), json!(layout).to_string()])
    }

    /// Where `run` has found examples, and how it was told to read them.
    pub fn task_files(&self) -> Result<BTreeMap<PathBuf, Layout>> {
        self.select("SELECT path, layout FROM task_files", &[], |row| {
            Ok((PathBuf::from(row.get::<_, String>("path")?), json_column(row, "layout")?))
        })
    }
}
