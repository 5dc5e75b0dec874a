//! Tokens spent against tasks solved, family by family.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::scores::family_names;
use crate::error::Result;
use crate::history::History;
use crate::library::Library;

#[derive(Default, Serialize)]
pub struct Costs {
    families: Vec<Cost>,
    /// These three include calls that belong to no family, such as those of `ask`.
    calls: u32,
    replayed_calls: u32,
    tokens: f64,
    models: BTreeSet<String>,
}

#[derive(Serialize)]
struct Cost {
    family: String,
    /// Spent on planning, building, diagnosing and the rest.
    parts: [f64; 4],
    tokens: f64,
    examples: usize,
    applied: u32,
    tasks: usize,
}

pub fn of(library: &Library, history: &History) -> Result<Costs> {
    let mut costs = Costs::default();
    let mut by_family = BTreeMap::<String, [f64; 4]>::new();
    for spent in history.spending()? {
        let part = match spent.role.as_str() {
            "planner" => 0,
            "builder" | "rival" => 1,
            "diagnoser" => 2,
            _ => 3,
        };
        by_family.entry(spent.family).or_default()[part] += spent.tokens;
        costs.tokens += spent.tokens;
        costs.calls += spent.calls;
        costs.replayed_calls += if spent.is_replay { spent.calls } else { 0 };
        costs.models.extend(Some(spent.model).filter(|name| !name.is_empty()));
    }
    let applied = history.applied_tasks()?;
    for family in family_names(library) {
        // A family that was grown elsewhere was not free: its cost is unknown.
        let Some(&parts) = by_family.get(family) else {
            continue;
        };
        let verdict = library.verdict(family);
        let examples = verdict.map_or(0, |verdict| verdict.seen.passed + verdict.unseen.passed);
        let applied = applied.get(family).copied().unwrap_or(0);
        costs.families.push(Cost {
            family: family.to_owned(),
            parts,
            tokens: parts.iter().sum(),
            examples,
            applied,
            tasks: examples + applied as usize,
        });
    }
    Ok(costs)
}
