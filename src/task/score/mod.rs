//! Scoring an output against gold. Everything here is pure, and runs on the host.

mod comparison;
mod equality;
mod keywords;
mod number;
#[cfg(test)]
mod tests;

use serde_json::Value;

use super::{Gold, Method};
use crate::text::head_and_tail;
pub(super) use number::holds_a_number;

const DIFFERENCE_LIMIT: usize = 4000;

#[derive(Clone, Debug, PartialEq)]
pub struct Score {
    pub passed: bool,
    /// From 0 to 1. Partial credit ranks candidates that fail the same examples.
    pub value: f64,
    /// What is wrong, a line per fault, or empty if the output passed. It quotes gold.
    pub difference: String,
}

/// Scores `output` against the nearest right answer. `semantic_similarity` passes here only on an
/// exact match: otherwise the caller asks the judge.
pub fn score(output: &Value, gold: &Gold) -> Score {
    let scores = gold.any_of.iter().map(|answer| match gold.method {
        Method::PartialMatch { threshold } => keywords::score(output, answer, threshold),
        method => comparison::score(output, answer, method),
    });
    let rank = |score: &Score| (score.passed, score.value);
    let best = scores.reduce(|best, next| if rank(&next) > rank(&best) { next } else { best });
    let mut best = best.unwrap_or_else(|| Score {
        passed: false,
        value: 0.0,
        difference: "the task has no right answer".to_owned(),
    });
    if !best.passed && gold.any_of.len() > 1 {
        let (count, difference) = (gold.any_of.len(), best.difference);
        best.difference = format!("against the nearest of {count} right answers:\n{difference}");
    }
    best.difference = head_and_tail(&best.difference, DIFFERENCE_LIMIT).into_owned();
    best
}

/// `part` as a share of `whole`. All of nothing is everything.
#[expect(clippy::cast_precision_loss, reason = "counts are far below 2^53")]
fn share(part: usize, whole: usize) -> f64 {
    match whole {
        0 => 1.0,
        _ => part as f64 / whole as f64,
    }
}

/// A value as short JSON, with its spaces kept, since they may be the fault.
fn quoted(value: &Value) -> String {
    head_and_tail(&value.to_string(), 200).into_owned()
}

/// The first few of `items`, and how many are left out.
fn first_few(items: impl ExactSizeIterator<Item = String>, separator: &str) -> String {
    const SHOWN: usize = 10;
    let left_out = items.len().saturating_sub(SHOWN);
    let rest = (left_out > 0).then(|| format!("and {left_out} more"));
    let shown: Vec<String> = items.take(SHOWN).chain(rest).collect();
    shown.join(separator)
}
