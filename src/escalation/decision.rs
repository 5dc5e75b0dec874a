//! Whether the model's answer replaces the tools', and how far the result is to be trusted.

use serde_json::Value;

use crate::solve::{Answer, Answerer, Doubt, Signal, rounded};
use crate::task::{Method, Tally, agree, differing_fields};
use crate::text::share;

/// Of an answer that the model and a tool reached apart.
const AGREED: f64 = 0.93;
/// The most that the model's word alone is worth against the tools'.
const AGAINST_TOOLS: f64 = 0.85;
/// An answer keeps so much of its confidence if a check fails on it.
const FLAWED: f64 = 0.6;

/// How the model and the tools did on the same examples.
#[derive(Clone, Copy, Debug, Default)]
pub struct Standing {
    pub model: Tally,
    pub tools: Tally,
}

impl Standing {
    /// By more than two standard errors, since the tools were made to pass these very examples.
    fn model_is_worse(self) -> bool {
        let failures = |tally: Tally| tally.total - tally.passed;
        let gap = self.tools.passed.saturating_sub(self.model.passed);
        gap * gap > 4 * (failures(self.model) + failures(self.tools))
    }

    /// Its pass rate, drawn towards 80% while there are few examples.
    fn model_accuracy(self) -> f64 {
        share(self.model.passed + 4, self.model.total + 5)
    }
}

/// `flaws` are those of the model's `output`.
pub fn settle(
    answer: &mut Answer,
    output: Value,
    flaws: Vec<Doubt>,
    standing: Standing,
    method: Method,
) {
    let is_same = |other: &Value| agree(other, &output, method);
    let own = answer.output().cloned();
    let is_confirmed = own.as_ref().is_some_and(is_same);
    let backers = answer.alternatives.iter().filter(|other| is_same(other)).count();
    let fields = own.as_ref().map(|own| differing_fields(own, &output, method)).unwrap_or_default();

    if own.is_some() && !is_confirmed {
        // On rows this hard, a model that breaks an invariant is still right more often than the tools.
        let is_new = |flaw: &&Doubt| flaw.signal == Signal::Shape && !answer.doubts.contains(flaw);
        let new_flaw = flaws.iter().find(is_new).filter(|_| backers == 0);
        let objection = match new_flaw {
            Some(flaw) => Some(format!("the model's answer differs, but in it {}", flaw.reason)),
            None if standing.model_is_worse() && backers < answer.votes => Some(
                "the model disagrees, but does worse than the tools on the examples".to_owned(),
            ),
            None => None,
        };
        if let Some(reason) = objection {
            answer.doubts.push(Doubt { fields, ..Doubt::new(Signal::Model, reason) });
            answer.alternatives.push(output);
            return;
        }
    }
    let alone = standing.model_accuracy() * if flaws.is_empty() { 1.0 } else { FLAWED };
    answer.confidence = rounded(match own {
        _ if is_confirmed || backers > 0 => AGREED,
        Some(_) => alone.min(AGAINST_TOOLS),
        None => alone,
    });
    answer.doubts = flaws;
    if answer.is_suspect() {
        let Tally { passed, total } = standing.model;
        let reason =
            format!("only the model says so, and it got {passed} of {total} examples right");
        answer.doubts.push(Doubt { fields, ..Doubt::new(Signal::Model, reason) });
    }
    if !is_confirmed {
        answer.replace_output(output.clone(), is_same);
    }
    answer.answered_by = Answerer::Model;
}
