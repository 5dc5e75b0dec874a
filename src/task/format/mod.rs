//! Reads the records of a task file of any format, one at a time and in bounded memory.

mod delimited;
mod header;
mod json;
mod json_value;
#[cfg(test)]
mod properties;
mod reading;
mod row;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod western;
mod xlsx;
mod yaml;

use std::fs::File;
use std::io::{self, IsTerminal, Read, Seek};
use std::path::Path;

use super::layout::Format;
use crate::error::{Error, Result};
use crate::files::MEGABYTE;
use crate::scratch;
pub use reading::Reading;
use reading::{FILE_SIZE_LIMIT, Take};
use table::Table;
use text::Text;

impl Reading<'_> {
    pub fn records(&self, take: Take<'_>) -> Result<()> {
        let failed = |cause| self.failed(&cause);
        let file = File::open(&self.file).map_err(failed)?;
        let metadata = file.metadata().map_err(failed)?;
        if !metadata.is_file() {
            return self.records_of_stream(file, take);
        }
        self.check_size(metadata.len())?;
        self.records_of(file, take)
    }

    pub fn records_of_stdin(&self, take: Take<'_>) -> Result<()> {
        if io::stdin().is_terminal() {
            (self.warn)("reading tasks from the terminal; Ctrl-D ends them".to_owned());
        }
        self.records_of_stream(io::stdin(), take)
    }

    fn records_of_stream(&self, stream: impl Read, take: Take<'_>) -> Result<()> {
        let mut copy = tempfile::tempfile().map_err(scratch::failed)?;
        let size = io::copy(&mut stream.take(FILE_SIZE_LIMIT + 1), &mut copy);
        self.check_size(size.map_err(|cause| self.failed(&cause))?)?;
        copy.rewind().map_err(scratch::failed)?;
        self.records_of(copy, take)
    }

    fn records_of(&self, file: File, take: Take<'_>) -> Result<()> {
        let mut start = Vec::new();
        let read = (&file).take(4).read_to_end(&mut start);
        read.map_err(|cause| self.failed(&cause))?;
        if start == b"\xd0\xcf\x11\xe0" {
            return Err(Error::input("this is an old .xls workbook, or one with a password")
                .at(self.file.display())
                .hint("save it as .xlsx or CSV, without a password"));
        }
        if start == b"PK\x03\x04" {
            return xlsx::read(self, file, Table::new(self, take));
        }
        let mut text = Text::decode(self, &file, &start)?;
        let format = match self.layout.format.or_else(|| named_format(&self.file)) {
            Some(format) => format,
            None => apparent_format(&text.opening()?),
        };
        let mut renamed = |record| take(self.layout.rename(record)?);
        match format {
            Format::Json => json::read(self, &mut text, &mut renamed),
            Format::Yaml => yaml::read(self, &mut text, &mut renamed),
            Format::Csv => delimited::read(self, text, Table::new(self, take)),
            Format::Xlsx => Err(xlsx::damaged(self, "it is text")),
        }
    }

    fn check_size(&self, size: u64) -> Result<()> {
        if size <= FILE_SIZE_LIMIT {
            return Ok(());
        }
        let message = format!("larger than the limit of {} MB", FILE_SIZE_LIMIT / MEGABYTE);
        let error = Error::input(message).at(self.file.display());
        Err(error.hint("split the file, or make it smaller"))
    }
}

/// The format that a file's extension stands for.
pub fn named_format(path: &Path) -> Option<Format> {
    match path.extension()?.to_ascii_lowercase().to_str()? {
        "json" | "jsonl" | "ndjson" => Some(Format::Json),
        "csv" | "tsv" => Some(Format::Csv),
        "yaml" | "yml" => Some(Format::Yaml),
        "xlsx" => Some(Format::Xlsx),
        _ => None,
    }
}

fn apparent_format(opening: &str) -> Format {
    let mut lines = opening.lines().map(str::trim);
    let first = lines.find(|line| !line.is_empty() && !line.starts_with("# "));
    let first = first.unwrap_or("{");
    let word = first.split(' ').next().unwrap_or_default();
    let is_key = word.strip_suffix(':').is_some_and(|key| !key.contains([',', ';', '\t']));
    if first.starts_with(['{', '[']) {
        Format::Json
    } else if is_key || ["-", "---", "%YAML"].contains(&word) {
        Format::Yaml
    } else {
        Format::Csv
    }
}
