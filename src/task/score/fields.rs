//! Which fields of an output are wrong, and in what way. No value of the gold is in the result.

use std::fmt;

use serde_json::{Map, Value};

use super::comparison;
use crate::task::{Gold, Method};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mismatch {
    Missing,
    NotExpected,
    /// Only in case, spacing or punctuation.
    Spelling,
    TooLong,
    TooShort,
    Other,
}

/// Each field that `output` or the nearest right answer has. An answer that is no object has none.
pub fn by_field<'value>(
    output: &'value Value,
    gold: &'value Gold,
) -> Vec<(&'value str, Option<Mismatch>)> {
    let against = |answer: &'value Map<String, Value>| {
        let expected = answer.iter().map(|(name, expected)| {
            let mismatch = match output.get(name) {
                Some(found) => Mismatch::between(found, expected, gold.method),
                None => Some(Mismatch::Missing),
            };
            (name.as_str(), mismatch)
        });
        let names = output.as_object().into_iter().flat_map(Map::keys);
        let extra = names.filter(|name| !answer.contains_key(*name));
        let extra = extra.map(|name| (name.as_str(), Some(Mismatch::NotExpected)));
        expected.chain(extra).collect::<Vec<_>>()
    };
    let results = gold.any_of.iter().filter_map(Value::as_object).map(against);
    let wrong = |fields: &Vec<(_, Option<_>)>| fields.iter().filter(|(_, it)| it.is_some()).count();
    results.min_by_key(wrong).unwrap_or_default()
}

impl Mismatch {
    /// None if the two match.
    pub fn between(found: &Value, expected: &Value, method: Method) -> Option<Self> {
        if comparison::score(found, expected, method).passed {
            return None;
        }
        let letters = |value: &Value| {
            let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            text.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "")
        };
        let is_text = expected.is_string() || expected.is_array();
        let (found, expected) = (letters(found), letters(expected));
        Some(match (is_text, found.contains(&expected), expected.contains(&found)) {
            (true, true, true) => Self::Spelling,
            (true, true, false) => Self::TooLong,
            (true, false, true) => Self::TooShort,
            _ => Self::Other,
        })
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Missing => "missing",
            Self::NotExpected => "not expected",
            Self::Spelling => "wrong only in case, spacing or punctuation",
            Self::TooLong => "too long",
            Self::TooShort => "too short",
            Self::Other => "another value",
        })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn each_field_has_its_kind_of_mismatch() {
        let answer = json!({"a": "1", "b": "Oak St.", "c": "Oak", "d": "Oak St", "e": 12, "f": 1});
        let output = json!({"a": 1, "b": "oak st", "c": "Oak St", "d": "Oak", "e": 1.2, "g": 1});
        let gold = Gold::new(vec![answer], Method::ExactMatch);
        assert_eq!(
            by_field(&output, &gold),
            [
                ("a", None),
                ("b", Some(Mismatch::Spelling)),
                ("c", Some(Mismatch::TooLong)),
                ("d", Some(Mismatch::TooShort)),
                ("e", Some(Mismatch::Other)),
                ("f", Some(Mismatch::Missing)),
                ("g", Some(Mismatch::NotExpected)),
            ]
        );
    }

    #[test]
    fn the_nearest_of_several_answers_counts() {
        let gold = Gold::new(vec![json!({"a": 1}), json!({"a": 2})], Method::ExactMatch);
        assert_eq!(by_field(&json!({"a": 2}), &gold), [("a", None)]);
    }
}
