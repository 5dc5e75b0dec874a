//! `evolve tools search`: the ranking by which tools are offered to a model.

use std::num::NonZeroUsize;
use std::time::Instant;

use serde_json::json;

use crate::cli::{Context, Exit, context, print};
use crate::error::{Error, Result};
use crate::library::Tool;
use crate::model::{Models, Recordings};
use crate::routing::{Hit, Router};
use crate::text::one_line;

#[derive(clap::Args)]
pub struct Arguments {
    /// What the tool should do
    #[arg(required_unless_present = "stdin")]
    query: Vec<String>,
    /// How many to show [default: as many as a request offers]
    #[arg(long, value_name = "N")]
    limit: Option<NonZeroUsize>,
    /// Read a query from each line of stdin, and answer each with a line of JSON
    #[arg(long, conflicts_with = "query")]
    stdin: bool,
}

pub async fn run(context: &Context, arguments: Arguments) -> Result<Exit> {
    let toolbox = context.toolbox("tools search")?;
    toolbox.capabilities.discover().await;
    let library = context::library(toolbox).await?;
    let models = Models::new(&context.workspace, Recordings::default())?;
    let limit = arguments.limit.unwrap_or(context.workspace.settings.routing.tools).get();
    let router = Router::of(&library);
    let search = async |query: &str| -> Result<Vec<Hit>> {
        let hits = router.rank(&models, &toolbox.history, query, limit).await?;
        Ok(hits.into_iter().filter(|hit| hit.score > 0.0).collect())
    };

    if arguments.stdin {
        for line in std::io::stdin().lines() {
            let query = line.map_err(|cause| Error::file("read", "stdin".as_ref(), &cause))?;
            let started = Instant::now();
            let tools = search(&query).await?;
            let duration_ms = started.elapsed().as_secs_f64() * 1000.0;
            print::json(&json!({"query": query, "tools": tools, "duration_ms": duration_ms}))?;
        }
        return Ok(Exit::Done);
    }
    let hits = search(&arguments.query.join(" ")).await?;
    if context.json {
        print::json(&hits)?;
    } else if hits.is_empty() {
        print::note("No tool matches.");
    } else {
        let row = |Hit { name, score }| {
            let summary = one_line(library.get(&name).map(Tool::summary).unwrap_or_default(), 70);
            [format!("{score:.2}"), name, summary]
        };
        print::table(["score", "name", "description"], hits.into_iter().map(row))?;
    }
    Ok(Exit::Done)
}
