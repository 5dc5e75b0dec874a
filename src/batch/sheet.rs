//! Results as CSV, TSV or xlsx. Text from a task or a tool never becomes a formula.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use rust_xlsxwriter::{Workbook, Worksheet, XlsxError};
use serde_json::Value;
use tempfile::NamedTempFile;

use super::columns::{Columns, pieces, text};
use super::results;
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

/// A file beside `path` that can take its place.
pub fn draft(path: &Path) -> Result<NamedTempFile> {
    let failed = |cause| Error::file("create", path, &cause);
    if path.is_dir() {
        return Err(failed(io::ErrorKind::IsADirectory.into()));
    }
    let folder = Path::new(".").join(path.parent().unwrap_or(path));
    let mut builder = tempfile::Builder::new();
    let draft = (builder.prefix(".partial-")).make_in(folder, |path| File::create_new(path));
    draft.map_err(failed)
}

/// Replaces `path` with the journal's rows in one step. Gives a warning, if one is due.
pub fn write(format: Format, journal: &Path, path: &Path) -> Result<Option<&'static str>> {
    let failed = |cause| Error::file("write", path, &cause);
    let columns = Columns::survey(journal)?;
    let draft = draft(path)?;
    let mut warning = None;
    match format {
        Format::Delimited(delimiter) => {
            let failed = |cause: csv::Error| failed(cause.into());
            // Excel needs the mark to read anything but ASCII, which other programs read as it is.
            let mark = if columns.is_ascii { "" } else { "\u{feff}" };
            write!(draft.as_file(), "{mark}").map_err(|cause| failed(cause.into()))?;
            let mut writer =
                csv::WriterBuilder::new().delimiter(delimiter).from_writer(draft.as_file());
            writer.write_record(columns.names()).map_err(failed)?;
            results::read(journal, |row, _| {
                let cells = columns.cells(row);
                if cells.iter().any(is_altered_as_a_number) {
                    warning = Some(ALTERED);
                }
                (writer.write_record(cells.iter().map(defused))).map_err(failed)
            })?;
            writer.flush().map_err(|cause| failed(cause.into()))?;
        }
        Format::Xlsx => {
            let failed = |cause: XlsxError| failed(io::Error::other(cause.to_string()));
            let mut workbook = Workbook::new();
            let sheet = (workbook.add_worksheet_with_constant_memory()).map_err(failed)?;
            sheet.set_freeze_panes(1, 0).map_err(failed)?;
            (sheet.write_row(0, 0, columns.names_of_pieces())).map_err(failed)?;
            let mut number = 0;
            results::read(journal, |row, _| {
                number += 1;
                write_row(sheet, number, &columns.cells(row), &columns.widths()).map_err(failed)
            })?;
            workbook.save_to_writer(draft.as_file()).map_err(failed)?;
        }
    }
    draft.as_file().sync_all().map_err(failed)?;
    draft.persist(path).map_err(|cause| failed(cause.error))?;
    Ok(warning)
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
