//! `evolve apply`: solve tasks with the stored flows.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::pin::pin;
use std::time::Instant;

use futures::TryStreamExt;

use super::{Context, Exit, audit, context, print};
use crate::batch::{Batch, Row, no_flow};
use crate::capability::asks_model;
use crate::error::{Error, Result};
use crate::evolution::Counsel;
use crate::model::{Models, Recordings, Role};
use crate::sandbox::Status;
use crate::task::{self, Method, Tally, Task};
use crate::text::{counted, one_line};

#[derive(clap::Args)]
pub struct Arguments {
    /// Task files, or folders of them
    #[arg(required = true)]
    tasks: Vec<PathBuf>,
    /// The family of the tasks that name none
    #[arg(long, value_name = "NAME")]
    family: Option<String>,
    /// Write the results to this file, as JSON Lines
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub async fn run(context: &Context, arguments: Arguments) -> Result<Exit> {
    let started = Instant::now();
    let tasks = task::read(&context.workspace, &arguments.tasks)?;
    let toolbox = context.toolbox("apply")?;
    let library = &context::library(toolbox).await?;
    let family = arguments.family.as_deref();
    if let Some(family) = family {
        library.flow(family)?.ok_or_else(|| no_flow(family))?;
    }
    let models = judging_models(context, &tasks)?;
    let judge = models
        .as_ref()
        .map(|models| Counsel::new(models, &toolbox.history, "(apply)"));
    toolbox.sandbox().await?;
    let out = arguments.out.as_deref();
    let mut file = out.map(|path| create(path, &tasks)).transpose()?;

    let batch = Batch {
        toolbox,
        library,
        family,
        judge: judge.as_ref(),
    };
    let mut rows = pin!(batch.rows(tasks));
    let (mut solved, mut scored) = (Tally::default(), Tally::default());
    let mut families = BTreeSet::new();
    let mut suspects = 0;
    while let Some(row) = rows.try_next().await? {
        match file.as_mut().zip(out) {
            Some((file, path)) => {
                let line = format!("{}\n", serde_json::json!(row));
                file.write_all(line.as_bytes())
                    .map_err(|cause| Error::file("write", path, &cause))?;
            }
            None if !context.json => print::line(describe(&row))?,
            None => {}
        }
        if context.json {
            print::json(&row)?;
        }
        suspects += usize::from(row.suspect);
        solved.count(row.status == Status::Ok);
        row.passed.inspect(|passed| scored.count(*passed));
        families.extend(row.family);
    }

    if suspects > 0 {
        print::warning(format_args!(
            "{} marked suspect",
            counted(suspects, "result")
        ));
        print::hint(
            "if a site or format has changed, give `evolve run` a few of those tasks with their answers",
        );
    }
    audit::mention_denials(&toolbox.history)?;
    let asked = toolbox.capabilities.asked(None);
    let calls = asked.calls + judge.as_ref().map_or(0, |judge| judge.spend().model_calls);
    let asking: Vec<_> = families
        .into_iter()
        .filter(|family| asks_model(library, family))
        .collect();
    let mark = if asking.is_empty() {
        String::new()
    } else {
        let (families, tokens) = (asking.join(", "), counted(asked.tokens, "token"));
        format!("; not model-free: ask_model used {tokens} for {families}")
    };
    judge.as_ref().map(Counsel::close).transpose()?;
    let score = if scored.total > 0 {
        format!(", right {scored}")
    } else {
        String::new()
    };
    print::note(format_args!(
        "Answered {} of {}{score}, with {}, in {:.1} s{mark}",
        solved.passed,
        counted(solved.total, "task"),
        counted(calls, "model call"),
        started.elapsed().as_secs_f64(),
    ));
    Ok(Exit::done_if(
        solved.passed == solved.total && scored.passed == scored.total,
    ))
}

/// The model, if some task's gold calls for a judge and there is one.
fn judging_models(context: &Context, tasks: &[Task]) -> Result<Option<Models>> {
    let mut gold = tasks.iter().filter_map(|task| task.gold.as_ref());
    if !gold.any(|gold| gold.method == Method::SemanticSimilarity) {
        return Ok(None);
    }
    let models = Models::new(&context.workspace, Recordings::default())?;
    if models.name(Role::Judge).is_none() {
        print::warning(
            "no model is set, so `semantic_similarity` tasks are scored only when they match exactly",
        );
        return Ok(None);
    }
    Ok(Some(models))
}

fn create(path: &Path, tasks: &[Task]) -> Result<File> {
    let target = path.canonicalize().ok();
    let mut files = tasks.chunk_by(|left, right| left.place.file == right.place.file);
    if target.is_some() && files.any(|tasks| tasks[0].place.file.canonicalize().ok() == target) {
        let error = Error::input("the results would overwrite the tasks").at(path.display());
        return Err(error.hint("give --out another file"));
    }
    File::create(path).map_err(|cause| Error::file("create", path, &cause))
}

fn describe(row: &Row) -> String {
    let verdict = match (row.status, row.passed) {
        (Status::Ok, Some(true)) => "right".to_owned(),
        (Status::Ok, Some(false)) => "wrong".to_owned(),
        (Status::Ok, None) if row.suspect => "suspect".to_owned(),
        (status, _) => status.to_string(),
    };
    let detail = row
        .error
        .as_ref()
        .map_or_else(|| row.output.to_string(), |error| one_line(error, 400));
    format!("{}\t{verdict}\t{detail}", one_line(&row.task_id, 200))
}
