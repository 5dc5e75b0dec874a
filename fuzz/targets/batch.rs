//! Files of results, as `--resume` and `merge` read them, and `--shard`.

#![expect(clippy::unwrap_used, reason = "a target fails by panicking")]

use std::fs;

use serde_json::json;

use super::{Shard, results as reader};

/// Cutting a file back to its whole rows, as `--resume` does, loses none of them.
pub fn results(bytes: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    let read = |bytes: &[u8]| {
        fs::write(&file, bytes).unwrap();
        let mut rows = Vec::new();
        let whole = reader::read(file.path(), |row, _| {
            rows.push(json!(row));
            Ok(())
        });
        whole.map(|whole| (rows, usize::try_from(whole).unwrap()))
    };
    if let Ok((rows, whole)) = read(bytes) {
        assert_eq!(read(&bytes[..whole]), Ok((rows, whole)));
    }
}

/// Only I/N with I from 1 to N is a shard.
pub fn shard(text: &str) {
    if text.parse::<Shard>().is_ok() {
        let numbers: Vec<u128> = text.split('/').map(|number| number.parse().unwrap()).collect();
        assert!(matches!(numbers[..], [number, count] if (1..=count).contains(&number)));
    }
}
