//! Folds one tool into another that does the same job.

use super::absorb::{absorb, parents_failing};
use super::overlap::agreement;
use super::{Attempt, Refactoring, union};
use crate::error::Result;
use crate::library::{Library, Tool};
use crate::task::Tally;

/// Tries to make one tool of a similar pair. Gives the survivor and the absorbed, or nothing if
/// the two never behave alike.
pub async fn merge(
    refactoring: &Refactoring<'_>,
    library: &Library,
    pair: &[String; 2],
) -> Result<Option<([String; 2], Attempt)>> {
    let [Some(left), Some(right)] = pair.each_ref().map(|name| library.get(name)) else {
        return Ok(None);
    };
    if !pair.iter().all(|name| refactoring.toolbox.is_harmless(library, name)) {
        return Ok(None);
    }
    let mut options = Vec::new();
    for (survivor, absorbed) in [(left, right), (right, left)] {
        // Its importers would have to be rewritten.
        if library.importers(&absorbed.name).is_empty() {
            let alike = agreement(refactoring, library, absorbed, survivor).await?;
            options.extend((alike.passed > 0).then_some((alike, survivor, absorbed)));
        }
    }
    let misses = |alike: Tally| alike.total - alike.passed;
    options.sort_by_key(|(alike, _, absorbed)| {
        (misses(*alike), library.families_using(&absorbed.name).len())
    });
    let names = |survivor: &Tool, absorbed: &Tool| [survivor.name.clone(), absorbed.name.clone()];

    let mut refusal = None;
    for (_, survivor, absorbed) in options.iter().filter(|(alike, ..)| misses(*alike) == 0) {
        refusal = parents_failing(refactoring, library, survivor, absorbed).await?;
        if refusal.is_none() {
            // The examples give one verdict on a pair, or final ones would be choosing.
            let attempt = absorb(refactoring, library, survivor, absorbed).await?;
            return Ok(Some((names(survivor, absorbed), attempt)));
        }
    }
    let Some((alike, survivor, absorbed)) = options.first() else {
        return Ok(None);
    };
    let differing =
        || format!("they agree on only {} of {} recorded calls", alike.passed, alike.total);
    let attempt =
        union::draft(refactoring, library, survivor, absorbed, refusal.unwrap_or_else(differing))
            .await?;
    Ok(Some((names(survivor, absorbed), attempt)))
}
