//! Reads the history as a whole, for the report. Long tables are summed in SQLite.

use std::collections::BTreeMap;

use rusqlite::params;
use serde::Serialize;

use super::{EvolutionEvent, History, json_column};
use crate::error::Result;
use crate::model::Models;

pub struct PastEvent {
    pub run: i64,
    pub time: String,
    pub family: String,
    pub event: EvolutionEvent,
}

/// The calls of one model, in one role, for one family.
pub struct Spending {
    pub family: String,
    pub role: String,
    pub model: String,
    pub is_replay: bool,
    pub calls: u32,
    pub tokens: f64,
}

#[derive(Serialize)]
pub struct Denials {
    pub attempts: f64,
    /// How many groups there are, listed or not.
    pub distinct: u32,
    pub commonest: Vec<Denial>,
}

/// Attempts that differ only in their task and time.
#[derive(Serialize)]
pub struct Denial {
    tool: String,
    operation: String,
    target: String,
    reason: String,
    attempts: f64,
    tasks: u32,
    /// One of those tasks.
    task_id: Option<String>,
}

impl History {
    /// Oldest first.
    pub fn events(&self) -> Result<Vec<PastEvent>> {
        self.select("SELECT * FROM moments ORDER BY rowid", &[], |row| {
            Ok(PastEvent {
                run: row.get("run")?,
                time: row.get("time")?,
                family: row.get("family")?,
                event: json_column(row, "moment")?,
            })
        })
    }

    pub fn spending(&self) -> Result<Vec<Spending>> {
        let select =
            "SELECT family, role, model, count(*), total(input_tokens) + total(output_tokens)
            FROM model_calls GROUP BY family, role, model";
        self.select(select, &[], |row| {
            let (family, role, source, calls, tokens): (_, _, String, _, _) = row.try_into()?;
            let replayed = source.strip_prefix(Models::REPLAY_PREFIX);
            let (model, is_replay) = (replayed.unwrap_or(&source).to_owned(), replayed.is_some());
            Ok(Spending { family, role, model, is_replay, calls, tokens })
        })
    }

    /// By family, the task ids for which `apply` made calls that all succeeded.
    pub fn applied_tasks(&self) -> Result<BTreeMap<String, u32>> {
        let select = "SELECT family, sum(tasks) FROM (
                SELECT family, count(*) AS tasks FROM applied_tasks GROUP BY family
                UNION ALL SELECT family, tasks FROM forgotten_tasks
            ) GROUP BY family";
        self.select(select, &[], |row| row.try_into())
    }

    pub fn denials(&self, limit: u32) -> Result<Denials> {
        let select = "SELECT tool, operation, target, reason, total(count) AS attempts,
                count(DISTINCT task_id) AS tasks, min(task_id) AS task_id,
                total(total(count)) OVER () AS all_attempts, count(*) OVER () AS all_groups
            FROM audit WHERE decision = 'denied' GROUP BY tool, operation, target, reason
            ORDER BY attempts DESC, tool, target LIMIT ?";
        let (mut attempts, mut distinct) = (0.0, 0);
        let commonest = self.select(select, params![limit], |row| {
            (attempts, distinct) = (row.get("all_attempts")?, row.get("all_groups")?);
            Ok(Denial {
                tool: row.get("tool")?,
                operation: row.get("operation")?,
                target: row.get("target")?,
                reason: row.get("reason")?,
                attempts: row.get("attempts")?,
                tasks: row.get("tasks")?,
                task_id: row.get("task_id")?,
            })
        })?;
        Ok(Denials { attempts, distinct, commonest })
    }
}
