//! Scoring an output against gold. Everything here is pure, and runs on the host.

mod comparison;
mod equality;
mod fields;
mod keywords;
mod number;
mod result;
#[cfg(test)]
mod tests;

use serde_json::Value;

use super::{Gold, Method};
use crate::text::head_and_tail;
pub use fields::{Mismatch, by_field};
pub(super) use number::holds_a_number;
pub use result::Score;

const DIFFERENCE_LIMIT: usize = 4000;

/// Whether two answers count as the same.
pub fn agree(left: &Value, right: &Value, method: Method) -> bool {
    left == right || score(left, &Gold::new(vec![right.clone()], method)).passed
}

/// The fields in which two answers differ. An answer that is no object has none.
pub fn differing_fields(left: &Value, right: &Value, method: Method) -> Vec<String> {
    let right = Gold::new(vec![right.clone()], method);
    let fields = by_field(left, &right).into_iter().filter(|(_, mismatch)| mismatch.is_some());
    fields.map(|(name, _)| name.to_owned()).collect()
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
    let mut best = best.unwrap_or_else(|| Score::failed("the task has no right answer".to_owned()));
    if !best.passed && gold.any_of.len() > 1 {
        let (count, difference) = (gold.any_of.len(), best.difference);
        best.difference = format!("against the nearest of {count} right answers:\n{difference}");
    }
    best.difference = head_and_tail(&best.difference, DIFFERENCE_LIMIT).into_owned();
    best
}
