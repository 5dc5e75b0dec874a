//! Reads rows back from JSON Lines. A last line that is only part of a row was cut off by a kill.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use super::Row;
use crate::error::{Error, Result};
use crate::files::MEGABYTE;

const ROW_SIZE_LIMIT: u64 = 256 * MEGABYTE;
/// How every row that `apply` writes begins.
const OPENING: &[u8] = br#"{"task_id":"#;

/// The rows of a file, in order.
pub struct Rows {
    path: PathBuf,
    reader: BufReader<File>,
    /// The number of the last line that was read.
    pub line: usize,
    /// The bytes up to the end of that line.
    pub whole_bytes: u64,
    /// Whether that line has no line end, as some editors save the last.
    pub lacks_line_end: bool,
}

/// Hands over each row with its line.
pub fn read(path: &Path, mut take: impl FnMut(Row, usize) -> Result<()>) -> Result<()> {
    let mut rows = Rows::open(path)?;
    while let Some(row) = rows.next_row()? {
        take(row, rows.line)?;
    }
    Ok(())
}

impl Rows {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(|cause| Error::file("read", path, &cause))?;
        let (path, reader) = (path.to_owned(), BufReader::new(file));
        Ok(Self { path, reader, line: 0, whole_bytes: 0, lacks_line_end: false })
    }

    pub fn next_row(&mut self) -> Result<Option<Row>> {
        let mut line = Vec::new();
        while line.trim_ascii().is_empty() {
            line.clear();
            let length = self.reader.by_ref().take(ROW_SIZE_LIMIT).read_until(b'\n', &mut line);
            let length = length.map_err(|cause| Error::file("read", &self.path, &cause))? as u64;
            let opens_a_row = line.starts_with(OPENING) || OPENING.starts_with(&line);
            let is_last = !line.ends_with(b"\n") && length < ROW_SIZE_LIMIT;
            if is_last && opens_a_row && serde_json::from_slice::<Row>(&line).is_err() {
                return Ok(None);
            }
            self.lacks_line_end = is_last;
            self.line += 1;
            self.whole_bytes += length;
        }
        serde_json::from_slice(&line).map(Some).map_err(|_| {
            Error::input("this is not a row of results")
                .at(format_args!("{}:{}", self.path.display(), self.line))
                .hint("name a JSON Lines file that `evolve apply --out` wrote")
        })
    }
}
