//! Has one tool take over another's calls, and its tests.

use super::{Attempt, Refactoring};
use crate::error::Result;
use crate::library::{Library, Source, Tool};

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
