//! Results as CSV, TSV or xlsx. Text from a task or a tool never becomes a formula.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use rust_xlsxwriter::{Workbook, Worksheet, XlsxError};
use serde_json::Value;

use super::columns::{Columns, pieces, text};
use super::partial_file::PartialFile;
use super::results;
use super::xlsx_faults::{DeferredErrorWriter, without_panic};
use crate::error::{Error, Result};

const XLSX_ROW_LIMIT: usize = 1_048_575;
/// A spreadsheet rounds a whole number with more digits.
const EXACT_DIGITS: usize = 15;
const ALTERED: &str = "a spreadsheet that opens this file may drop leading zeros or round long \
                       numbers; an --out that ends in .xlsx keeps them";

#[derive(Clone, Copy, Debug)]
pub enum Format {
    Delimited(u8),
    Xlsx,
}

impl Format {
    /// None stands for JSON Lines.
    pub fn of(path: &Path, rows: usize) -> Result<Option<Self>> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let cause = match extension.to_str() {
            Some("csv") => return Ok(Some(Self::Delimited(b','))),
            Some("tsv") => return Ok(Some(Self::Delimited(b'\t'))),
            Some("xlsx") if rows <= XLSX_ROW_LIMIT => return Ok(Some(Self::Xlsx)),
            Some("xlsx") => format!("a sheet holds at most {XLSX_ROW_LIMIT} results"),
            Some(other @ ("xls" | "ods" | "yaml" | "yml")) => format!("cannot write .{other}"),
            _ => return Ok(None),
        };
        let error = Error::input(cause).at(path.display());
        Err(error.hint("give --out a name that ends in .jsonl or .csv"))
    }
}

/// Replaces `path` with the journal's rows in one step. Gives a warning, if one is due.
pub fn write(format: Format, journal: &Path, path: &Path) -> Result<Option<&'static str>> {
    let sheet = Sheet { journal, path, columns: Columns::survey(journal)? };
    let partial = PartialFile::beside(path)?;
    let warning = match format {
        Format::Delimited(delimiter) => sheet.write_delimited(&partial.file, delimiter)?,
        Format::Xlsx => without_panic(|| sheet.write_xlsx(&partial.file)).map(|()| None)?,
    };
    partial.replace(path).map(|()| warning)
}

struct Sheet<'paths> {
    journal: &'paths Path,
    path: &'paths Path,
    columns: Columns,
}

impl Sheet<'_> {
    fn write_delimited(&self, mut file: &File, delimiter: u8) -> Result<Option<&'static str>> {
        let failed = |cause| Error::file("write", self.path, &cause);
        let unwritten = |cause: csv::Error| match cause.into_kind() {
            csv::ErrorKind::Io(cause) => failed(cause),
            other => failed(io::Error::other(format!("{other:?}"))),
        };
        // Excel needs the mark to read anything but ASCII, which other programs read as it is.
        let mark = if self.columns.is_ascii { "" } else { "\u{feff}" };
        write!(file, "{mark}").map_err(failed)?;
        let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(file);
        writer.write_record(self.columns.names()).map_err(unwritten)?;
        let mut is_altered = false;
        results::read(self.journal, |row, _| {
            let cells = self.columns.cells(row);
            is_altered |= cells.iter().any(is_altered_as_a_number);
            writer.write_record(cells.iter().map(defused)).map_err(unwritten)
        })?;
        writer.flush().map_err(failed)?;
        Ok(is_altered.then_some(ALTERED))
    }

    fn write_xlsx(&self, file: &File) -> Result<()> {
        let failed = |cause| match cause {
            XlsxError::IoError(cause) => Error::file("write", self.path, &cause),
            other => Error::environment(format!("cannot write {}: {other}", self.path.display()))
                .hint("free some disk space, or give --out a name that ends in .jsonl"),
        };
        let mut workbook = Workbook::new();
        let sheet = workbook.add_worksheet_with_constant_memory().map_err(failed)?;
        sheet.set_freeze_panes(1, 0).map_err(failed)?;
        sheet.write_row(0, 0, self.columns.names_of_pieces()).map_err(failed)?;
        let (widths, mut number) = (self.columns.widths(), 0);
        results::read(self.journal, |row, _| {
            number += 1;
            write_row(sheet, number, &self.columns.cells(row), &widths).map_err(failed)
        })?;
        let mut file = DeferredErrorWriter::new(file);
        let saved = workbook.save_to_writer(&mut file);
        file.finish().map_err(XlsxError::IoError).and(saved).map_err(failed)
    }
}

fn write_row(
    sheet: &mut Worksheet,
    row: u32,
    cells: &[Value],
    widths: &[u16],
) -> Result<(), XlsxError> {
    let mut column: u16 = 0;
    for (cell, width) in cells.iter().zip(widths) {
        if let Some(truth) = cell.as_bool() {
            sheet.write_boolean(row, column, truth)?;
        } else if let Some(number) = cell.as_f64().filter(|_| !is_altered_as_a_number(cell)) {
            sheet.write_number(row, column, number)?;
        } else {
            for (piece, column) in pieces(&text(cell)).zip(column..u16::MAX) {
                sheet.write_string(row, column, piece)?;
            }
        }
        column = column.saturating_add(*width);
    }
    Ok(())
}

fn is_altered_as_a_number(cell: &Value) -> bool {
    let text = text(cell);
    let digits = text.strip_prefix(['-', '+']).unwrap_or(&text);
    digits.bytes().all(|byte| byte.is_ascii_digit())
        && (digits.len() > EXACT_DIGITS || digits.len() > 1 && digits.starts_with('0'))
}

/// An apostrophe keeps a spreadsheet from running text as a formula.
fn defused(cell: &Value) -> String {
    let text = text(cell);
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@'])
        && !text.parse::<f64>().is_ok_and(f64::is_finite);
    format!("{}{text}", if is_formula { "'" } else { "" })
}
