//! `evolve tools list` and `evolve tools show`.

use serde_json::{Value, json};

use crate::cli::{Context, Exit, context, print};
use crate::error::Result;
use crate::library::Tool;
use crate::text::one_line;

pub async fn list(context: &Context) -> Result<Exit> {
    let library = context::library(context.toolbox("tools list")?).await?;
    if context.json {
        print::json(&library.tools().map(summary).collect::<Vec<_>>())?;
    } else if library.tools().next().is_none() {
        print::note("The library is empty.");
        print::hint("grow tools with `evolve run`, or write one and `evolve tools add` it");
    } else {
        let row = |tool: &Tool| {
            let (version, status) = (
                tool.record.version.to_string(),
                tool.record.status.to_string(),
            );
            [
                tool.name.clone(),
                version,
                status,
                one_line(tool.summary(), 70),
            ]
        };
        print::table(
            ["name", "version", "status", "description"],
            library.tools().map(row),
        )?;
    }
    Ok(Exit::Done)
}

pub async fn show(context: &Context, name: &str) -> Result<Exit> {
    let library = context.toolbox("tools show")?.library().await?;
    let tool = library.tool(name)?;
    let families = Vec::from_iter(library.families_using(name));
    if context.json {
        let mut shown = summary(tool);
        shown["families"] = json!(families);
        shown["source"] = json!(tool.source.text);
        shown["tests"] = json!(tool.tests.as_ref().map(|tests| &tests.text));
        print::json(&shown)?;
        return Ok(Exit::Done);
    }
    let record = &tool.record;
    let tests = tool.tests.as_ref().map(|_| tool.tests_path());
    print::line(format_args!("{}\n", record.signature))?;
    print::fields([
        ("version", record.version.to_string()),
        ("status", record.status.to_string()),
        ("path", record.path.clone()),
        ("tests", tests.unwrap_or_default()),
        ("families", families.join(", ")),
        ("imports", record.uses.join(", ")),
        ("schema", record.schema.to_string()),
    ])?;
    print::line(format_args!("\n{}", tool.source.text.trim_end()))?;
    Ok(Exit::Done)
}

/// A tool's name and its entry in the registry.
pub fn summary(tool: &Tool) -> Value {
    #[derive(serde::Serialize)]
    struct Named<'tool, Record> {
        name: &'tool str,
        #[serde(flatten)]
        record: Record,
    }
    json!(Named {
        name: &tool.name,
        record: &tool.record
    })
}
