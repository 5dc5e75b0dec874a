//! What each column of a table means. One that may hold gold never becomes input unasked.

use std::collections::HashSet;

use serde_json::Value;

use super::Reading;
use super::json_value::parse_cell;
use super::row::{Row, is_blank};
use crate::error::{Error, Result};
use crate::task::Place;
use crate::task::fields::{self, Field, Record};
use crate::task::layout::{Layout, is_among, key};
use crate::text::one_line;

const GOLD_WORDS: [&str; 13] = [
    "gold",
    "golden",
    "answer",
    "expected",
    "target",
    "output",
    "label",
    "solution",
    "truth",
    "groundtruth",
    "correct",
    "result",
    "response",
];
const NAME_LIMIT: usize = 500;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Column {
    /// A field, or one key of it, as in `gold.total`.
    Field(Field, Option<String>),
    /// A key of the input.
    Extra(String),
    Ignored,
    Unnamed,
}

pub struct Header {
    names: Vec<String>,
    columns: Vec<Column>,
}

pub fn names_a_field(layout: &Layout, name: &str) -> bool {
    name.len() <= NAME_LIMIT && matches!(column(layout, name), Column::Field(..))
}

fn column(layout: &Layout, name: &str) -> Column {
    let name = name.trim();
    if let Some((field, key)) = layout.mapped(name) {
        return Column::Field(field, key);
    }
    let part = name.split_once('.').and_then(|(whole, key)| match Field::named(whole)? {
        field @ (Field::Input | Field::Gold | Field::Output) if !key.is_empty() => {
            Some((field, Some(key.to_owned())))
        }
        _ => None,
    });
    let known = part.or_else(|| Some((Field::named(name)?, None)));
    if name.starts_with('_') || layout.drops(name, known.as_ref().map(|(field, _)| *field)) {
        return Column::Ignored;
    }
    match known {
        Some((field, key)) => Column::Field(field, key),
        None if name.is_empty() => Column::Unnamed,
        None => Column::Extra(key(name)),
    }
}

impl Header {
    pub fn new(reading: &Reading<'_>, Row { line, cells: names }: Row) -> Result<Self> {
        let (layout, place) = (reading.layout, reading.place(line));
        let mut columns: Vec<_> = names.iter().map(|name| column(layout, name)).collect();
        // A data frame is saved with its row numbers in a first column that has no name.
        if columns[0] == Column::Unnamed {
            columns[0] = Column::Ignored;
        }
        let mut header = Self { names, columns };
        if header.columns.contains(&Column::Field(Field::Input, None))
            || !layout.input_column.is_empty()
        {
            let unused = header.drop_extras();
            if !unused.is_empty() && layout.input_column.is_empty() {
                (reading.warn)(format!(
                    "{place}: the `input` column is the whole input, so no tool sees {unused}; \
                     to include a column, give --input-column for each"
                ));
            }
        }
        header.check(layout).map_err(|error| error.at(place))?;
        Ok(header)
    }

    /// Gives their names.
    fn drop_extras(&mut self) -> String {
        let mut dropped = Vec::new();
        for (column, name) in self.columns.iter_mut().zip(&self.names) {
            if matches!(column, Column::Extra(_)) {
                *column = Column::Ignored;
                dropped.push(format!("{name:?}"));
            }
        }
        one_line(&dropped.join(", "), 200)
    }

    fn check(&self, layout: &Layout) -> Result<()> {
        if self.names.iter().any(|name| name.len() > NAME_LIMIT) {
            return Err(Error::input(format!("a column's name is over {NAME_LIMIT} bytes long"))
                .hint("say which row has the names with --header-row"));
        }
        let mut wanted = layout.mappings().into_iter().flat_map(|(_, names)| names);
        if let Some(name) = wanted.find(|name| !is_among(name, &self.names)) {
            let names = one_line(&self.names.join(", "), 300);
            let error = Error::input(format!("there is no column {name:?}"));
            return Err(error.hint(format!("the columns are: {names}")));
        }
        let mut seen = HashSet::new();
        for (column, name) in self.columns.iter().zip(&self.names) {
            let name = name.trim();
            let meaning = match column {
                Column::Ignored | Column::Unnamed => continue,
                Column::Extra(key) => {
                    check_is_plain(name, key)?;
                    Column::Field(Field::Input, Some(key.clone()))
                }
                Column::Field(..) => column.clone(),
            };
            if !seen.insert(meaning) {
                let message = format!("the column {name:?} means the same as an earlier one");
                return Err(
                    Error::input(message).hint("rename one, or leave one out with --ignore-column")
                );
            }
        }
        Ok(())
    }

    /// Files that were joined repeat their header.
    pub fn is_repeated_by(&self, row: &Row) -> bool {
        let cells = row.cells.iter().map(|cell| cell.trim_start_matches('\u{feff}'));
        self.names.len() > 1 && cells.eq(self.names.iter().map(String::as_str))
    }

    /// Whether a space follows each delimiter, as in `id, name, answer`.
    fn is_spaced(&self) -> bool {
        self.names.len() > 1 && self.names[1..].iter().all(|name| name.starts_with(' '))
    }

    pub fn record(&self, place: Place, mut cells: Vec<String>) -> Result<Record> {
        cells.resize(cells.len().max(self.columns.len()), String::new());
        if self.is_spaced() {
            cells.iter_mut().skip(1).for_each(unspace);
        }
        let mut record = Record::new(place, Vec::new());
        for (index, cell) in cells.into_iter().enumerate() {
            match self.columns.get(index).unwrap_or(&Column::Unnamed) {
                Column::Extra(key) => drop(record.extra.insert(key.clone(), cell.into())),
                Column::Field(Field::Input, Some(key)) => {
                    record.set(Field::Input, Some(key.clone()), cell.into());
                }
                Column::Field(field, key) => {
                    if key.is_some() || !is_blank(&cell) {
                        record.set(*field, key.clone(), value(*field, cell));
                    }
                }
                Column::Unnamed if !is_blank(&cell) => {
                    let (number, cell) = (index + 1, one_line(&cell, 40));
                    let message = format!("column {number} has no name, but holds {cell:?}");
                    return Err(Error::input(message).at(&record.place).hint(
                        "name the column, or quote a cell that holds the delimiter; \
                         --header-row and --delimiter correct a misreading",
                    ));
                }
                Column::Unnamed | Column::Ignored => {}
            }
        }
        record.fields.retain(|(name, value)| {
            let is_empty = |parts: &serde_json::Map<String, Value>| {
                !parts.is_empty() && parts.values().all(Value::is_null)
            };
            !(Field::named(name).is_some_and(Field::is_gold)
                && value.as_object().is_some_and(is_empty))
        });
        Ok(record)
    }
}

/// Takes off the spaces after a delimiter, and the quotes that they hid from the parser.
fn unspace(cell: &mut String) {
    let Some(text) = cell.strip_prefix(' ').map(str::trim_start) else {
        return;
    };
    let quoted = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    *cell = quoted.map_or_else(|| text.to_owned(), |inner| inner.replace(r#""""#, "\""));
}

fn check_is_plain(name: &str, key: &str) -> Result<()> {
    let is_gold = |word: &str| {
        GOLD_WORDS
            .contains(&word.trim_end_matches(|last: char| last == 's' || last.is_ascii_digit()))
    };
    let doubt = match fields::slip_of(name) {
        Some(known) => format!("may be a misspelt `{known}`"),
        None if key.split('_').any(is_gold) => "may hold answers, which no tool may see".to_owned(),
        None => return Ok(()),
    };
    Err(Error::input(format!("the column {name:?} {doubt}")).hint(format!(
        "say what it is with --gold-column or --ignore-column; if it is input, name it \
         `input.{key}` or list the input's columns with --input-column"
    )))
}

/// A cell is text, unless it is a JSON list or object where the field can be one.
fn value(field: Field, cell: String) -> Value {
    if is_blank(&cell) {
        return Value::Null;
    }
    let can_nest =
        field.is_gold() || matches!(field, Field::Input | Field::Files | Field::AllowedHosts);
    match parse_cell(&cell).filter(|_| can_nest) {
        Some(nested) => nested,
        None if field == Field::AllowedHosts => {
            cell.split([',', ';', ' ']).filter(|host| !host.is_empty()).collect()
        }
        None if field == Field::Files => cell.lines().map(str::trim).collect(),
        None => cell.into(),
    }
}
