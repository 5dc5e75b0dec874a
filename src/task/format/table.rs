//! From the rows of a sheet or a CSV file to records: finds the header, and skips what is no task.

use super::header::{Header, names_a_field};
use super::reading::{Reading, TASK_SIZE_LIMIT, Take, too_large};
use super::row::{Row, is_blank};
use crate::error::{Error, Result};

/// The header is looked for among this many rows that are not empty.
pub const SAMPLE_ROWS: usize = 20;
pub const COLUMN_LIMIT: usize = 16_384;

pub struct Table<'run> {
    reading: &'run Reading<'run>,
    take: Take<'run>,
    /// The rows that were read before the header was known.
    sample: Vec<Row>,
    header: Option<Header>,
}

impl<'run> Table<'run> {
    pub fn new(reading: &'run Reading<'run>, take: Take<'run>) -> Self {
        Self { reading, take, sample: Vec::new(), header: None }
    }

    pub fn row(
        &mut self,
        line: usize,
        cells: impl Iterator<Item = impl Into<String>>,
    ) -> Result<()> {
        let mut cells: Vec<String> = cells.take(COLUMN_LIMIT + 1).map(Into::into).collect();
        if cells.len() > COLUMN_LIMIT {
            return Err(too_wide().at(self.reading.place(line)));
        }
        if cells.iter().map(String::len).sum::<usize>() > TASK_SIZE_LIMIT {
            return Err(too_large(self.reading.place(line)));
        }
        while cells.pop_if(|cell| is_blank(cell)).is_some() {}
        // A table that was copied from a chat or a README comes between fences.
        if cells.len() == 1 && ["```", "```csv", "```tsv"].contains(&cells[0].as_str()) {
            return Ok(());
        }
        if cells.is_empty() || self.reading.layout.header_row.is_some_and(|first| line < first) {
            return Ok(());
        }
        self.sample.push(Row { line, cells });
        if self.header.is_some() || self.sample.len() == SAMPLE_ROWS {
            self.flush()?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        if self.sample.is_empty() { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> Result<()> {
        let header = if let Some(header) = self.header.take() {
            header
        } else {
            let titles = self.titles()?;
            self.sample.drain(..titles);
            Header::new(self.reading, self.sample.remove(0))?
        };
        for row in self.sample.drain(..) {
            if !header.is_repeated_by(&row) {
                (self.take)(header.record(self.reading.place(row.line), row.cells)?)?;
            }
        }
        self.header = Some(header);
        Ok(())
    }

    /// How many rows lie above the header. A title is narrower than the header, and names no field.
    fn titles(&self) -> Result<usize> {
        let Reading { layout, warn, .. } = *self.reading;
        if layout.header_row.is_some() {
            return Ok(0);
        }
        let rows = &self.sample;
        let widest = rows.iter().map(Row::filled).max().unwrap_or(0);
        let has_name = |row: &Row| row.cells.iter().any(|cell| names_a_field(layout, cell));
        let is_header = |index: &usize| {
            let (row, above) = (&rows[*index], &rows[..*index]);
            let is_title = |title: &Row| title.filled() < row.filled() || widest == 1;
            has_name(row) && above.iter().all(is_title)
        };
        let named = (0..rows.len()).find(is_header);
        let index = named.or_else(|| rows.iter().position(|row| row.filled() > 1));
        let index = index.unwrap_or(0);
        let place = self.reading.place(rows[index].line);
        let is_number = |cell: &String| cell.trim().parse::<f64>().is_ok_and(f64::is_finite);
        if named.is_none() && rows[index].cells.iter().any(is_number) {
            return Err(Error::input("this row looks like data, not the names of columns")
                .at(place)
                .hint("add a row of names above it, or say which row has them with --header-row"));
        }
        if index > 0 && (named.is_none() || widest == 1) {
            warn(format!("{place}: taking this row as the header; --header-row names another"));
        }
        Ok(index)
    }
}

pub fn too_wide() -> Error {
    Error::input(format!("the row is over the limit of {COLUMN_LIMIT} columns"))
        .hint("put such data in a file, and name it under `files`")
}
