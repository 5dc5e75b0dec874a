//! What building a family cost, and the last comparison of each with the baselines.

use std::collections::BTreeSet;

use rusqlite::params;
use serde::Serialize;
use serde_json::{Value, json};

use super::{History, json_column};
use crate::error::Result;
use crate::model::Models;

/// Every model call that went into a family, failed attempts and later repairs too.
#[derive(Debug, Serialize)]
pub struct Building {
    pub model_calls: usize,
    pub tokens: u64,
    /// Spent waiting for the model. None if any call was replayed.
    pub model_seconds: Option<f64>,
    pub models: BTreeSet<String>,
}

#[derive(Serialize)]
pub struct PastComparison {
    pub family: String,
    pub time: String,
    pub solution_digest: String,
    pub result: Value,
}

impl History {
    /// The calls for `families`, and for sorting the task `files`. None if there were none here.
    pub fn building(
        &self,
        families: &BTreeSet<&str>,
        files: &BTreeSet<&str>,
    ) -> Result<Option<Building>> {
        let select = "SELECT count(*), CAST(total(input_tokens) + total(output_tokens) AS INTEGER),
                iif(max(model LIKE ?3 || '%'), NULL, total(duration_ms) / 1000),
                json_group_array(DISTINCT replace(model, ?3, '')) AS models
            FROM model_calls JOIN runs ON runs.id = run
            WHERE (command IN ('run', 'compare') OR role IN ('planner', 'builder', 'diagnoser'))
                AND family IN (SELECT value FROM json_each(iif(role = 'sorter', ?2, ?1)))
            HAVING max(role != 'sorter')";
        let (families, files) = (json!(families).to_string(), json!(files).to_string());
        self.find(select, params![families, files, Models::REPLAY_PREFIX], |row| {
            Ok(Building {
                model_calls: row.get::<_, u32>(0)? as usize,
                tokens: row.get::<_, i64>(1)?.unsigned_abs(),
                model_seconds: row.get(2)?,
                models: json_column(row, "models")?,
            })
        })
    }

    pub fn record_comparison(
        &self,
        family: &str,
        solution_digest: &str,
        result: &impl Serialize,
    ) -> Result<()> {
        let insert =
            "INSERT OR REPLACE INTO comparisons (family, solution_digest, result) VALUES (?, ?, ?)";
        self.execute(insert, params![family, solution_digest, json!(result).to_string()])
    }

    pub fn comparisons(&self) -> Result<Vec<PastComparison>> {
        self.select("SELECT * FROM comparisons ORDER BY family", &[], |row| {
            Ok(PastComparison {
                family: row.get("family")?,
                time: row.get("time")?,
                solution_digest: row.get("solution_digest")?,
                result: json_column(row, "result")?,
            })
        })
    }
}
