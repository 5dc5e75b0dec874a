//! A whole trial in counts: every failure by field and kind, and how long each tool takes.
//!
//! The counts cover gate examples too, so they hold no value, and name only fields that a visible
//! answer has.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde_json::{Map, Value};

use super::trial::Trial;
use crate::evaluation::{Case, tally};
use crate::examples::Examples;
use crate::task::{Mismatch, by_field};
use crate::text::one_line;

const MOST_KINDS: usize = 25;

pub fn of(trial: &Trial, examples: &Examples) -> String {
    let visible = if examples.is_blind() { Vec::new() } else { examples.visible_with_labels() };
    let answers = visible.iter().flat_map(|task| &task.gold).flat_map(|gold| &gold.any_of);
    let known =
        answers.filter_map(Value::as_object).flat_map(Map::keys).map(String::as_str).collect();
    let (gold, labels) = (trial.tally(), tally(&trial.labelled));

    let mut lines = vec![format!("{} of {} examples pass.", gold.passed, gold.total)];
    lines.extend(counts(&trial.cases, &known));
    if labels.total > 0 {
        lines.push(format!(
            "It agrees with {} of {} answers by a model.",
            labels.passed, labels.total
        ));
        lines.extend(counts(&trial.labelled, &known));
    }
    if !trial.doubtful.is_empty() {
        let crashes = trial.doubtful.iter().filter(|case| case.execution.error.is_some()).count();
        let odd = trial.doubtful.len() - crashes;
        lines.push(format!("Of the inputs without answers that it ran on, {crashes} crash and {odd} give an odd output."));
    }
    lines.extend(timings(&trial.cases));
    lines.join("\n")
}

/// Each way in which a case fails: with its field, if that is among the `known`.
fn kinds(case: &Case, known: &BTreeSet<&str>) -> BTreeSet<String> {
    let (output, status) = (&case.execution.output, case.execution.status);
    let Some(gold) = case.task.gold.as_ref().filter(|_| case.execution.error.is_none()) else {
        return [format!("the flow ends in {status}")].into();
    };
    let describe = |(name, mismatch): (&str, Option<Mismatch>)| {
        let name = if known.contains(name) {
            format!("`{}`", one_line(name, 60))
        } else {
            "another field".to_owned()
        };
        Some(format!("{name}: {}", mismatch?))
    };
    let mut kinds: BTreeSet<_> = by_field(output, gold).into_iter().filter_map(describe).collect();
    if kinds.is_empty() {
        let whole =
            gold.any_of.first().and_then(|answer| Mismatch::between(output, answer, gold.method));
        kinds.insert(format!("the output: {}", whole.unwrap_or(Mismatch::Other)));
    }
    kinds
}

fn counts(cases: &[Case], known: &BTreeSet<&str>) -> impl Iterator<Item = String> {
    let mut counts = BTreeMap::<String, usize>::new();
    for kind in cases.iter().filter(|case| !case.score.passed).flat_map(|case| kinds(case, known)) {
        *counts.entry(kind).or_default() += 1;
    }
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|(_, count)| Reverse(*count));
    counts.into_iter().take(MOST_KINDS).map(|(kind, count)| format!("- {count} × {kind}"))
}

fn timings(cases: &[Case]) -> impl Iterator<Item = String> {
    let mut by_tool = BTreeMap::<&str, Vec<Duration>>::new();
    for call in cases.iter().flat_map(|case| &case.execution.trace) {
        by_tool.entry(&call.tool).or_default().push(call.outcome.duration);
    }
    by_tool.into_iter().map(|(tool, mut times)| {
        times.sort();
        let [median, slowest] = [times.len() / 2, times.len() - 1].map(|place| times[place].as_millis());
        format!("A call of `{tool}`, with its import, typically takes {median} ms, and at most {slowest} ms.")
    })
}
