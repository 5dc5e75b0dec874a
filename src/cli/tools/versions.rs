//! `evolve tools history`, `diff` and `rollback`.

use serde_json::json;

use crate::cli::{Context, Exit, print};
use crate::error::Result;
use crate::evaluation::regression;
use crate::history::{Change, Scores, Version};
use crate::library::{Library, Source, Tool, file_diff};

pub async fn history(context: &Context, name: &str) -> Result<Exit> {
    let toolbox = context.toolbox("tools history")?;
    let library = toolbox.library().await?;
    let mut versions = toolbox.history.versions(name)?;
    let current = if versions.is_empty() { Some(library.tool(name)?) } else { library.get(name) };
    let is_current = |version: &Version| {
        current.is_some_and(|tool| tool.record.version == version.tool.record.version)
    };
    if let Some(tool) = current.filter(|_| !versions.iter().any(is_current)) {
        let change = Change::because("found in the library");
        versions.push(Version { time: String::new(), tool: tool.clone(), traffic: None, change });
    }

    if context.json {
        let entry = |version @ Version { time, tool, change, .. }: &Version| {
            json!({
                "version": tool.record.version, "current": is_current(version), "time": time,
                "hash": tool.record.hash, "origin": tool.record.origin,
                "reason": change.reason, "diagnosis": change.diagnosis, "scores": change.scores,
            })
        };
        print::json(&versions.iter().map(entry).collect::<Vec<_>>())?;
        return Ok(Exit::Done);
    }
    for version @ Version { time, tool, change, .. } in &versions {
        let mark = if is_current(version) { " (current)" } else { "" };
        print::line(format_args!(
            "version {}{mark}  {time}\n  {}",
            tool.record.version, change.reason
        ))?;
        for cause in &change.diagnosis {
            print::line(format_args!("  diagnosis: {cause}"))?;
        }
        for (family, Scores { seen, unseen }) in &change.scores {
            print::line(format_args!(
                "  {family}: seen {}/{}, unseen {unseen}",
                seen.passed, seen.total
            ))?;
        }
    }
    Ok(Exit::Done)
}

pub async fn diff(
    context: &Context,
    name: &str,
    from: Option<u32>,
    to: Option<u32>,
) -> Result<Exit> {
    let toolbox = context.toolbox("tools diff")?;
    let library = toolbox.library().await?;
    let to = to.unwrap_or(library.tool(name)?.record.version);
    let before = toolbox.earlier_version(&library, name, from)?;
    let after = toolbox.earlier_version(&library, name, Some(to))?;
    let of = |path: String, [before, after]: [Option<&Source>; 2]| {
        file_diff(&path, before.map(|it| &*it.text), after.map(|it| &*it.text))
    };
    let both = [&before, &after];
    let diff = of(after.record.path.clone(), both.map(|tool| Some(&tool.source)))
        + &of(after.tests_path(), both.map(|tool| tool.tests.as_ref()))
        + &of(after.fitted_path(), both.map(|tool| tool.fitted.as_ref()));
    if context.json {
        print::json(&json!({"from": before.record.version, "to": to, "diff": diff}))?;
    } else {
        print::diff(&diff)?;
    }
    Ok(Exit::Done)
}

pub async fn rollback(context: &Context, name: &str, to: Option<u32>) -> Result<Exit> {
    let toolbox = context.toolbox("tools rollback")?;
    let before = toolbox.library().await?;
    let mut tool = toolbox.earlier_version(&before, name, to)?;
    let mut after = before.clone();
    after.put_tool(tool.clone());

    let mut warnings = structural_breaks(&before, &tool);
    let regressions = regression::of_tool(toolbox, name, &before, &after).await?;
    warnings.extend(regressions.iter().map(ToString::to_string));
    if !warnings.is_empty() {
        tool.record.distrust();
    }
    let version = tool.record.version;
    toolbox.roll_back(tool)?;

    if context.json {
        print::json(&json!({"name": name, "version": version, "warnings": warnings}))?;
    }
    print::note(format_args!("{name} is back at version {version}"));
    warnings.iter().for_each(print::warning);
    if let Some(left) = before.get(name).filter(|_| !warnings.is_empty()) {
        let undo = left.record.version;
        print::hint(format_args!("`evolve tools rollback {name} --to {undo}` undoes this"));
    }
    Ok(Exit::Done)
}

/// What is wrong with going back to `earlier` that shows without running anything.
fn structural_breaks(library: &Library, earlier: &Tool) -> Vec<String> {
    let name = &earlier.name;
    let mut breaks = Vec::from_iter(library.check_fit(earlier).err());
    for (family, flow) in library.flows() {
        let steps = flow.steps.iter().filter(|step| step.tool == *name);
        let problems = steps.filter_map(|step| earlier.check_call(step).err());
        breaks.extend(problems.map(|problem| format!("in the family `{family}`, {problem}")));
    }
    if library.get(name).is_some_and(|current| earlier.check_succeeds(current).is_err()) {
        let importers = library.importers(name).into_iter();
        breaks.extend(
            importers.map(|importer| {
                format!("`{importer}` imports it, and its parameters have changed")
            }),
        );
    }
    breaks
}
