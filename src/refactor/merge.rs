//! Folds one tool into another that does the same job.

use super::overlap::agreement;
use super::{Attempt, Refactoring, union};
use crate::error::Result;
use crate::library::{Library, Source, Tool};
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

/// Puts `survivor` in the place of `absorbed`, if every example that passed still does.
pub async fn absorb(
    refactoring: &Refactoring<'_>,
    library: &Library,
    survivor: &Tool,
    absorbed: &Tool,
) -> Result<Attempt> {
    let mut merged = library.clone();
    merged.put_tool(survivor.clone());
    for (family, flow) in
        library.flows().filter(|(_, flow)| flow.tools().contains(absorbed.name.as_str()))
    {
        let Some(flow) = survivor.in_place_of(&absorbed.name, flow) else {
            return Ok(Err(format!(
                "`{}` cannot take the arguments that `{family}` passes",
                survivor.name
            )));
        };
        merged.put_flow(family, flow);
    }
    merged.archive(&absorbed.name)?;
    refactoring.prove(library, merged).await
}

/// Runs the survivor's tests, and the absorbed tool's against a stand-in that calls the survivor.
pub async fn parents_failing(
    refactoring: &Refactoring<'_>,
    library: &Library,
    survivor: &Tool,
    absorbed: &Tool,
) -> Result<Option<String>> {
    let mut library = library.clone();
    let mut stand_in = absorbed.clone();
    stand_in.source = forwarding(absorbed, survivor);
    stand_in.record.uses = vec![survivor.name.clone()];
    library.put_tool(stand_in.clone());
    match refactoring.failing_tests(&library, survivor).await? {
        None => refactoring.failing_tests(&library, &stand_in).await,
        report => Ok(report),
    }
}

fn forwarding(absorbed: &Tool, survivor: &Tool) -> Source {
    let (name, target, parameters) = (&absorbed.name, &survivor.name, absorbed.parameters());
    let renames = survivor.adapt(&absorbed.required_parameters()).unwrap_or_default();
    let (parameters, renames) = (serde_json::json!(parameters), serde_json::json!(renames));
    Source::new(&format!(
        "from tools.{target} import {target}\n\n\ndef {name}(*positional, **named):\n    \
         named.update(zip({parameters}, positional))\n    \
         return {target}(**{{{renames}.get(key, key): value for key, value in named.items()}})\n"
    ))
}
