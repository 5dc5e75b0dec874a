//! Finds tools that overlap: by their words first, and then by what they do with real inputs.

use std::cmp::Reverse;

use super::{Refactoring, is_free};
use crate::error::Result;
use crate::library::{Kind, Library, Tool};
use crate::sandbox::Status;
use crate::task::Tally;
use crate::terms::{self, likeness};
use crate::toolbox::{GUESS, Scope};

/// Of their words, in percent, that two tools share before their behaviour is compared.
const LEAST_LIKENESS: usize = 40;
const MOST_PAIRS: usize = 50;
const CALLS_COMPARED: usize = 24;

/// Pairs of tools with similar descriptions or similar code, the most alike first.
pub fn similar_pairs(library: &Library) -> Vec<[String; 2]> {
    let tools = library.tools().filter(|tool| is_free(tool) && tool.record.kind == Kind::Function);
    let words =
        |tool: &Tool| [format!("{} {}", tool.name, tool.summary()), tool.source.text.to_string()];
    let tools: Vec<_> =
        tools.map(|tool| (tool, words(tool).map(|text| terms::set(&text)))).collect();
    let mut pairs = Vec::new();
    for (index, (left, [left_summary, left_code])) in tools.iter().enumerate() {
        for (right, [right_summary, right_code]) in &tools[index + 1..] {
            let alike = likeness(left_summary, right_summary).max(likeness(left_code, right_code));
            let are_layers =
                left.record.uses.contains(&right.name) || right.record.uses.contains(&left.name);
            if alike >= LEAST_LIKENESS && !are_layers {
                pairs.push((Reverse(alike), [left.name.clone(), right.name.clone()]));
            }
        }
    }
    pairs.sort();
    pairs.into_iter().take(MOST_PAIRS).map(|(_, pair)| pair).collect()
}

/// How many of the calls that `original` gets from its families' shown and gate examples
/// `substitute` answers alike.
pub async fn agreement(
    refactoring: &Refactoring<'_>,
    library: &Library,
    original: &Tool,
    substitute: &Tool,
) -> Result<Tally> {
    let toolbox = refactoring.toolbox;
    let mut alike = Tally::default();
    for family in library.families_using(&original.name) {
        let (Some(record), Some(flow)) = (library.family(family), library.flow(family)?) else {
            continue;
        };
        for task in refactoring.archive.find(family, record, record.examples.seen()) {
            if alike.total >= CALLS_COMPARED {
                return Ok(alike);
            }
            let trace = toolbox.solve(library, family, flow, task).await?.trace;
            let calls = trace
                .iter()
                .filter(|call| call.tool == original.name && call.outcome.status == Status::Ok);
            for call in calls.take(2) {
                let Some(arguments) = substitute.adapted(&call.args) else {
                    return Ok(Tally { passed: 0, total: 1 });
                };
                let scope = Scope::of(GUESS, task)?;
                let outcome = toolbox.call(library, &substitute.name, arguments, &scope).await?;
                alike.count(outcome.status == Status::Ok && outcome.output == call.outcome.output);
            }
        }
    }
    Ok(alike)
}
