//! The reasons to doubt an answer, and the confidence that they add up to.

use serde::{Deserialize, Serialize};

use crate::text::one_line;

/// An answer with less confidence is suspect.
pub const SURE_ENOUGH: f64 = 0.8;
/// A row has so much novelty before that counts as a doubt.
pub const USUAL_NOVELTY: f64 = 0.5;
const LONGEST_FIELD: usize = 60;
const LONGEST_REASON: usize = 200;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Doubt {
    pub signal: Signal,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub fields: Vec<String>,
    pub reason: String,
}

/// In the order in which a person is told of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Signal {
    /// There is no output, or a site failed while it was made.
    Failure,
    Shape,
    /// What came of asking the model.
    Model,
    Rival,
    Invariant,
    Guess,
    Novelty,
}

impl Doubt {
    pub fn new(signal: Signal, reason: impl Into<String>) -> Self {
        Self { signal, fields: Vec::new(), reason: reason.into() }
    }

    /// From a tool's own words, which are `FIELD: REASON` or only a reason.
    pub(super) fn stated(signal: Signal, lead: &str, words: &str) -> Self {
        let is_name = |name: &&str| name.len() <= LONGEST_FIELD && !name.contains(' ');
        let field = words.split_once(": ").map(|(name, _)| name).filter(is_name);
        Self {
            fields: field.map(str::to_owned).into_iter().collect(),
            ..Self::new(signal, format!("{lead} ({})", one_line(words, LONGEST_REASON)))
        }
    }
}

/// From 0 to 1. The weights are fixed, as log odds, since twenty examples could not set them.
pub fn confidence(doubts: &[Doubt], novelty: f64, long_tail: bool) -> f64 {
    let count = |signal| doubts.iter().filter(|doubt| doubt.signal == signal).count();
    // More of one kind say less and less.
    let strength = |signal| [0.0, 1.0, 1.4, 1.6][count(signal).min(3)];
    if count(Signal::Failure) > 0 {
        return 0.0;
    }
    let said = 0.9 * strength(Signal::Invariant) + 1.1 * strength(Signal::Guess);
    let against = 1.2 * strength(Signal::Rival) + 3.0 * strength(Signal::Shape);
    let odds = if long_tail {
        3.2 - 2.0 * novelty - against - said
    } else {
        // Its tools have passed their examples, so new values are no worry, and a guess is.
        4.0 - 1.5 * novelty - against - 3.0 * said
    };
    rounded(1.0 / (1.0 + f64::exp(-odds)))
}

pub fn rounded(confidence: f64) -> f64 {
    (confidence * 1000.0).round() / 1000.0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_suspect(signals: &[Signal], novelty: f64, long_tail: bool) -> bool {
        let doubts: Vec<_> = signals.iter().map(|signal| Doubt::new(*signal, "")).collect();
        confidence(&doubts, novelty, long_tail) < SURE_ENOUGH
    }

    #[test]
    fn a_suspect_answer_always_has_a_reason_and_an_odd_shape_is_always_suspect() {
        for long_tail in [false, true] {
            assert!(!is_suspect(&[], USUAL_NOVELTY, long_tail));
            assert!(is_suspect(&[Signal::Shape], 0.0, long_tail));
        }
    }

    #[test]
    fn in_a_regular_family_a_guess_is_suspect_and_novelty_is_not() {
        assert!(is_suspect(&[Signal::Guess], 0.0, false));
        assert!(!is_suspect(&[Signal::Novelty], 1.0, false));
    }

    #[test]
    fn a_field_is_named_only_before_a_colon() {
        let fields = |words| Doubt::stated(Signal::Guess, "", words).fields;
        assert_eq!(fields("town: not in the list"), ["town"]);
        assert_eq!(fields("two readings are close: a, b"), [""; 0]);
    }
}
