//! The conversations of `evolve ask`, and the replies that `ask_model` keeps for resuming.

use rusqlite::params;
use serde_json::json;

use super::History;
use crate::error::Result;
use crate::model::CallKey;

impl History {
    /// Keeps this command's conversation in place of the last.
    pub fn save_conversation(&self, state: &str) -> Result<()> {
        self.record("INSERT OR REPLACE INTO conversation VALUES (1, ?, ?)", params![state])
    }

    pub fn last_conversation(&self) -> Result<Option<String>> {
        self.find("SELECT state FROM conversation", &[], |row| row.get(0))
    }

    /// Has these calls asked afresh next time.
    pub fn close_replies_to(&self, keys: impl IntoIterator<Item = CallKey>) -> Result<()> {
        let update = "UPDATE model_calls SET resumable = 0
            WHERE resumable AND key IN (SELECT value FROM json_each(?))";
        let keys: Vec<_> = keys.into_iter().map(|key| json!(key).to_string()).collect();
        self.execute(update, params![json!(keys).to_string()])
    }
}
