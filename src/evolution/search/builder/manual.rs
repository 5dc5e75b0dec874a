//! Stands in for the Builder when a person writes the tools: it leaves a requirement and a typed
//! skeleton in `todo/`, and the family waits.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use super::brief;
use crate::error::{Error, Result};
use crate::evolution::search::candidate::Candidate;
use crate::evolution::search::checker::Requirement;
use crate::evolution::search::context::{SearchContext, Stop};
use crate::evolution::search::remedy::Repair;
use crate::overwrite;

const FOLDER: &str = "todo";

/// Goes on if the library has every required tool, in a form that the flow can call.
pub async fn build(
    context: &SearchContext<'_>,
    candidate: Candidate,
    requirements: &[Requirement],
) -> Result<Candidate, Stop> {
    let is_met = |needed: &&Requirement| {
        let mut steps = candidate.flow.steps.iter().filter(|step| step.tool == needed.name);
        let tool = candidate.library.get(&needed.name);
        tool.is_some_and(|tool| steps.all(|step| tool.check_call(step).is_ok()))
    };
    let mut waiting = Vec::new();
    for needed in requirements.iter().filter(|needed| !is_met(needed)) {
        let brief = brief::for_requirement(context, &candidate, needed).await?;
        let current = candidate.library.get(&needed.name).map(|tool| tool.source.text.to_string());
        let source = match current {
            Some(source) => source,
            None => skeleton(context, &candidate, needed).await?,
        };
        waiting.push(leave(context, &needed.name, &brief, &source)?);
    }
    if waiting.is_empty() { Ok(candidate) } else { Err(Stop::Waiting(waiting)) }
}

pub async fn repair(
    context: &SearchContext<'_>,
    candidate: &Candidate,
    repair: &Repair,
) -> Result<Stop> {
    let brief = brief::for_repair(context, candidate, repair).await?;
    let source = &candidate.library.tool(&repair.tool)?.source.text;
    Ok(Stop::Waiting(vec![leave(context, &repair.tool, &brief, source)?]))
}

/// Writes the requirement afresh. The source is the person's from then on, and is never replaced.
fn leave(context: &SearchContext<'_>, name: &str, brief: &str, source: &str) -> Result<PathBuf> {
    let requirement = context.toolbox.workspace.root().join(FOLDER).join(format!("{name}.md"));
    let steps = format!(
        "Edit {FOLDER}/{name}.py, run `evolve tools add {FOLDER}/{name}.py`, and then `evolve run --manual` again."
    );
    let text = format!("{steps}\n\n{}\n", brief.trim_end());
    overwrite::write(context.toolbox, &requirement, text.as_bytes())?;
    let path = requirement.with_extension("py");
    match File::create_new(&path).and_then(|mut file| file.write_all(source.as_bytes())) {
        Err(cause) if cause.kind() != ErrorKind::AlreadyExists => {
            Err(Error::file("write", &path, &cause))
        }
        _ => Ok(requirement),
    }
}

/// Uses the Planner's signature if it is a plain one. A person may run this file outside the
/// sandbox.
async fn skeleton(
    context: &SearchContext<'_>,
    candidate: &Candidate,
    needed: &Requirement,
) -> Result<String> {
    let Requirement { name, purpose, .. } = needed;
    let docstring =
        purpose.replace('\\', "\\\\").replace('"', "\\\"").replace(char::is_control, " ");
    let source = |signature: &str| {
        let imports = if signature.contains("Any") { "from typing import Any\n\n\n" } else { "" };
        format!(
            "{imports}def {signature}:\n    \"\"\"{docstring}\"\"\"\n    raise NotImplementedError\n"
        )
    };
    let signature = needed.signature.trim().trim_start_matches("def ").trim_end_matches(':');
    let is_plain =
        signature.matches('(').count() == 1 && !signature.contains(['\n', '\r', ';', '#']);
    if is_plain && context.toolbox.sandbox().await?.inspect(name, &source(signature)).await?.is_ok()
    {
        return Ok(source(signature));
    }
    let step = candidate.flow.steps.iter().find(|step| step.tool == *name);
    let names = step.into_iter().flat_map(|step| step.args.keys());
    let names =
        names.filter(|name| name.chars().all(|letter| letter.is_alphanumeric() || letter == '_'));
    let parameters: Vec<_> = names.map(|name| format!("{name}: Any")).collect();
    Ok(source(&format!("{name}({}) -> Any", parameters.join(", "))))
}
