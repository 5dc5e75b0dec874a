//! The columns of a sheet of results, which depend on every row.

use std::borrow::Cow;
use std::collections::HashMap;
use std::path::Path;

use serde_json::{Map, Value, json};

use super::{Row, results};
use crate::error::Result;

const BEFORE: [&str; 2] = ["task_id", "status"];
const OUTPUT: &str = "output";
const AFTER: [&str; 9] = [
    "passed",
    "family",
    "suspect",
    "suspect_reason",
    "error",
    "denials",
    "confidence",
    "answered_by",
    "doubtful_fields",
];
/// With more or longer keys than these, the keys are data and not the names of fields.
const MOST_KEYS: usize = 100;
const LONGEST_KEY: usize = 200;
/// The most UTF-16 units in a cell of an xlsx sheet.
const CELL_LIMIT: usize = 32_767;

pub struct Columns {
    /// The keys of the outputs, if each has a column of its own.
    keys: Vec<String>,
    /// How many cells the longest text needs, for each column where that is several.
    widths: HashMap<String, u16>,
    pub is_ascii: bool,
}

impl Columns {
    pub fn survey(journal: &Path) -> Result<Self> {
        let (mut keys, mut spreads) = (Vec::<String>::new(), true);
        let (mut widths, mut is_ascii) = (HashMap::new(), true);
        results::read(journal, |row, _| {
            let mut measure = |name: &str, cell: &Value| {
                let text = text(cell);
                is_ascii &= text.is_ascii();
                if text.len() > CELL_LIMIT {
                    let needed = u16::try_from(pieces(&text).count()).unwrap_or(u16::MAX);
                    let width = widths.entry(name.to_owned()).or_insert(needed);
                    *width = needed.max(*width);
                }
            };
            spreads &= row.output.is_object() || row.output.is_null();
            for (key, cell) in row.output.as_object().into_iter().flatten() {
                if spreads && !keys.contains(key) {
                    keys.push(key.clone());
                    spreads = keys.len() <= MOST_KEYS && key.len() <= LONGEST_KEY;
                }
                if spreads {
                    measure(&spread_name(key), cell);
                }
            }
            (fields(&row).iter()).for_each(|(name, cell)| measure(name, cell));
            Ok(())
        })?;
        keys.retain(|_| spreads);
        Ok(Self { keys, widths, is_ascii })
    }

    pub fn names(&self) -> Vec<String> {
        let mut names = Vec::from(BEFORE.map(String::from));
        names.extend(self.keys.iter().map(|key| spread_name(key)));
        names.extend(self.keys.is_empty().then(|| OUTPUT.to_owned()));
        names.extend(AFTER.map(String::from));
        names
    }

    pub fn widths(&self) -> Vec<u16> {
        let width = |name: &String| self.widths.get(name).copied().unwrap_or(1);
        self.names().iter().map(width).collect()
    }

    /// The names, with `output (2)` and so on for the cells in which long text goes on.
    pub fn names_of_pieces(&self) -> Vec<String> {
        let mut names = Vec::new();
        for (name, width) in self.names().into_iter().zip(self.widths()) {
            names.push(name.clone());
            names.extend((2..=width).map(|piece| format!("{name} ({piece})")));
        }
        names
    }

    pub fn cells(&self, mut row: Row) -> Vec<Value> {
        let mut fields = fields(&row);
        for key in &self.keys {
            fields.extend((row.output.get_mut(key)).map(|cell| (spread_name(key), cell.take())));
        }
        let cell = |name: &String| fields.get_mut(name).map(Value::take).unwrap_or_default();
        self.names().iter().map(cell).collect()
    }
}

fn fields(row: &Row) -> Map<String, Value> {
    match json!(row) {
        Value::Object(fields) => fields,
        _ => Map::new(),
    }
}

fn spread_name(key: &str) -> String {
    format!("{OUTPUT}.{key}")
}

/// Lists and objects are written as JSON.
pub fn text(cell: &Value) -> Cow<'_, str> {
    match cell {
        Value::Null => "".into(),
        Value::String(text) => text.into(),
        other => other.to_string().into(),
    }
}

/// Cuts text into parts that each fit a cell.
pub fn pieces(mut rest: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let mut units = 0;
        let end = rest.find(|character: char| {
            units += character.len_utf16();
            units > CELL_LIMIT
        });
        let piece;
        (piece, rest) = rest.split_at(end.unwrap_or(rest.len()));
        Some(piece).filter(|piece| !piece.is_empty())
    })
}
