//! Which failures are still open, and which of them the model reads next.

use std::collections::{BTreeMap, BTreeSet};

use super::context::SearchContext;
use super::trial::Trial;
use crate::digest::fingerprint;
use crate::evaluation::Case;
use crate::examples::{count_within, redact};
use crate::library::Dispute;
use crate::task::{LabelOrigin, Mismatch, by_field};

/// A diagnosis reads so many however large they are, and a quick one no more.
const FEWEST_READ: usize = 3;

#[derive(Default)]
pub struct Failures {
    /// Of gold.
    disputes: Vec<Dispute>,
    /// The symptoms that the Diagnoser has found to be right for the unlabelled inputs.
    dismissed: BTreeSet<String>,
    /// By key, how often each has been read, so that those that stay do not crowd out the rest.
    readings: BTreeMap<String, usize>,
}

impl Failures {
    pub fn disputes(&self) -> &[Dispute] {
        &self.disputes
    }

    /// Whether nothing is wrong but what has been disputed.
    pub fn are_settled(&self, trial: &Trial) -> bool {
        trial.regressions.is_empty() && self.open(trial).next().is_none()
    }

    /// Makes failed gate examples shown, if no shown one fails. A long tail always has some that
    /// do, so there a part is shown in each round, as long as others pass.
    pub fn show_more(&self, context: &mut SearchContext<'_>, trial: &Trial) {
        let is_gate = |case: &&Case| !context.examples.is_visible(&case.task);
        let gold = || self.open(trial).filter(|case| origin(case) == Some(LabelOrigin::Gold));
        let gate_holds = trial.cases.iter().filter(is_gate).any(|case| case.score.passed);
        if gold().all(|case| is_gate(&case)) || context.is_long_tailed() && gate_holds {
            let failed = self.in_order(context, gold().filter(is_gate));
            let most = if gate_holds { FEWEST_READ.max(failed.len() / 2) } else { FEWEST_READ };
            for case in failed.into_iter().take(most) {
                context.examples.show(&case.task);
            }
        }
    }

    /// The open failures that may be shown, as many as a prompt has room for.
    pub fn read_next(&mut self, context: &SearchContext<'_>, trial: &Trial) -> Vec<Case> {
        let may_be_shown =
            |case: &&Case| origin(case).is_none() || context.examples.is_visible(&case.task);
        let chosen = self.in_order(context, self.open(trial).filter(may_be_shown));
        for case in chosen.iter().filter(|_| !context.is_quick()) {
            *self.readings.entry(case.task.key().to_owned()).or_default() += 1;
        }
        chosen.into_iter().cloned().collect()
    }

    /// Takes the Diagnoser's word that the answer of `case` is wrong, or that its output is right.
    pub fn dispute(&mut self, context: &mut SearchContext<'_>, case: &Case, mut dispute: Dispute) {
        match origin(case) {
            None => drop(self.dismissed.insert(symptom(case))),
            Some(LabelOrigin::Model) => context.examples.labels.remove(&case.task),
            Some(LabelOrigin::Gold) => {
                if context.examples.is_blind() {
                    dispute.reason = redact(&dispute.reason, &context.examples.all());
                }
                self.disputes.push(dispute);
            }
        }
    }

    fn open<'trial>(&self, trial: &'trial Trial) -> impl Iterator<Item = &'trial Case> {
        trial.failures().filter(|case| match origin(case) {
            None => !self.dismissed.contains(&symptom(case)),
            Some(_) => self.disputes.iter().all(|dispute| dispute.task_id != case.task.id),
        })
    }

    /// Those that fit in a prompt: first the unread, and among them one of each kind in turn.
    fn in_order<'case>(
        &self,
        context: &SearchContext<'_>,
        cases: impl Iterator<Item = &'case Case>,
    ) -> Vec<&'case Case> {
        let mut counts = BTreeMap::<_, usize>::new();
        let mut ranked = Vec::new();
        for case in cases {
            let kind = if context.is_quick() { symptom(case) } else { kind(context, case) };
            let earlier = counts.entry(kind).or_default();
            // A few show what is wrong with all unlabelled inputs that have one symptom.
            if origin(case).is_some() || *earlier < FEWEST_READ {
                ranked.push(((self.readings.get(case.task.key()), *earlier), case));
            }
            *earlier += 1;
        }
        ranked.sort_by_key(|(rank, _)| *rank);
        let budget = if context.is_quick() { 0 } else { context.example_bytes() };
        let room = count_within(ranked.iter().map(|(_, case)| &case.task), budget, FEWEST_READ);
        ranked.into_iter().take(room).map(|(_, case)| case).collect()
    }
}

/// Identifies which examples failed and how, so that no progress is recognised as such.
pub fn pattern(trial: &Trial) -> String {
    let failure =
        |case: &Case| format!("{} {} {}", case.task.key(), case.execution.output, symptom(case));
    let mut parts: Vec<_> = trial.failures().map(failure).collect();
    parts.sort();
    fingerprint(parts.into_iter().chain(trial.regressions.iter().map(ToString::to_string)))
}

/// None for an unlabelled input.
fn origin(case: &Case) -> Option<LabelOrigin> {
    case.task.gold.as_ref().map(|gold| gold.by)
}

/// What failures with one cause are likely to share: the wrong fields, or else the kind of input.
fn kind(context: &SearchContext<'_>, case: &Case) -> String {
    let Some(gold) = case.task.gold.as_ref().filter(|_| case.execution.error.is_none()) else {
        return symptom(case);
    };
    let wrong = |(name, mismatch): (&str, Option<Mismatch>)| Some(format!("{name} {}", mismatch?));
    let fields: Vec<_> =
        by_field(&case.execution.output, gold).into_iter().filter_map(wrong).collect();
    match context.clusters.of(&case.task) {
        Some(cluster) if fields.is_empty() => cluster.to_string(),
        _ => fields.join(", "),
    }
}

/// How a case failed, without the values that differ from one example to the next.
fn symptom(case: &Case) -> String {
    let text = case.execution.error.as_ref().unwrap_or(&case.score.difference);
    let last_line = text.lines().last().unwrap_or_default();
    let start = last_line.split(['"', '\'']).next().unwrap_or_default();
    start.chars().filter(|character| character.is_alphabetic()).collect()
}
