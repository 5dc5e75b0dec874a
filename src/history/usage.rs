//! Counts from the traces: how much each tool is called, how well it does, and what it cost.

use std::collections::BTreeMap;

use super::History;
use crate::error::Result;

/// The calls of one source of a tool, for one family or for none.
#[derive(Clone, Debug)]
pub struct CallCount {
    pub tool: String,
    pub hash: String,
    pub family: Option<String>,
    pub calls: u32,
    pub succeeded: u32,
    pub tasks: u32,
    pub total_ms: f64,
}

impl History {
    pub fn call_counts(&self) -> Result<Vec<CallCount>> {
        // A call with invalid arguments never reached the tool, and says nothing of its health.
        let select = "SELECT tool, hash, family, count(*), sum(status = 'ok'),
                count(DISTINCT task_id), total(duration_ms)
            FROM calls WHERE status != 'invalid_input' GROUP BY tool, hash, family";
        self.select(select, &[], |row| {
            let (tool, hash, family, calls, succeeded, tasks, total_ms) = row.try_into()?;
            Ok(CallCount { tool, hash, family, calls, succeeded, tasks, total_ms })
        })
    }

    /// The tokens of every draft, by tool.
    pub fn build_tokens(&self) -> Result<BTreeMap<String, i64>> {
        let select = "SELECT tool, CAST(total(input_tokens) + total(output_tokens) AS INTEGER)
            FROM model_calls WHERE role IN ('builder', 'rival') AND tool IS NOT NULL GROUP BY tool";
        self.select(select, &[], |row| row.try_into())
    }
}
