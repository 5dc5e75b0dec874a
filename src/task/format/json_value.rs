//! One JSON value of a task file: its fields, and the place of each mistake in it.

use std::borrow::Cow;

use serde::de::IgnoredAny;
use serde_json::{Deserializer, Value};

use super::reading::{NESTING_LIMIT, too_deep};
use crate::error::{Error, Result};
use crate::task::Place;
use crate::task::fields::Record;
use crate::text::one_line;

#[derive(Clone)]
pub struct Spot {
    pub place: Place,
    column: usize,
}

impl Spot {
    pub fn start_of(place: Place) -> Self {
        Self { place, column: 1 }
    }

    /// Moves to the end of the text that starts here.
    pub fn pass(&mut self, text: &str) {
        if let Some((above, last)) = text.rsplit_once('\n') {
            self.place.line += above.matches('\n').count() + 1;
            self.column = last.chars().count() + 1;
        } else {
            self.column += text.chars().count();
        }
    }

    /// Turns an error in the text that starts here into one at the line that needs the correction.
    pub fn error_in(&self, text: &str, error: &serde_json::Error) -> Error {
        let lines = text.split_inclusive('\n');
        let above = lines.take(error.line().saturating_sub(1)).map(str::len);
        let read = above.sum::<usize>() + error.column();
        let message = error.to_string();
        let cause = message.split(" at line ").next().unwrap_or_default();
        let mut before = &text[..text.floor_char_boundary(read.saturating_sub(1))];
        // A missing comma or bracket is noticed only at whatever follows it.
        if error.is_eof() || cause.starts_with("expected `,`") {
            before = before.trim_end();
        }
        let mut spot = self.clone();
        spot.pass(before);
        spot.syntax_error(cause, error.is_eof())
    }

    pub fn syntax_error(&self, cause: &str, is_cut_short: bool) -> Error {
        let (cause, hint) = advice(cause, is_cut_short);
        Error::input(format!("not valid JSON at column {}: {cause}", self.column))
            .at(&self.place)
            .hint(hint)
    }
}

/// The text of a well-formed value.
pub struct Snippet {
    pub text: String,
    pub spot: Spot,
}

impl Snippet {
    pub fn parse(&self) -> Result<Value> {
        parse(&self.text, &self.spot)
    }

    /// The members of the object, repeated names included.
    pub fn record(self) -> Result<Record> {
        let Self { text, mut spot } = self;
        if !text.starts_with('{') {
            let found = one_line(&text, 40);
            return Err(Error::input(format!("a task is an object, not {found}"))
                .at(spot.place)
                .hint(r#"write each task as {"input": …, "gold_output": …}"#));
        }
        let mut record = Record::new(spot.place.clone(), Vec::new());
        let mut rest = text.as_str();
        let mut next = |mark: char| {
            let start = rest.trim_start().strip_prefix(mark)?.trim_start();
            spot.pass(&rest[..rest.len() - start.len()]);
            let mut values = Deserializer::from_str(start).into_iter::<IgnoredAny>();
            values.next()?.ok()?;
            let json;
            (json, rest) = start.split_at(values.byte_offset());
            let value = parse(json, &spot);
            spot.pass(json);
            Some(value)
        };
        let mut before_name = '{';
        while let (Some(Value::String(name)), Some(value)) =
            (next(before_name).transpose()?, next(':'))
        {
            record.fields.push((name, value?));
            before_name = ',';
        }
        Ok(record)
    }
}

fn parse(json: &str, spot: &Spot) -> Result<Value> {
    let json = prepare(json).ok_or_else(|| too_deep(spot.place.clone()))?;
    serde_json::from_str(&json).map_err(|error| spot.error_in(&json, &error))
}

/// The list or object that a table's cell holds, if it holds one.
pub fn parse_cell(cell: &str) -> Option<Value> {
    let json = Some(cell).filter(|cell| cell.trim_start().starts_with(['[', '{']))?;
    serde_json::from_str::<IgnoredAny>(json).ok()?;
    serde_json::from_str(&prepare(json)?).ok()
}

fn advice(cause: &str, is_cut_short: bool) -> (&str, &'static str) {
    if is_cut_short {
        let hint = "close every quote and bracket, and check that the file was saved whole";
        ("the file ends in the middle of a value", hint)
    } else if cause.starts_with("control character") {
        let hint = r"close the quote, or write a line break as \n and a tab as \t";
        ("a line break or control character inside quotes", hint)
    } else if cause.contains("escape") {
        (cause, r"write a backslash as \\")
    } else if cause.starts_with("expected `,`") {
        let hint = r#"add the missing comma or bracket; inside text, write a quote as \""#;
        (cause, hint)
    } else {
        let hint = "tasks are JSON or JSON Lines: double quotes, true, false and null, \
                    and no comments, NaN or trailing commas";
        (cause, hint)
    }
}

/// Quotes the integers that 64 bits cannot hold, which would otherwise be rounded to floats.
/// Gives `None` if the well-formed `json` is nested too deeply.
fn prepare(json: &str) -> Option<Cow<'_, str>> {
    let bytes = json.as_bytes();
    let mut quoted = Vec::new();
    let (mut position, mut copied, mut depth) = (0, 0, 0);
    while let Some(byte) = bytes.get(position) {
        let start = position;
        position += 1;
        match byte {
            b'[' | b'{' if depth == NESTING_LIMIT => return None,
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth -= 1,
            b'"' => {
                while let Some(inner) = bytes.get(position).filter(|inner| **inner != b'"') {
                    position += if *inner == b'\\' { 2 } else { 1 };
                }
                position += 1;
            }
            b'-' | b'0'..=b'9' => {
                let rest = bytes[position..].iter();
                position += rest.take_while(|next| b"0123456789.eE+-".contains(next)).count();
                let number = &json[start..position];
                let fits = number.parse::<i64>().is_ok() || number.parse::<u64>().is_ok();
                if !fits && !number.contains(['.', 'e', 'E']) {
                    quoted.extend([&json[copied..start], "\"", number, "\""]);
                    copied = position;
                }
            }
            _ => {}
        }
    }
    Some(match copied {
        0 => Cow::Borrowed(json),
        _ => Cow::Owned(quoted.concat() + &json[copied..]),
    })
}
