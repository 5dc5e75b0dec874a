//! Each family's verdict, with the interval of its unseen score.

use std::collections::BTreeSet;

use minijinja::{Value, context};
use serde::Serialize;

use crate::library::{Library, Verdict};
use crate::task::Tally;

#[derive(Default, Serialize)]
pub struct Scores<'library> {
    families: Vec<Family<'library>>,
    solved: usize,
    unseen: Tally,
}

#[derive(Serialize)]
struct Family<'library> {
    name: &'library str,
    instruction: Option<&'library String>,
    /// None if it was never scored, or has changed since.
    verdict: Option<&'library Verdict>,
}

/// Those with a flow or a record, by name.
pub fn family_names(library: &Library) -> BTreeSet<&str> {
    let with_flows = library.flows().map(|(name, _)| name);
    with_flows.chain(library.families().map(|(name, _)| name)).collect()
}

pub fn of(library: &Library) -> Scores<'_> {
    let mut scores = Scores::default();
    for name in family_names(library) {
        let verdict = library.verdict(name);
        let unseen = verdict.map(|verdict| verdict.unseen).unwrap_or_default();
        scores.solved += usize::from(verdict.is_some_and(|verdict| verdict.status().is_solved()));
        scores.unseen.passed += unseen.passed;
        scores.unseen.total += unseen.total;
        scores.families.push(Family {
            name,
            instruction: library.family(name).and_then(|record| record.instructions.first()),
            verdict,
        });
    }
    scores
}

/// Where a tally's dot and band go, and its interval in words.
pub fn estimate(tally: &Value) -> Result<Value, minijinja::Error> {
    let count = |name| usize::try_from(tally.get_attr(name)?);
    let tally = Tally { passed: count("passed")?, total: count("total")? };
    let (low, high) = tally.interval().unwrap_or_default();
    let range = tally.percents().map(|(low, high)| format!("{low}–{high}%"));
    Ok(context! { rate => tally.rate(), low, high, range })
}
