//! The rows of a CSV or TSV text.

use std::collections::BTreeMap;
use std::io::{BufRead, Read};

use csv::{ReaderBuilder, StringRecord};

use super::header::names_a_field;
use super::reading::{Reading, TASK_SIZE_LIMIT, too_large};
use super::table::{SAMPLE_ROWS, Table};
use super::text::{CHUNK, Text};
use crate::error::{Error, Result};
use crate::scratch::failed;

/// Read after the text. A quote that is never closed swallows it, and so shows itself.
const END: &str = "\n\0\n";

pub fn read(reading: &Reading<'_>, mut text: Text, mut table: Table<'_>) -> Result<()> {
    let opening = text.opening()?;
    let declared = declared_delimiter(opening.lines().next().unwrap_or_default());
    if declared.is_some() {
        text.0.skip_until(b'\n').map_err(failed)?;
    }
    let delimiter = match reading.layout.delimiter.or(declared) {
        Some(delimiter) => delimiter,
        None => apparent_delimiter(reading, &opening)?,
    };
    let mut rows = parser(delimiter, text.0.chain(END.as_bytes()).take(0));
    let skipped = usize::from(declared.is_some());
    let lines_read = |position: &csv::Position| {
        usize::try_from(position.line()).unwrap_or_default() + skipped - 1
    };
    let mut row = StringRecord::new();
    loop {
        let next_line = lines_read(rows.position()) + 1;
        rows.get_mut().set_limit((TASK_SIZE_LIMIT + CHUNK) as u64);
        let read = rows.read_record(&mut row);
        if rows.get_ref().limit() == 0 {
            return Err(too_large(reading.place(next_line)));
        }
        if !read.map_err(failed)? {
            return table.finish();
        }
        if row.len() == 1 && &row[0] == END.trim() {
            continue;
        }
        // The parser's own line for a row is that of any blank lines above it.
        let line = lines_read(rows.position()).saturating_sub(row.as_slice().matches('\n').count());
        if row.as_slice().ends_with(END) {
            return Err(Error::input("a quote is opened and never closed")
                .at(reading.place(line + 1))
                .hint(r#"close it; inside quotes, write a quote as """#));
        }
        table.row(line, row.iter())?;
    }
}

fn parser<Input: Read>(delimiter: u8, input: Input) -> csv::Reader<Input> {
    let mut builder = ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(delimiter);
    builder.from_reader(input)
}

/// Reads Excel's `sep=;`.
fn declared_delimiter(line: &str) -> Option<u8> {
    let line = line.trim_matches('"').to_ascii_lowercase();
    match line.strip_prefix("sep=")?.as_bytes() {
        [delimiter, rest @ ..] if rest.iter().all(|byte| byte == delimiter) => Some(*delimiter),
        _ => None,
    }
}

/// The delimiter that reveals a field's name, or else that gives the most rows of one width.
fn apparent_delimiter(reading: &Reading<'_>, opening: &str) -> Result<u8> {
    let fit = |delimiter| {
        let rows = parser(delimiter, opening.as_bytes()).into_records();
        let (mut widths, mut has_name, mut total) = (BTreeMap::new(), false, 0);
        for row in rows.map_while(Result::ok).take(SAMPLE_ROWS) {
            total += 1;
            if row.len() > 1 {
                has_name |= row.iter().any(|cell| names_a_field(reading.layout, cell));
                *widths.entry(row.len()).or_insert(0) += 1;
            }
        }
        let alike = widths.into_values().max().unwrap_or(0);
        (has_name || alike * 2 > total).then_some((has_name, alike))
    };
    let mut fits = b",;\t|".map(|delimiter| (fit(delimiter), delimiter));
    fits.sort_unstable();
    let [.., (second_fit, second), (best_fit, best)] = fits;
    let first_line = opening.lines().next().unwrap_or_default();
    let is_one_column = !first_line.contains([',', ';', '\t', '|'])
        && names_a_field(reading.layout, first_line)
        && best_fit.is_none_or(|(has_name, _)| !has_name);
    if best_fit.is_none() || is_one_column {
        let extension = reading.file.extension().unwrap_or_default();
        return Ok(if extension.eq_ignore_ascii_case("tsv") { b'\t' } else { b',' });
    }
    if best_fit == second_fit {
        let [one, other] = [second, best].map(char::from);
        let error = Error::input(format!("the cells may be parted by {one:?} or by {other:?}"));
        return Err(error.at(reading.file.display()).hint("say which with --delimiter"));
    }
    Ok(best)
}
