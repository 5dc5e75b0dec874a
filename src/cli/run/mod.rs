//! `evolve run`: grow the tools that solve the tasks.

mod review;
pub(super) mod summary;

use std::path::PathBuf;

use serde_json::json;

use super::example_options::{ExampleOptions, Examples};
use super::recording_options::RecordingOptions;
use super::view::View;
use super::{Context, Exit, audit, context, print, refactor};
use crate::error::Result;
use crate::evolution::{self, FamilyReport, Options, RunContext, Summary};
use crate::task::{Layout, Source};
use crate::workspace::settings::Effort;

#[derive(clap::Args)]
pub struct Arguments {
    /// Also learn from these inputs without answers; some are sent to the model
    #[arg(long, num_args = 1.., value_name = "PATH")]
    unlabelled: Vec<PathBuf>,
    /// How much the search may do [default: standard]
    #[arg(long, value_name = "LEVEL")]
    effort: Option<Effort>,
    /// Try partial and unsolved families again
    #[arg(long)]
    retry: bool,
    /// Write no code: leave a requirement and a skeleton in todo/ for each missing tool
    #[arg(long)]
    manual: bool,
    /// Show each change as a diff, and ask before keeping it
    #[arg(long, conflicts_with = "manual")]
    review: bool,
    #[command(flatten)]
    recording: RecordingOptions,
    #[command(flatten)]
    examples: ExampleOptions,
}

pub async fn run(context: &Context, arguments: Arguments) -> Result<Exit> {
    let Arguments { unlabelled, effort, retry, manual, review, recording, examples } = arguments;
    let examples = examples.read(context, !unlabelled.is_empty())?;
    let without_gold = examples.layout.without_gold();
    let unlabelled = &unlabelled_sources(context, &examples, &unlabelled, &without_gold)?;
    let effort = effort.unwrap_or(context.workspace.settings.run.effort);
    let models = recording.models(context)?;
    let toolbox = context.toolbox("run")?;
    toolbox.share_models(&models);
    examples.remember(&toolbox.history)?;
    toolbox.capabilities.discover().await;
    let library = context::library(toolbox).await?;
    let families_before = library.flows().count();

    let view = View::new();
    let observer = |family: &str, stage| view.show(family, &stage);
    let approve = |family: &str, diff: &str| review::approve(family, diff);
    let reviewer = review.then_some(&approve as _);
    let family = examples.family;
    let options =
        Options { family, effort, unlabelled, retry, manual, reviewer, ..Options::default() };
    let run = RunContext { toolbox, models: &models, options, observer: &observer };
    let mut achieved = Summary::default();
    let result = evolution::run(&run, library, &examples.tasks, &mut achieved).await;
    view.clear();

    let Summary { reports, mut spend } = achieved;
    spend += toolbox.capabilities.asked(None).into();
    if result.is_ok() || !reports.is_empty() {
        if context.json {
            print::json(&json!({
                "families": reports,
                "model_calls": spend.model_calls,
                "tokens": spend.tokens,
                "replay": models.is_replay(),
            }))?;
        } else {
            summary::table(&reports, spend, models.is_replay())?;
        }
        reports.iter().for_each(summary::explain);
    }
    audit::mention_denials(&toolbox.history)?;
    if result.is_err() && spend.model_calls > 0 && !models.is_replay() {
        print::note("The run has stopped. Run it again to resume: no reply is paid for twice.");
    }
    result?;
    refactor::follow_run(toolbox, &models, families_before, !manual && !review).await?;
    Ok(Exit::done_if(reports.iter().all(FamilyReport::is_solved)))
}

/// The files of examples that have blank answers, and then the `named` ones. Each is a source of its
/// own, since their ids may well repeat each other's.
fn unlabelled_sources<'run>(
    context: &'run Context,
    examples: &Examples<'run>,
    named: &[PathBuf],
    without_gold: &'run Layout,
) -> Result<Vec<Source<'run>>> {
    let source = |path: &PathBuf, layout| {
        Source::new(&context.workspace, std::slice::from_ref(path), layout, print::warning)
    };
    let mut sources = Vec::new();
    for path in &examples.with_blanks {
        sources.push(source(path, examples.layout)?);
    }
    for path in named {
        if !sources.iter().any(|earlier: &Source<'_>| earlier.includes(path)) {
            sources.push(source(path, without_gold)?);
        }
    }
    Ok(sources)
}
