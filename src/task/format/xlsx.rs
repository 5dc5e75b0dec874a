//! The rows of a workbook's sheet, with each cell as text.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use super::reading::{FILE_SIZE_LIMIT, Reading, TASK_SIZE_LIMIT, too_large};
use super::table::{COLUMN_LIMIT, Table, too_wide};
use crate::error::{Error, Result};
use crate::files::MEGABYTE;
use crate::text::one_line;

/// For the shared texts and the styles, which are held in memory. Sheets are streamed.
const HELD_LIMIT: u64 = 128 * MEGABYTE;
/// The end of a zip archive that is searched for the list of its parts.
const DIRECTORY_LIMIT: u64 = 4 * MEGABYTE;

type Workbook = Xlsx<BufReader<File>>;

pub fn read(reading: &Reading<'_>, mut file: File, mut table: Table<'_>) -> Result<()> {
    let (held, total) = unpacked_sizes(&mut file).map_err(|cause| reading.failed(&cause))?;
    if held > HELD_LIMIT || total > FILE_SIZE_LIMIT {
        return Err(expands(reading));
    }
    let mut workbook =
        Workbook::new(BufReader::new(file)).map_err(|cause| damaged(reading, cause))?;
    let Some(name) = choose_sheet(reading, &mut workbook)? else {
        return Ok(());
    };
    let mut sheet =
        workbook.worksheet_cells_reader(&name).map_err(|cause| damaged(reading, cause))?;
    let (mut line, mut cells) = (0, Vec::new());
    let (mut row_size, mut size) = (0, 0);
    while let Some((cell, style)) =
        sheet.next_cell_with_style_id().map_err(|cause| damaged(reading, cause))?
    {
        let (row, column) = cell.get_position();
        let (row, column) = (row as usize + 1, column as usize);
        if row != line {
            table.row(line, cells.drain(..))?;
            (line, row_size) = (row, 0);
        }
        let format = sheet.styles().get(style).and_then(|style| style.number_format.as_ref());
        let text = as_text(cell.get_value(), format.map_or("", |format| &format.format_code));
        // Any number of cells can share one long text.
        row_size += text.len();
        size += text.len() as u64;
        if row_size > TASK_SIZE_LIMIT {
            return Err(too_large(reading.place(line)));
        } else if size > FILE_SIZE_LIMIT {
            return Err(expands(reading));
        } else if column >= COLUMN_LIMIT {
            return Err(too_wide().at(reading.place(line)));
        }
        if !text.is_empty() {
            cells.resize(cells.len().max(column + 1), String::new());
            cells[column] = text;
        }
    }
    table.row(line, cells.into_iter())?;
    table.finish()
}

/// The named sheet, or the only visible one that is not empty.
fn choose_sheet(reading: &Reading<'_>, workbook: &mut Workbook) -> Result<Option<String>> {
    let sheets = workbook.sheets_metadata().to_vec();
    let wanted = reading.layout.sheet.as_ref();
    let mut filled = Vec::new();
    for sheet in sheets.into_iter().filter(|sheet| sheet.typ == SheetType::WorkSheet) {
        if wanted.is_some_and(|wanted| wanted.to_lowercase() == sheet.name.to_lowercase()) {
            return Ok(Some(sheet.name));
        }
        let mut cells = workbook
            .worksheet_cells_reader(&sheet.name)
            .map_err(|cause| damaged(reading, cause))?;
        let mut cells = std::iter::from_fn(|| cells.next_cell().transpose());
        let is_filled =
            cells.any(|cell| !cell.is_ok_and(|cell| *cell.get_value() == DataRef::Empty));
        if is_filled && sheet.visible == SheetVisible::Visible {
            filled.push(sheet.name);
        }
    }
    let message = match wanted {
        Some(wanted) => format!("there is no sheet {wanted:?}"),
        None if filled.len() > 1 => "the workbook has several sheets".to_owned(),
        None => return Ok(filled.pop()),
    };
    let hint = format!("choose one with --sheet: {}", one_line(&filled.join(", "), 300));
    Err(Error::input(message).at(reading.file.display()).hint(hint))
}

fn as_text(cell: &DataRef<'_>, number_format: &str) -> String {
    // A format such as `00000` is how a sheet shows a postcode.
    let is_padded = number_format.bytes().all(|byte| byte == b'0');
    let width = if is_padded { number_format.len().min(255) } else { 0 };
    match cell {
        DataRef::Int(number) => format!("{number:0width$}"),
        DataRef::Float(number) if number.fract() == 0.0 => format!("{number:0width$}"),
        // A sheet shows 15 digits, which hide the error of sums such as 0.1 + 0.2.
        DataRef::Float(number) => {
            format!("{number:.14e}").parse::<f64>().unwrap_or(*number).to_string()
        }
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::Bool(truth) => truth.to_string().to_uppercase(),
        DataRef::DateTime(moment) => as_iso(moment),
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}

fn as_iso(moment: &ExcelDateTime) -> String {
    let days = moment.as_f64();
    if moment.is_duration() || days < 1.0 {
        let (sign, seconds) = (if days < 0.0 { "-" } else { "" }, (days.abs() * 86_400.0).round());
        let (hours, minutes) = ((seconds / 3600.0).floor(), (seconds / 60.0).floor() % 60.0);
        return format!("{sign}{hours:02}:{minutes:02}:{:02}", seconds % 60.0);
    }
    // Past the year 9999, a sheet itself shows no date.
    if !(1.0..2_958_466.0).contains(&days) {
        return days.to_string();
    }
    let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    match (hour, minute, second) {
        (0, 0, 0) => date,
        _ => format!("{date} {hour:02}:{minute:02}:{second:02}"),
    }
}

/// The sizes that the archive's directory states: of the parts that are held, and of all its XML.
fn unpacked_sizes(file: &mut File) -> io::Result<(u64, u64)> {
    let start = file.metadata()?.len().saturating_sub(DIRECTORY_LIMIT);
    file.seek(SeekFrom::Start(start))?;
    let mut end = Vec::new();
    file.read_to_end(&mut end)?;
    file.rewind()?;
    let (mut held, mut total) = (0, 0);
    for (offset, entry) in end.windows(46).enumerate() {
        if entry.starts_with(b"PK\x01\x02") {
            let size = u64::from(u32::from_le_bytes([entry[24], entry[25], entry[26], entry[27]]));
            let length = usize::from(u16::from_le_bytes([entry[28], entry[29]]));
            let name = end[offset + 46..].get(..length).unwrap_or_default();
            if name.starts_with(b"xl/worksheets/") {
                total += size;
            } else if !name.is_empty() && !name.starts_with(b"xl/media/") {
                (held, total) = (held + size, total + size);
            }
        }
    }
    Ok((held, total))
}

fn expands(reading: &Reading<'_>) -> Error {
    let (total, held) = (FILE_SIZE_LIMIT / MEGABYTE, HELD_LIMIT / MEGABYTE);
    let message =
        format!("the workbook unpacks past the limit of {total} MB, or {held} MB of shared text");
    let error = Error::input(message).at(reading.file.display());
    error.hint("split it, or save the sheet as CSV")
}

pub fn damaged(reading: &Reading<'_>, cause: impl Display) -> Error {
    Error::input(format!("not a readable xlsx workbook: {cause}"))
        .at(reading.file.display())
        .hint("save it again as .xlsx or CSV")
}
