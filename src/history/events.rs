//! What happened while each family evolved, step by step.

use rusqlite::params;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::History;
use crate::error::Result;
use crate::task::Tally;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum EvolutionEvent {
    Plan {
        flow: Value,
        requirements: Vec<String>,
    },
    /// With no problem, the draft passed its checks and tests.
    Draft {
        tool: String,
        source: String,
        problem: Option<String>,
    },
    /// A candidate's score on shown and gate examples.
    Trial {
        score: Tally,
    },
    Diagnosis {
        cause: String,
        tool: Option<String>,
        #[serde(default)]
        misses: Vec<FailedExample>,
    },
}

/// A shown example that a candidate got wrong. It holds no gold.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FailedExample {
    pub task_id: String,
    /// The output or the error, shortened.
    pub result: String,
}

impl History {
    pub fn record_event(&self, family: &str, event: &EvolutionEvent) -> Result<()> {
        let insert = "INSERT INTO moments (run, family, moment) VALUES (?, ?, ?)";
        self.record(insert, params![family, json!(event).to_string()])
    }
}
