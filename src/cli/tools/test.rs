//! `evolve tools test`: run unit tests in the sandbox.

use std::path::PathBuf;

use futures::{StreamExt, TryStreamExt, stream};

use super::junit;
use super::test_result::TestResult;
use crate::cli::{Context, Exit, context, print};
use crate::error::{Error, Result};
use crate::library::{Library, Tool};
use crate::overwrite;
use crate::sandbox::{Outcome, Status};
use crate::toolbox::{TestMode, Toolbox};

#[derive(clap::Args)]
pub struct Arguments {
    /// The tools to test [default: all]
    names: Vec<String>,
    /// Go to the real sites, not to the recorded traffic
    #[arg(long)]
    live: bool,
    /// Go to the real sites, and record the traffic of each tool that passes
    #[arg(long)]
    record: bool,
    /// Also write the results to this file, as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

impl Arguments {
    fn mode(&self) -> TestMode {
        match (self.record, self.live) {
            (true, _) => TestMode::Record,
            (false, true) => TestMode::Live,
            (false, false) => TestMode::Offline,
        }
    }
}

pub async fn run(context: &Context, arguments: Arguments) -> Result<Exit> {
    let toolbox = context.toolbox("tools test")?;
    arguments.junit.iter().try_for_each(|path| overwrite::check(toolbox, path, None))?;
    let library = &context::library(toolbox).await?;
    let tools: Vec<_> = if arguments.names.is_empty() {
        library.tools().collect()
    } else {
        arguments.names.iter().map(|name| library.tool(name)).collect::<Result<_>>()?
    };
    let mode = arguments.mode();
    let tests = tools.iter().map(|tool| test(toolbox, library, tool, mode));
    // Only those under way hold their fixtures in memory.
    let at_once = context.jobs.get().saturating_mul(4);
    let results: Vec<_> = stream::iter(tests).buffered(at_once).try_collect().await?;

    let outcomes = tools.iter().zip(&results);
    let outcomes =
        outcomes.filter_map(|(tool, result)| Some((*tool, result.status? == Status::Ok)));
    let outcomes: Vec<_> = outcomes.collect();
    match mode {
        TestMode::Offline => toolbox.note_test_results(library, &outcomes)?,
        // A site that is down says nothing about the tool.
        TestMode::Live => {}
        TestMode::Record => keep_traffic(toolbox, &results)?,
    }

    if let Some(path) = &arguments.junit {
        overwrite::write(toolbox, path, junit::render(&results).as_bytes())?;
    }
    if context.json {
        print::json(&results)?;
    } else {
        print::table(["tool", "result", "passed", "failed"], results.iter().map(row))?;
        for TestResult { name, error, .. } in &results {
            error.as_ref().inspect(|report| print::error(&Error::work(report.trim_end()).at(name)));
        }
    }
    let is_unreadable = arguments.names.is_empty() && library.unread().next().is_some();
    Ok(Exit::done_if(!is_unreadable && outcomes.iter().all(|(_, passed)| *passed)))
}

async fn test<'library>(
    toolbox: &Toolbox,
    library: &Library,
    tool: &'library Tool,
    mode: TestMode,
) -> Result<TestResult<'library>> {
    let outcome = toolbox.test(library, tool, mode).await?;
    let count =
        |key: &str| outcome.as_ref().and_then(|outcome| outcome.output[key].as_u64()).unwrap_or(0);
    Ok(TestResult {
        name: &tool.name,
        version: tool.record.version,
        hash: &tool.record.hash,
        status: outcome.as_ref().map(|outcome| outcome.status),
        image: match outcome {
            Some(_) => Some(toolbox.sandbox().await?.image().id.clone()),
            None => None,
        },
        passed: count("passed"),
        failed: count("failed"),
        duration_ms: outcome.as_ref().map_or(0.0, Outcome::duration_ms),
        traffic: outcome.as_ref().and_then(|outcome| outcome.traffic.clone()),
        error: outcome.and_then(|outcome| outcome.explain_failure()),
    })
}

/// A failed run leaves the earlier recording as it is.
fn keep_traffic(toolbox: &Toolbox, results: &[TestResult<'_>]) -> Result<()> {
    let passed = (results.iter()).filter(|result| result.status == Some(Status::Ok));
    let recorded = passed.filter_map(|result| Some((result.name, result.traffic.clone()?)));
    let paths = toolbox.store.commit(|library| {
        let mut paths = Vec::new();
        for (name, traffic) in recorded {
            let mut tool = library.tool(name)?.clone();
            paths.push(tool.traffic_path());
            tool.set_traffic(Some(traffic));
            library.put_tool(tool);
        }
        Ok(paths)
    })?;
    for path in paths {
        print::note(format_args!("Recorded {path}"));
    }
    Ok(())
}

fn row(result: &TestResult<'_>) -> [String; 4] {
    let status = result.status.map_or("no tests".to_owned(), |status| status.to_string());
    [result.name.to_owned(), status, result.passed.to_string(), result.failed.to_string()]
}
