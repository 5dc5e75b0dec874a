//! A cache of embeddings, by a hash of the model and the text.

use std::collections::HashMap;

use rusqlite::params;
use serde_json::json;

use super::History;
use crate::error::Result;

impl History {
    /// The vectors that are known among `keys`.
    pub fn embeddings(&self, keys: &[String]) -> Result<HashMap<String, Vec<f32>>> {
        let select =
            "SELECT key, vector FROM embeddings WHERE key IN (SELECT value FROM json_each(?))";
        self.select(select, params![json!(keys).to_string()], |row| {
            let (key, bytes): (String, Vec<u8>) = row.try_into()?;
            Ok((key, bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect()))
        })
    }

    pub fn record_embeddings(&self, vectors: &[(String, Vec<f32>)]) -> Result<()> {
        let insert = "INSERT OR REPLACE INTO embeddings VALUES (?, ?)";
        self.write(|connection, _| {
            for (key, vector) in vectors {
                let bytes: Vec<u8> = vector.iter().copied().flat_map(f32::to_le_bytes).collect();
                connection.execute(insert, params![key, bytes])?;
            }
            Ok(())
        })
    }
}
