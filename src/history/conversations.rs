//! The conversations of `evolve ask`, and the replies that `ask_model` keeps for resuming.

use rusqlite::{OptionalExtension, params};
use serde_json::json;

use super::History;
use crate::error::Result;
use crate::model::CallKey;

impl History {
    /// Keeps this command's conversation in place of the last.
    pub fn save_conversation(&self, state: &str) -> Result<()> {
        let insert = "INSERT OR REPLACE INTO conversation VALUES (1, ?, ?)";
        self.with(|connection| connection.execute(insert, params![self.run, state]).map(drop))
    }

    pub fn last_conversation(&self) -> Result<Option<String>> {
        let select = "SELECT state FROM conversation";
        self.with(|connection| connection.query_row(select, [], |row| row.get(0)).optional())
    }

    /// Has these calls asked afresh next time.
    pub fn close_replies_to(&self, keys: impl IntoIterator<Item = CallKey>) -> Result<()> {
        let update = "UPDATE model_calls SET resumable = 0 WHERE resumable AND key = ?";
        self.with(|connection| {
            let transaction = connection.transaction()?;
            for key in keys {
                (transaction.prepare_cached(update)?).execute([json!(key).to_string()])?;
            }
            transaction.commit()
        })
    }
}
