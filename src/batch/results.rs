//! Reads rows back from JSON Lines. A last line without its end was cut off by a kill.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use super::Row;
use crate::error::{Error, Result};
use crate::files::MEGABYTE;

const ROW_SIZE_LIMIT: u64 = 256 * MEGABYTE;
/// How every row that `apply` writes begins.
const OPENING: &[u8] = br#"{"task_id":"#;

/// Hands over each row with its line, and gives the number of bytes that the whole rows take.
pub fn read(path: &Path, mut take: impl FnMut(Row, usize) -> Result<()>) -> Result<u64> {
    let failed = |cause| Error::file("read", path, &cause);
    let mut reader = BufReader::new(File::open(path).map_err(failed)?);
    let (mut line, mut number, mut whole) = (Vec::new(), 0, 0);
    loop {
        line.clear();
        number += 1;
        let mut bounded = reader.by_ref().take(ROW_SIZE_LIMIT);
        let length = bounded.read_until(b'\n', &mut line).map_err(failed)? as u64;
        let opens_a_row = line.starts_with(OPENING) || OPENING.starts_with(&line);
        if !line.ends_with(b"\n") && opens_a_row && length < ROW_SIZE_LIMIT {
            return Ok(whole);
        }
        whole += length;
        if !line.trim_ascii().is_empty() {
            let row = serde_json::from_slice(&line).map_err(|_| {
                Error::input("this is not a row of results")
                    .at(format_args!("{}:{number}", path.display()))
                    .hint("name a JSON Lines file that `evolve apply --out` wrote")
            });
            take(row?, number)?;
        }
    }
}
