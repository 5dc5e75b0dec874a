//! `evolve tools list` and `evolve tools show`.

use serde::Serialize;
use serde_json::{Value, json};

use super::graph;
use crate::cli::{Context, Exit, context, print};
use crate::error::Result;
use crate::library::{Record, Tool};
use crate::text::one_line;
use crate::toolbox::Health;

#[derive(clap::Args)]
pub struct Arguments {
    /// Show what each family and tool depends on
    #[arg(long, conflicts_with = "archived")]
    graph: bool,
    /// List the archived tools instead
    #[arg(long)]
    archived: bool,
}

pub async fn list(context: &Context, Arguments { graph, archived }: Arguments) -> Result<Exit> {
    let toolbox = context.toolbox("tools list")?;
    let library = context::library(toolbox).await?;
    let health = toolbox.health(&library)?;
    let health =
        |tool: &Tool| health.get(&tool.name).filter(|_| !archived).cloned().unwrap_or_default();
    let tools: Vec<_> =
        if archived { library.archived().collect() } else { library.tools().collect() };
    if context.json {
        print::json(
            &tools.iter().map(|tool| summary(tool, Some(&health(tool)))).collect::<Vec<_>>(),
        )?;
    } else if tools.is_empty() && archived {
        print::note("Nothing is archived.");
    } else if tools.is_empty() {
        print::note("The library is empty.");
        print::hint("grow tools with `evolve run`, or write one and `evolve tools add` it");
    } else if graph {
        print::line(graph::whole(&library).trim_end())?;
    } else {
        let header = [
            "name",
            "version",
            "status",
            "families",
            "calls",
            "ok",
            "mean ms",
            "reused",
            "tokens",
            "description",
        ];
        print::table(header, tools.iter().map(|tool| row(tool, &health(tool))))?;
    }
    Ok(Exit::Done)
}

pub async fn show(context: &Context, name: &str) -> Result<Exit> {
    let toolbox = context.toolbox("tools show")?;
    let library = toolbox.library().await?;
    let tool = library.tool(name)?;
    let health = toolbox.health(&library)?.remove(name).unwrap_or_default();
    let importers = library.importers(name);
    if context.json {
        let mut shown = summary(tool, Some(&health));
        shown["imported_by"] = json!(importers);
        shown["source"] = json!(tool.source.text);
        shown["tests"] = json!(tool.tests.as_ref().map(|tests| &tests.text));
        print::json(&shown)?;
        return Ok(Exit::Done);
    }
    let record = &tool.record;
    let [_, version, status, _, calls, ok, mean_ms, reused, tokens, _] = row(tool, &health);
    let unless_zero = |count: String, text: &str| {
        if count == "0" { String::new() } else { count + text }
    };
    print::line(format_args!("{}\n", record.signature))?;
    print::fields([
        ("version", version),
        ("status", if record.pinned { status + ", pinned" } else { status }),
        ("path", record.path.clone()),
        ("tests", tool.tests.as_ref().map(|_| tool.tests_path()).unwrap_or_default()),
        ("calls", unless_zero(calls, &format!(", {ok} ok, {mean_ms} ms on average"))),
        ("built for", unless_zero(tokens, " tokens")),
        ("reused on", unless_zero(reused, " tasks that it was not written for")),
        ("families", health.families.join(", ")),
        ("used by", importers.join(", ")),
        ("schema", record.schema.to_string()),
    ])?;
    if !record.uses.is_empty() {
        print::line(format_args!("\n{}", graph::of_tool(&library, tool).trim_end()))?;
    }
    print::line(format_args!("\n{}", tool.source.text.trim_end()))?;
    Ok(Exit::Done)
}

/// A tool's name, its entry in the registry and its health.
pub fn summary(tool: &Tool, health: Option<&Health>) -> Value {
    #[derive(Serialize)]
    struct Summary<'tool> {
        name: &'tool str,
        #[serde(flatten)]
        record: &'tool Record,
        #[serde(flatten)]
        health: Option<&'tool Health>,
    }
    json!(Summary { name: &tool.name, record: &tool.record, health })
}

fn row(tool: &Tool, health: &Health) -> [String; 10] {
    let absent = || "-".to_owned();
    [
        tool.name.clone(),
        tool.record.version.to_string(),
        tool.record.status.to_string(),
        health.families.len().to_string(),
        health.calls.to_string(),
        health.success_rate.map_or_else(absent, |rate| format!("{:.0}%", (rate * 100.0).floor())),
        health.mean_ms.map_or_else(absent, |mean| format!("{mean:.0}")),
        health.reused_tasks.to_string(),
        health.build_tokens.to_string(),
        one_line(tool.summary(), 40),
    ]
}
