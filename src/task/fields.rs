//! The fields of a task, and the ways in which people spell them.
//!
//! A field that is not known here never becomes part of a task: it might be gold.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use super::Place;
use crate::error::{Error, Result};
use crate::text::one_line;

/// A task as its file has it, whatever the file's format.
pub struct Record {
    pub place: Place,
    pub fields: Vec<(String, Value)>,
    /// The columns of a table that are no field. They become keys of the input.
    pub extra: Map<String, Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Field {
    Id,
    Family,
    Instruction,
    /// The instruction, or the input of a task that has an instruction as well.
    Question,
    Input,
    Files,
    AllowedHosts,
    Gold,
    GoldAnyOf,
    /// Gold, unless the task has other gold: then it is what some program answered.
    Output,
    Method,
    Threshold,
    Tolerance,
}

const SPELLINGS: [(&str, Field); 21] = [
    ("task_id", Field::Id),
    ("id", Field::Id),
    ("family", Field::Family),
    ("instruction", Field::Instruction),
    ("question", Field::Question),
    ("prompt", Field::Question),
    ("input", Field::Input),
    ("files", Field::Files),
    ("file", Field::Files),
    ("allowed_hosts", Field::AllowedHosts),
    ("gold_output", Field::Gold),
    ("gold", Field::Gold),
    ("target", Field::Gold),
    ("answer", Field::Gold),
    ("expected", Field::Gold),
    ("expected_output", Field::Gold),
    ("gold_any_of", Field::GoldAnyOf),
    ("output", Field::Output),
    ("eval_method", Field::Method),
    ("threshold", Field::Threshold),
    ("tolerance", Field::Tolerance),
];

impl Field {
    pub fn named(name: &str) -> Option<Self> {
        let known = SPELLINGS.iter().find(|(known, _)| spells(name, known));
        known.map(|(_, field)| *field)
    }

    pub fn asks(self) -> bool {
        matches!(self, Self::Instruction | Self::Question | Self::Input | Self::Files)
    }

    pub fn is_gold(self) -> bool {
        matches!(self, Self::Gold | Self::GoldAnyOf | Self::Output)
    }
}

/// Whether `name` is `known`, apart from capitals, spaces and punctuation: `Task ID`, `taskId`.
pub fn spells(name: &str, known: &str) -> bool {
    !is_note(name) && letters(name).eq(letters(known))
}

fn letters(name: &str) -> impl Iterator<Item = char> {
    let kept = name.chars().filter(|letter| letter.is_alphanumeric());
    kept.map(|letter| letter.to_ascii_lowercase())
}

fn is_note(name: &str) -> bool {
    name.starts_with('_')
}

pub fn names_a_list(name: &str) -> bool {
    spells(name, "examples") || spells(name, "tasks")
}

/// Whether only a single task can have this field, and not a list of them.
pub fn marks_a_task(name: &str) -> bool {
    Field::named(name)
        .is_some_and(|field| field.is_gold() || matches!(field, Field::Input | Field::Files))
}

/// Whether this is a task with gold, or holds one, however well formed the rest of it is.
pub fn holds_gold(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(holds_gold),
        Value::Object(fields) => {
            let known = || fields.keys().filter_map(|name| Field::named(name));
            known().any(Field::is_gold) && known().any(Field::asks)
                || fields.values().any(holds_gold)
        }
        _ => false,
    }
}

/// The known fields among those beside a list of tasks, checked as a task's own would be.
pub fn defaults(fields: Vec<(String, Value)>) -> Result<Vec<(String, Value)>> {
    let known = Fields::sort(fields)?.known.into_values();
    Ok(known.map(|Written { name, value }| (name, value)).collect())
}

impl Record {
    pub fn new(place: Place, fields: Vec<(String, Value)>) -> Self {
        let extra = Map::new();
        Self { place, fields, extra }
    }

    /// The known fields that it has.
    pub fn names(&self) -> impl Iterator<Item = Field> {
        self.fields.iter().filter_map(|(name, _)| Field::named(name))
    }

    /// Sets a field, or one key of it.
    pub fn set(&mut self, field: Field, key: Option<String>, value: Value) {
        let name = spelling(field);
        let Some(key) = key else {
            return self.fields.push((name.to_owned(), value));
        };
        let same = self.fields.iter_mut().find(|(other, _)| other == name);
        match same.and_then(|(_, whole)| whole.as_object_mut()) {
            Some(object) => drop(object.insert(key, value)),
            None => self.fields.push((name.to_owned(), Value::from_iter([(key, value)]))),
        }
    }

    /// Takes from the fields beside its list those that the record lacks.
    pub fn inherit(&mut self, shared: &[(String, Value)]) {
        if shared.is_empty() {
            return;
        }
        let own: Vec<Field> = self.names().collect();
        let is_inherited = |field| match field {
            Field::Id => false,
            Field::Threshold | Field::Tolerance if own.contains(&Field::Method) => false,
            _ => !own.contains(&field),
        };
        let inherited = shared.iter();
        let inherited = inherited.filter(|(name, _)| Field::named(name).is_some_and(is_inherited));
        self.fields.extend(inherited.cloned());
    }
}

/// A value, and the name under which the user wrote it.
pub struct Written {
    pub name: String,
    pub value: Value,
}

/// A record's fields by meaning.
#[derive(Default)]
pub struct Fields {
    known: BTreeMap<Field, Written>,
    pub unknown: Vec<String>,
}

impl Fields {
    pub fn sort(fields: Vec<(String, Value)>) -> Result<Self> {
        let mut sorted = Self::default();
        for (name, value) in fields {
            match Field::named(&name) {
                Some(field) => sorted.add(field, Written { name, value })?,
                None if is_note(&name) => {}
                None => sorted.unknown.push(name),
            }
        }
        for name in &sorted.unknown {
            sorted.check_spelling(name)?;
        }
        Ok(sorted)
    }

    pub fn take(&mut self, field: Field) -> Option<Written> {
        self.known.remove(&field)
    }

    fn add(&mut self, field: Field, written: Written) -> Result<()> {
        let is_blank = match (field, &written.value) {
            (Field::Gold | Field::Output, _) => false,
            (_, Value::Null) => true,
            (Field::Input, _) => false,
            (_, value) => value.as_str().is_some_and(|text| text.trim().is_empty()),
        };
        if is_blank {
            return Ok(());
        }
        match self.known.get(&field) {
            Some(first) if first.value != written.value => Err(conflict(first, &written)),
            _ => {
                self.known.insert(field, written);
                Ok(())
            }
        }
    }

    /// Refuses a name one slip away from a field that the task lacks, which would silently lapse.
    fn check_spelling(&self, name: &str) -> Result<()> {
        let has = |field: Field| {
            let mut present = self.known.keys();
            present.any(|other| *other == field || other.is_gold() && field.is_gold())
        };
        let mut lacking = SPELLINGS.iter().filter(|(_, field)| !has(*field));
        match lacking.find(|(known, _)| is_slip(name, known)) {
            Some((known, _)) => Err(Error::input(format!("unknown field {name:?}")).hint(format!(
                "did you mean `{known}`? To keep the field as a note, start its name with `_`"
            ))),
            None => Ok(()),
        }
    }
}

/// The usual name of a field.
fn spelling(field: Field) -> &'static str {
    let known = SPELLINGS.iter().find(|(_, other)| *other == field);
    known.map_or("", |(name, _)| name)
}

/// The field that a column's name may be a slip of. Short names are a slip away from common words.
pub fn slip_of(name: &str) -> Option<&'static str> {
    let mut names = SPELLINGS.iter().map(|(known, _)| *known);
    names.find(|known| known.len() > 5 && is_slip(name, known))
}

fn is_slip(name: &str, known: &str) -> bool {
    let [name, known] = [name, known].map(|text| letters(text).collect::<String>());
    let allowed = match known.len() {
        0..4 => return false,
        4..8 => 1,
        _ => 2,
    };
    name.len().abs_diff(known.len()) <= 1
        && name.chars().next() == known.chars().next()
        && strsim::osa_distance(&name, &known) <= allowed
}

pub fn conflict(first: &Written, second: &Written) -> Error {
    let (first, second) = (&first.name, &second.name);
    let message = if first == second {
        format!("`{first}` is given twice, with different values")
    } else {
        format!("`{first}` and `{second}` mean the same, but their values differ")
    };
    Error::input(message).hint("remove one, or start its name with `_` to keep it as a note")
}

impl Written {
    /// The error for a value of the wrong kind.
    pub fn must_be(&self, kind: &str) -> Error {
        let found = one_line(&self.value.to_string(), 40);
        Error::input(format!("`{}` must be {kind}, not {found}", self.name))
            .hint("correct the value; docs/tasks.md describes every field")
    }
}
