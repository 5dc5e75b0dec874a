//! A cache of embeddings, by a hash of the model and the text.

use std::collections::HashMap;

use rusqlite::{OptionalExtension, params};

use super::History;
use crate::error::Result;

impl History {
    /// The vectors that are known among `keys`.
    pub fn embeddings(
        &self,
        keys: impl IntoIterator<Item = String>,
    ) -> Result<HashMap<String, Vec<f32>>> {
        self.with(|connection| {
            let mut select = connection.prepare("SELECT vector FROM embeddings WHERE key = ?")?;
            let mut vectors = HashMap::new();
            for key in keys {
                if let Some(bytes) =
                    select.query_row([&key], |row| row.get::<_, Vec<u8>>(0)).optional()?
                {
                    let numbers = bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes);
                    vectors.insert(key, numbers.collect());
                }
            }
            Ok(vectors)
        })
    }

    pub fn record_embeddings(&self, vectors: &[(String, Vec<f32>)]) -> Result<()> {
        self.with(|connection| {
            let transaction = connection.transaction()?;
            for (key, vector) in vectors {
                let bytes: Vec<u8> = vector.iter().copied().flat_map(f32::to_le_bytes).collect();
                transaction.execute(
                    "INSERT OR REPLACE INTO embeddings VALUES (?, ?)",
                    params![key, bytes],
                )?;
            }
            transaction.commit()
        })
    }
}
