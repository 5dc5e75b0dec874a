//! `evolve run`: grow the tools that solve the tasks.

mod review;
mod summary;
mod view;

use std::path::PathBuf;
use std::sync::Arc;

use serde_json::json;

use super::{Context, Exit, audit, context, print, refactor};
use crate::error::{Error, Result};
use crate::evolution::{Evolution, Options, Summary};
use crate::model::{Models, Recordings};
use crate::task::{self, Layout, Source, Task};
use view::View;

#[derive(clap::Args)]
pub struct Arguments {
    /// Task files with gold answers, folders of them, or `-` for stdin [default: tasks/]
    tasks: Vec<PathBuf>,
    /// The family of the tasks that name none
    #[arg(long, value_name = "NAME")]
    family: Option<String>,
    /// Try partial and unsolved families again
    #[arg(long)]
    retry: bool,
    /// Write no code: leave a requirement and a skeleton in todo/ for each missing tool
    #[arg(long)]
    manual: bool,
    /// Show each change as a diff, and ask before keeping it
    #[arg(long, conflicts_with = "manual")]
    review: bool,
    /// Keep the model's replies in this file
    #[arg(long, value_name = "FILE", conflicts_with = "replay")]
    record: Option<PathBuf>,
    /// Take the model's replies from this file; every tool is still built, tested and run
    #[arg(long, value_name = "FILE")]
    replay: Option<PathBuf>,
    #[command(flatten)]
    layout: Layout,
}

pub async fn run(context: &Context, arguments: Arguments) -> Result<Exit> {
    let Arguments { tasks, family, retry, manual, review, record, replay, layout } = arguments;
    let source = source(context, tasks, &layout)?;
    let tasks = read_examples(&source)?;
    let family = family.as_deref().map(task::family_name).transpose()?;
    let models =
        Arc::new(Models::new(&context.workspace, Recordings { record, replay: replay.clone() })?);
    if let Some(path) = replay {
        print::note(format_args!(
            "This is a replay of {}: no model is called, and every tool is built, tested and run.",
            path.display()
        ));
    }
    let toolbox = context.toolbox("run")?;
    toolbox.share_models(&models);
    for path in source.real_paths() {
        toolbox.history.record_task_file(&path, &layout)?;
    }
    let families_before = context::library(toolbox).await?.flows().count();

    let view = View::new();
    let observer = |family: &str, stage| view.show(family, &stage);
    let approve = |family: &str, diff: &str| review::approve(family, diff);
    let reviewer = review.then_some(&approve as _);
    let options = Options { family, retry, manual, reviewer };
    let evolution = Evolution { toolbox, models: &models, options, observer: &observer };
    let mut earned = Summary::default();
    let result = evolution.run(&tasks, &mut earned).await;
    view.clear();

    let Summary { reports, spend } = earned;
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
    Ok(Exit::done_if(reports.iter().all(|report| report.verdict.status.is_solved())))
}

fn source<'run>(
    context: &'run Context,
    mut paths: Vec<PathBuf>,
    layout: &'run Layout,
) -> Result<Source<'run>> {
    if paths.is_empty() {
        let folder = context.workspace.tasks_folder();
        if !folder.exists() {
            return Err(Error::input("there is no tasks/ folder here")
                .hint("name a task file, as in `evolve run tasks.jsonl`"));
        }
        paths.push(folder);
    }
    Source::new(&context.workspace, &paths, layout, print::warning)
}

fn read_examples(source: &Source<'_>) -> Result<Vec<Task>> {
    let tasks = source.tasks()?;
    match tasks.iter().find(|task| task.gold.is_none()) {
        Some(task) => Err(Error::input(format!("task `{}` has no gold answer", task.id))
            .at(&task.place)
            .hint("add `gold_output`; to solve tasks that have none, use `evolve apply`")),
        None => Ok(tasks),
    }
}
