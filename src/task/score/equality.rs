//! When two values are the same answer.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde_json::Value;

use super::number::Decimal;

/// Text equals the number or truth value that it spells. Two texts are compared as text, so the
/// versions `1.10` and `1.1` differ.
pub fn equal(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::String(left), Value::String(right)) => left.trim() == right.trim(),
        (Value::Array(left), Value::Array(right)) => {
            left.len() == right.len()
                && left.iter().zip(right).all(|(one, other)| equal(one, other))
        }
        (Value::Object(left), Value::Object(right)) => {
            let is_matched =
                |(key, one)| right.get::<String>(key).is_some_and(|other| equal(one, other));
            left.len() == right.len() && left.iter().all(is_matched)
        }
        _ => Meaning::of(left) == Meaning::of(right),
    }
}

/// The items that equal none of `others`, without repeats.
pub fn absent<'a>(items: &'a [Value], others: &[Value]) -> Vec<&'a Value> {
    let mut by_meaning: HashMap<Meaning, Vec<&Value>> = HashMap::new();
    for other in distinct(others) {
        by_meaning.entry(Meaning::of(other)).or_default().push(other);
    }
    let is_present = |item: &Value| {
        let mut alike = by_meaning.get(&Meaning::of(item)).into_iter().flatten();
        alike.any(|other| equal(item, other))
    };
    distinct(items).filter(|item| !is_present(item)).collect()
}

pub fn distinct(items: &[Value]) -> impl Iterator<Item = &Value> {
    let mut seen = HashSet::new();
    items.iter().filter(move |item| seen.insert(*item))
}

/// What equal values have in common. It lets long lists be matched without trying every pair.
#[derive(PartialEq, Eq, Hash)]
enum Meaning<'a> {
    Null,
    Truth(bool),
    Number(Decimal),
    Text(&'a str),
    List(Vec<Self>),
    Object(BTreeMap<&'a str, Self>),
}

impl<'a> Meaning<'a> {
    fn of(value: &'a Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(truth) => Self::Truth(*truth),
            Value::Array(items) => Self::List(items.iter().map(Self::of).collect()),
            Value::Object(members) => {
                let members = members.iter();
                Self::Object(members.map(|(key, value)| (key.as_str(), Self::of(value))).collect())
            }
            Value::Number(_) | Value::String(_) => {
                match value.as_str().unwrap_or_default().trim() {
                    text if text.eq_ignore_ascii_case("true") => Self::Truth(true),
                    text if text.eq_ignore_ascii_case("false") => Self::Truth(false),
                    text => Decimal::of(value).map_or(Self::Text(text), Self::Number),
                }
            }
        }
    }
}
