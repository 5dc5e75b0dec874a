//! The records of a JSON or JSON Lines text, one at a time, each with its line.
//!
//! The content decides the layout, never the file's extension: any number of objects and lists of
//! objects, or one object with a list under `examples` or `tasks`. `serde_json` judges all syntax.

use std::borrow::Cow;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use serde::de::IgnoredAny;
use serde_json::{Deserializer, Value};

use super::Place;
use super::fields::{self, Record};
use crate::error::{Error, Result};
use crate::files::MEGABYTE;
use crate::text::one_line;

const TASK_SIZE_LIMIT: u64 = 16 * MEGABYTE;
const NESTING_LIMIT: usize = 64;

/// A member of an object: its name, and where its value lies in the text.
type Member = (String, Range<usize>);

pub struct Records {
    text: String,
    file: Arc<Path>,
    /// Where the next record is looked for.
    position: usize,
    /// An offset whose line is known, so that no line is counted twice.
    counted: (usize, usize),
    /// Where reading goes on after the list that is being read.
    after_list: Option<usize>,
    /// The fields beside `examples` or `tasks`.
    shared: Vec<(String, Value)>,
}

impl Iterator for Records {
    type Item = Result<Record>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.advance();
        if next.is_err() {
            self.position = self.text.len();
        }
        next.transpose()
    }
}

impl Records {
    pub fn new(file: Arc<Path>, text: String) -> Self {
        Self {
            text,
            file,
            position: 0,
            counted: (0, 1),
            after_list: None,
            shared: Vec::new(),
        }
    }

    fn advance(&mut self) -> Result<Option<Record>> {
        loop {
            let is_first = self.position == 0;
            let start = self.skip_separators(self.position);
            self.counted = (start, self.place(start).line);
            let Some(opening) = self.text.as_bytes().get(start).copied() else {
                return Ok(None);
            };
            if let Some(after) = self.after_list.take_if(|_| opening == b']') {
                self.position = after;
                continue;
            }
            let end = self.value_end(start)?;
            if opening == b'[' && self.after_list.is_none() {
                (self.position, self.after_list) = (start + 1, Some(end));
                continue;
            }
            if opening != b'{' {
                let found = one_line(&self.text[start..end], 40);
                return Err(Error::input(format!("a task is an object, not {found}"))
                    .at(self.place(start))
                    .hint(r#"write each task as {"input": …, "gold_output": …}"#));
            }
            let members = self.members(start)?;
            let is_alone = is_first && self.skip_separators(end) == self.text.len();
            if is_alone && let Some(list) = self.wrapped_list(&members) {
                let beside = members.into_iter().filter(|(_, span)| span.start != list);
                let defaults = fields::defaults(self.values(beside)?);
                self.shared = defaults.map_err(|error| error.at(self.place(start)))?;
                (self.position, self.after_list) = (list + 1, Some(end));
                continue;
            }
            self.position = end;
            return self.record(start..end, members).map(Some);
        }
    }

    fn record(&self, span: Range<usize>, members: Vec<Member>) -> Result<Record> {
        let place = self.place(span.start);
        if span.len() as u64 > TASK_SIZE_LIMIT {
            let limit = TASK_SIZE_LIMIT / MEGABYTE;
            let message = format!("the task is larger than the limit of {limit} MB");
            return Err(Error::input(message)
                .at(place)
                .hint("put large data in a file, and name it under `files`"));
        }
        let mut record = Record {
            place,
            fields: self.values(members)?,
        };
        record.inherit(&self.shared);
        Ok(record)
    }

    /// Where the list of tasks starts, if the object is not a task itself.
    fn wrapped_list(&self, members: &[Member]) -> Option<usize> {
        let mut lists = members.iter().filter(|(name, span)| {
            fields::names_a_list(name) && self.text[span.clone()].starts_with('[')
        });
        let is_task = members.iter().any(|(name, _)| fields::marks_a_task(name));
        match (lists.next(), lists.next()) {
            (Some((_, span)), None) if !is_task => Some(span.start),
            _ => None,
        }
    }

    /// The members of the well-formed object at `start`, repeated names included.
    fn members(&self, start: usize) -> Result<Vec<Member>> {
        let mut members = Vec::new();
        let mut position = self.skip_separators(start + 1);
        while self.text[position..].starts_with('"') {
            let name_end = self.value_end(position)?;
            let name = serde_json::from_str(&self.text[position..name_end])
                .map_err(|error| self.syntax_error(position, &error))?;
            let value = self.text[name_end..].trim_start_matches([' ', '\t', '\n', ':']);
            let value_start = self.text.len() - value.len();
            let value_end = self.value_end(value_start)?;
            members.push((name, value_start..value_end));
            position = self.skip_separators(value_end);
        }
        Ok(members)
    }

    fn values(&self, members: impl IntoIterator<Item = Member>) -> Result<Vec<(String, Value)>> {
        let parse = |(name, span): Member| {
            let start = span.start;
            let Some(json) = prepare(&self.text[span]) else {
                let message = format!("nested deeper than the limit of {NESTING_LIMIT} levels");
                return Err(Error::input(message)
                    .at(self.place(start))
                    .hint("put such data in a file, and name it under `files`"));
            };
            let value = serde_json::from_str(&json);
            Ok((
                name,
                value.map_err(|error| self.syntax_error(start, &error))?,
            ))
        };
        members.into_iter().map(parse).collect()
    }

    fn value_end(&self, start: usize) -> Result<usize> {
        let mut values = Deserializer::from_str(&self.text[start..]).into_iter::<IgnoredAny>();
        match values.next() {
            Some(Err(error)) => Err(self.syntax_error(start, &error)),
            _ => Ok(start + values.byte_offset()),
        }
    }

    /// Passes over what lies between values. Joined files leave byte-order marks there.
    fn skip_separators(&self, position: usize) -> usize {
        let rest = self.text[position..].trim_start_matches(|character: char| {
            character.is_whitespace() || matches!(character, ',' | '\u{feff}' | '\u{1a}')
        });
        self.text.len() - rest.len()
    }

    fn place(&self, offset: usize) -> Place {
        let (known, line) = self.counted;
        let between = self.text.get(known..offset).unwrap_or_default();
        Place {
            file: Arc::clone(&self.file),
            line: line + between.matches('\n').count(),
        }
    }

    /// Turns an error in the value at `start` into one at the line that needs the correction.
    fn syntax_error(&self, start: usize, error: &serde_json::Error) -> Error {
        let lines = self.text[start..].split_inclusive('\n');
        let above = lines.take(error.line().saturating_sub(1)).map(str::len);
        let read = start + above.sum::<usize>() + error.column();
        let message = error.to_string();
        let cause = message.split(" at line ").next().unwrap_or_default();
        let (cause, hint) = advice(cause, error.is_eof());
        let mut offset = self.text.floor_char_boundary(read.saturating_sub(1));
        // A missing comma or bracket is noticed only at whatever follows it.
        if error.is_eof() || cause.starts_with("expected `,`") {
            offset = self.text[..offset].trim_end().len();
        }
        let line = self.text[..offset].rsplit('\n').next().unwrap_or_default();
        let column = line.chars().count() + 1;
        Error::input(format!("not valid JSON at column {column}: {cause}"))
            .at(self.place(offset))
            .hint(hint)
    }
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
                position += rest
                    .take_while(|next| b"0123456789.eE+-".contains(next))
                    .count();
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
