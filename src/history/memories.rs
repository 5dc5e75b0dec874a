//! Plans that solved a family, and diagnoses whose repair worked.

use rusqlite::params;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{History, json_column};
use crate::error::Result;
use crate::model::Role;
use crate::task::Profile;

/// One exchange with the model. It holds only what a prompt may hold.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Lesson {
    pub role: Role,
    /// The task or the failure in a line, which stands for the prompt in a few-shot example.
    pub situation: String,
    pub system: String,
    pub prompt: String,
    pub reply: String,
}

#[derive(Clone, Debug)]
pub struct Memory {
    pub id: i64,
    pub time: String,
    pub family: String,
    pub profile: Profile,
    pub lesson: Lesson,
}

impl History {
    pub fn remember(&self, family: &str, profile: &Profile, lesson: &Lesson) -> Result<()> {
        let insert = "INSERT INTO memories (family, profile, lesson) VALUES (?, ?, ?)";
        let values = params![family, json!(profile).to_string(), json!(lesson).to_string()];
        self.execute(insert, values)
    }

    /// Oldest first.
    pub fn memories(&self) -> Result<Vec<Memory>> {
        self.select("SELECT * FROM memories ORDER BY id", &[], |row| {
            Ok(Memory {
                id: row.get("id")?,
                time: row.get("time")?,
                family: row.get("family")?,
                profile: json_column(row, "profile")?,
                lesson: json_column(row, "lesson")?,
            })
        })
    }

    pub fn forget(&self, ids: &[i64]) -> Result<()> {
        let delete = "DELETE FROM memories WHERE id IN (SELECT value FROM json_each(?))";
        self.execute(delete, params![json!(ids).to_string()])
    }
}
