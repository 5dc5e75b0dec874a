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
        let mut file = reader::Rows::open(file.path()).unwrap();
        while let Some(row) = file.next_row().ok()? {
            rows.push(json!(row));
        }
        Some((rows, usize::try_from(file.whole_bytes).unwrap()))
    };
    if let Some((rows, whole)) = read(bytes) {
        assert_eq!(read(&bytes[..whole]), Some((rows, whole)));
    }
}

/// Only I/N with I from 1 to N is a shard.
pub fn shard(text: &str) {
    if text.parse::<Shard>().is_ok() {
        let numbers: Vec<u128> = text.split('/').map(|number| number.parse().unwrap()).collect();
        assert!(matches!(numbers[..], [number, count] if (1..=count).contains(&number)));
    }
}
