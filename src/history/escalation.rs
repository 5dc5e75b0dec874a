//! What `apply --escalate` keeps: the model's answers, those that have yet to teach, and how each
//! batch went.

use rusqlite::params;
use serde::Serialize;
use serde_json::{Value, json};

use super::{History, json_column};
use crate::error::Result;
use crate::task::Label;

/// A family keeps its newest labels, and no more than these.
pub const MOST_LABELS: u16 = 2000;

#[derive(Clone, Debug)]
pub struct ModelAnswer {
    pub output: Value,
    /// Whether its request held no other row, whose text could have swayed it.
    pub is_alone: bool,
}

impl History {
    pub fn model_answer(&self, key: &str) -> Result<Option<ModelAnswer>> {
        self.find("SELECT * FROM model_answers WHERE key = ?", params![key], |row| {
            Ok(ModelAnswer { output: json_column(row, "answer")?, is_alone: row.get("is_alone")? })
        })
    }

    pub fn record_model_answers(&self, answers: &[(String, ModelAnswer)]) -> Result<()> {
        let insert =
            "INSERT OR REPLACE INTO model_answers (key, answer, is_alone) VALUES (?, ?, ?)";
        self.write(|connection, _| {
            for (key, ModelAnswer { output, is_alone }) in answers {
                connection.execute(insert, params![key, output.to_string(), is_alone])?;
            }
            Ok(())
        })
    }

    /// `key` is that of the label's task.
    pub fn record_pending_label(&self, family: &str, key: &str, label: &Label) -> Result<()> {
        let insert = "INSERT OR IGNORE INTO pending_labels VALUES (?, ?, ?)";
        self.execute(insert, params![family, key, json!(label).to_string()])
    }

    /// The newest, in the order of their rows, each with the number by which it is forgotten.
    pub fn pending_labels(&self, family: &str) -> Result<Vec<(i64, Label)>> {
        let select = "SELECT * FROM (
                SELECT rowid AS number, label FROM pending_labels WHERE family = ?
                ORDER BY rowid DESC LIMIT ?
            ) ORDER BY number";
        self.select(select, params![family, MOST_LABELS], |row| {
            Ok((row.get("number")?, json_column(row, "label")?))
        })
    }

    pub fn count_pending_labels(&self, family: &str) -> Result<usize> {
        let select = "SELECT count(*) FROM pending_labels WHERE family = ?";
        let count = self.find(select, params![family], |row| row.get::<_, u32>(0))?;
        Ok(count.unwrap_or_default() as usize)
    }

    /// Those that a shard has added since `last` was read stay.
    pub fn forget_pending_labels(&self, family: &str, last: i64) -> Result<()> {
        let delete = "DELETE FROM pending_labels WHERE family = ? AND rowid <= ?";
        self.execute(delete, params![family, last])
    }

    pub fn record_batch(&self, summary: &impl Serialize) -> Result<()> {
        let insert = "INSERT INTO batches (run, summary) VALUES (?, ?)";
        self.record(insert, params![json!(summary).to_string()])
    }

    /// The last few, newest first, each with its `time`.
    pub fn batches(&self, limit: u32) -> Result<Vec<Value>> {
        let select = "SELECT json_set(summary, '$.time', time) AS summary FROM batches
            ORDER BY rowid DESC LIMIT ?";
        self.select(select, params![limit], |row| json_column(row, "summary"))
    }
}
