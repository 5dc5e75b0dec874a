//! A score, and the words in which its difference is told.

use serde_json::Value;

use crate::text::head_and_tail;

#[derive(Clone, Debug, PartialEq)]
pub struct Score {
    pub passed: bool,
    /// From 0 to 1. Partial credit ranks candidates that fail the same examples.
    pub value: f64,
    /// What is wrong, a line per fault, or empty if the output passed. It quotes gold.
    pub difference: String,
}

impl Score {
    pub fn failed(difference: String) -> Self {
        Self { passed: false, value: 0.0, difference }
    }
}

/// A value as short JSON, with its spaces kept, since they may be the fault.
pub fn quoted(value: &Value) -> String {
    head_and_tail(&value.to_string(), 200).into_owned()
}

/// The first few of `items`, and how many are left out.
pub fn first_few(items: impl ExactSizeIterator<Item = String>, separator: &str) -> String {
    const SHOWN: usize = 10;
    let left_out = items.len().saturating_sub(SHOWN);
    let rest = (left_out > 0).then(|| format!("and {left_out} more"));
    let shown: Vec<String> = items.take(SHOWN).chain(rest).collect();
    shown.join(separator)
}
