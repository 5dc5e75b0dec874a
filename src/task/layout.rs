//! What the user says about task files that do not speak for themselves.

use serde::{Deserialize, Serialize};

use super::fields::{Field, Record};
use crate::error::{Error, Result};

/// The history stores it, so that the files can be read again.
#[derive(Clone, Debug, Default, Serialize, Deserialize, clap::Args)]
#[serde(default)]
#[command(about = None, long_about = None, next_help_heading = "Reading task files")]
pub struct Layout {
    /// The column that holds a task's id
    #[arg(long, value_name = "NAME")]
    pub id_column: Option<String>,
    /// The column that holds the instruction
    #[arg(long, value_name = "NAME")]
    pub instruction_column: Option<String>,
    /// The column that is the input; several make an object [default: all extra columns]
    #[arg(long, value_name = "NAME")]
    pub input_column: Vec<String>,
    /// The column that is the right answer; several make an object
    #[arg(long, value_name = "NAME")]
    pub gold_column: Vec<String>,
    /// The column that names a task's files
    #[arg(long, value_name = "NAME")]
    pub files_column: Option<String>,
    /// A column to leave out
    #[arg(long, value_name = "NAME")]
    pub ignore_column: Vec<String>,
    /// The line or row that holds the columns' names
    #[arg(long, value_name = "N")]
    pub header_row: Option<usize>,
    /// What parts the cells of a CSV file: one character, or `tab`
    #[arg(long, value_name = "CHARACTER", value_parser = delimiter)]
    pub delimiter: Option<u8>,
    /// The encoding of files that are neither UTF-8 nor UTF-16 [default: windows-1252, if
    /// plausible]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    pub encoding: Option<String>,
    /// The sheet of a workbook
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
    /// The format, where the name and the content mislead
    #[arg(long)]
    pub format: Option<Format>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    #[value(alias = "jsonl")]
    Json,
    #[value(alias = "tsv")]
    Csv,
    Yaml,
    Xlsx,
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | br"\t" => Ok(b'\t'),
        [byte] if !b"\"\n\r".contains(byte) => Ok(*byte),
        _ => Err("give one character, such as ';', or `tab`"),
    }
}

fn encoding(text: &str) -> Result<String, &'static str> {
    let known = encoding_rs::Encoding::for_label_no_replacement(text.as_bytes());
    known.map(|known| known.name().to_owned()).ok_or("give a name such as windows-1252")
}

impl Layout {
    /// For files of the same kind that need not have the answers' columns.
    pub fn without_gold(&self) -> Self {
        let mut layout = self.clone();
        layout.ignore_column.append(&mut layout.gold_column);
        layout
    }

    /// Each field, with the columns that a flag gives it.
    pub(super) fn mappings(&self) -> [(Field, &[String]); 5] {
        [
            (Field::Id, self.id_column.as_slice()),
            (Field::Instruction, self.instruction_column.as_slice()),
            (Field::Input, self.input_column.as_slice()),
            (Field::Gold, self.gold_column.as_slice()),
            (Field::Files, self.files_column.as_slice()),
        ]
    }

    /// The field that a flag gives this column to, and its key there if it shares that field.
    pub(super) fn mapped(&self, name: &str) -> Option<(Field, Option<String>)> {
        let mut mappings = self.mappings().into_iter();
        let (field, columns) = mappings.find(|(_, columns)| is_among(name, columns))?;
        Some((field, (columns.len() > 1).then(|| key(name))))
    }

    /// Whether a flag leaves this column out, or gives its field to another.
    pub(super) fn drops(&self, name: &str, field: Option<Field>) -> bool {
        let replaces = |(mapped, columns): &(Field, &[String])| {
            let is_same = |field: Field| field == *mapped || field.is_gold() && mapped.is_gold();
            !columns.is_empty() && field.is_some_and(is_same)
        };
        is_among(name, &self.ignore_column) || self.mappings().iter().any(replaces)
    }

    /// Applies the flags to the fields of a JSON or YAML task.
    pub(super) fn rename(&self, mut record: Record) -> Result<Record> {
        for (name, value) in std::mem::take(&mut record.fields) {
            match self.mapped(&name) {
                Some((field, key)) => record.set(field, key, value),
                None if self.drops(&name, Field::named(&name)) => {}
                None => record.fields.push((name, value)),
            }
        }
        let mut mappings = self.mappings().into_iter();
        let lacks = |field| !record.names().any(|present| present == field);
        match mappings.find(|(field, columns)| !columns.is_empty() && lacks(*field)) {
            Some((_, columns)) => Err(Error::input(format!("there is no field {:?}", columns[0]))
                .at(&record.place)
                .hint("correct the flag, or give every task that field")),
            None => Ok(record),
        }
    }
}

pub(super) fn is_among(name: &str, names: &[String]) -> bool {
    names.iter().any(|other| key(other) == key(name))
}

/// A column's name as a flow writes it: `Unit Price` is `unit_price`.
pub(super) fn key(name: &str) -> String {
    let lowercase = name.trim().to_lowercase();
    let is_gap = |letter: char| letter.is_whitespace() || letter.is_ascii_punctuation();
    let words: Vec<_> = lowercase.split(is_gap).filter(|word| !word.is_empty()).collect();
    if words.is_empty() { lowercase.clone() } else { words.join("_") }
}
