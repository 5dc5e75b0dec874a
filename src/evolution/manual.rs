//! Stands in for the Builder when a person writes the tools: it leaves a requirement and a typed
//! skeleton in `todo/`, and the family waits.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use super::builder::brief;
use super::checker::Requirement;
use super::remedy::Repair;
use super::session::{Candidate, Halt, Session};
use crate::error::{Error, Result};
use crate::files;

const FOLDER: &str = "todo";

/// Goes on if the library has every required tool, in a form that the flow can call.
pub async fn build(
    session: &Session<'_>,
    candidate: Candidate,
    requirements: &[Requirement],
) -> Result<Candidate, Halt> {
    let is_met = |needed: &&Requirement| {
        let mut steps = candidate.flow.steps.iter().filter(|step| step.tool == needed.name);
        let tool = candidate.library.get(&needed.name);
        tool.is_some_and(|tool| steps.all(|step| tool.check_call(step).is_ok()))
    };
    let mut waiting = Vec::new();
    for needed in requirements.iter().filter(|needed| !is_met(needed)) {
        let brief = brief::for_requirement(session, &candidate, needed).await?;
        let current = candidate.library.get(&needed.name).map(|tool| tool.source.text.to_string());
        let source = match current {
            Some(source) => source,
            None => skeleton(session, &candidate, needed).await?,
        };
        waiting.push(leave(session, &needed.name, &brief, &source)?);
    }
    if waiting.is_empty() { Ok(candidate) } else { Err(Halt::Waiting(waiting)) }
}

pub async fn repair(session: &Session<'_>, candidate: &Candidate, repair: &Repair) -> Result<Halt> {
    let brief = brief::for_repair(session, candidate, repair).await?;
    let source = &candidate.library.tool(&repair.tool)?.source.text;
    Ok(Halt::Waiting(vec![leave(session, &repair.tool, &brief, source)?]))
}

/// Writes the requirement afresh. The source is the person's from then on, and is never replaced.
fn leave(session: &Session<'_>, name: &str, brief: &str, source: &str) -> Result<PathBuf> {
    let requirement = session.toolbox.workspace.root().join(FOLDER).join(format!("{name}.md"));
    let steps = format!(
        "Edit {FOLDER}/{name}.py, run `evolve tools add {FOLDER}/{name}.py`, and then `evolve run --manual` again."
    );
    files::replace(&requirement, format!("{steps}\n\n{}\n", brief.trim_end()).as_bytes())?;
    let path = requirement.with_extension("py");
    match File::create_new(&path).and_then(|mut file| file.write_all(source.as_bytes())) {
        Err(cause) if cause.kind() != ErrorKind::AlreadyExists => {
            Err(Error::file("write", &path, &cause))
        }
        _ => Ok(requirement),
    }
}

/// Uses the Planner's signature if it is a plain one. A person may run this file outside the sandbox.
async fn skeleton(
    session: &Session<'_>,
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
    if is_plain && session.toolbox.sandbox().await?.inspect(name, &source(signature)).await?.is_ok()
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
