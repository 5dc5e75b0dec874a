//! `evolve apply`: solve tasks with the stored flows.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::pin::pin;
use std::time::{Duration, Instant};

use futures::TryStreamExt;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::task_options::TaskOptions;
use super::{Context, Exit, audit, print};
use crate::batch::{Batch, BatchRow, EarlierRows, Output, Queue, Row, Shard};
use crate::capability::asks_model;
use crate::error::{Error, Result};
use crate::library::Library;
use crate::model::{Models, Recordings, Role};
use crate::model_calls::ModelCalls;
use crate::sandbox::Status;
use crate::solve::Solver;
use crate::task::Tally;
use crate::text::{counted, one_line};
use crate::toolbox::Toolbox;

const PROGRESS: &str = "{wide_bar:.cyan/dim} {human_pos}/{human_len} tasks, {eta} left";

#[derive(clap::Args)]
pub struct Arguments {
    /// The family of the tasks that name none
    #[arg(long, value_name = "NAME")]
    family: Option<String>,
    /// Write the results to this file: .jsonl, .csv, .tsv or .xlsx
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Keep the rows that an earlier run finished, and solve the rest
    #[arg(long, requires = "out")]
    resume: bool,
    /// Solve only every Nth task, from the Ith on; `evolve merge` joins the results
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    tasks: TaskOptions,
}

pub async fn run(context: &Context, arguments: Arguments) -> Result<Exit> {
    let started = Instant::now();
    if !arguments.tasks.files.is_empty() && arguments.family.is_none() {
        return Err(Error::input("--files does not say what to do with the files")
            .hint("name a family with --family"));
    }
    let source = arguments.tasks.source(context)?;
    let mut queue = Queue::fill(&source, arguments.shard.unwrap_or_default())?;
    let toolbox = context.toolbox("apply")?;
    let library = &toolbox.library().await?;
    let family = arguments.family.as_deref();
    if let Some(family) = family {
        Solver::new(toolbox, library, family)?;
    }
    library.problems().for_each(print::warning);
    let models = queue.needs_judge.then(|| judging_models(context));
    let models = models.transpose()?.flatten();
    let judge = models.as_ref().map(|models| ModelCalls::new(models, &toolbox.history, "(apply)"));
    toolbox.sandbox().await?;
    let mut totals = Totals::default();
    let open = |path| Output::open(toolbox, path, &source, queue.total);
    let mut output = arguments.out.as_deref().map(open).transpose()?;
    let earlier = match &mut output {
        Some(output) if arguments.resume => resume(output, &mut queue, family, &mut totals)?,
        Some(output) => output.start_afresh().map(|()| EarlierRows::default())?,
        None => EarlierRows::default(),
    };

    let progress = progress_bar(queue.total, totals.answered.total);
    let batch = Batch::new(toolbox, library, family, judge.as_ref());
    let mut rows = pin!(batch.rows(queue, earlier));
    while let Some(row) = rows.try_next().await? {
        let (BatchRow::Solved(written) | BatchRow::Kept(written)) = &row;
        (output.as_mut()).map_or(Ok(()), |output| output.write(written))?;
        let BatchRow::Solved(row) = row else { continue };
        if context.json {
            progress.suspend(|| print::json(&row))?;
        } else if output.is_none() {
            progress.suspend(|| print::line(describe(&row)))?;
        }
        totals.count(&row);
        progress.inc(1);
    }
    drop(progress);
    if let Some(warning) = output.map_or(Ok(None), Output::finish)? {
        print::warning(warning);
    }
    summarise(toolbox, library, judge.as_ref(), &totals, started)
}

/// Counts the rows that `--resume` keeps.
fn resume(
    output: &mut Output<'_>,
    queue: &mut Queue,
    family: Option<&str>,
    totals: &mut Totals,
) -> Result<EarlierRows> {
    let earlier = output.resume(queue, family, |row| totals.count(row))?;
    if totals.answered.total > 0 {
        let (done, tasks) = (totals.answered.total, counted(queue.total, "task"));
        print::note(format_args!("Resuming after {done} of {tasks}"));
    }
    Ok(earlier)
}

/// It shows only on a terminal, and clears itself when it is dropped.
fn progress_bar(total: usize, done: usize) -> ProgressBar {
    let style = ProgressStyle::with_template(PROGRESS);
    let bar = ProgressBar::with_draw_target(Some(total as u64), print::progress_target())
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_position(done as u64)
        .with_finish(ProgressFinish::AndClear);
    let bar = print::SCREEN.add(bar);
    bar.reset_eta();
    bar.enable_steady_tick(Duration::from_millis(500));
    bar
}

#[derive(Default)]
struct Totals {
    answered: Tally,
    scored: Tally,
    suspects: usize,
    /// The rows that `--resume` would solve again, and how many of them have no output.
    temporary: usize,
    unavailable: usize,
    families: BTreeSet<String>,
}

impl Totals {
    fn count(&mut self, row: &Row) {
        self.suspects += usize::from(row.suspect && !row.temporary);
        self.temporary += usize::from(row.temporary);
        self.unavailable += usize::from(row.temporary && row.status != Status::Ok);
        self.answered.count(row.status == Status::Ok);
        row.passed.inspect(|passed| self.scored.count(*passed));
        self.families.extend(row.family.clone());
    }
}

fn summarise(
    toolbox: &Toolbox,
    library: &Library,
    judge: Option<&ModelCalls<'_>>,
    totals: &Totals,
    started: Instant,
) -> Result<Exit> {
    let Totals { answered, scored, suspects, .. } = *totals;
    if suspects > 0 {
        print::warning(format_args!("{} marked suspect", counted(suspects, "result")));
        print::hint(
            "if a site or format has changed, give `evolve run` a few of those tasks with their answers",
        );
    }
    audit::mention_denials(&toolbox.history)?;
    let asked = toolbox.capabilities.asked(None);
    let calls = asked.calls + judge.map_or(0, |judge| judge.spend().model_calls);
    let asking: Vec<_> = totals
        .families
        .iter()
        .map(String::as_str)
        .filter(|family| asks_model(library, family))
        .collect();
    let mark = if asking.is_empty() {
        String::new()
    } else {
        let (families, tokens) = (asking.join(", "), counted(asked.tokens, "token"));
        format!("; not model-free: ask_model used {tokens} for {families}")
    };
    judge.map(ModelCalls::close).transpose()?;
    let score = if scored.total > 0 { format!(", right {scored}") } else { String::new() };
    print::note(format_args!(
        "Answered {} of {}{score}, with {}, in {:.1} s{mark}",
        answered.passed,
        counted(answered.total, "task"),
        counted(calls, "model call"),
        started.elapsed().as_secs_f64(),
    ));
    if totals.temporary > 0 {
        let tasks = counted(totals.temporary, "task");
        print::warning(format_args!("a site or the browser was unavailable for {tasks}"));
        print::hint(
            "later, run the same command with --out and --resume: it solves only those again",
        );
    }
    if totals.unavailable > 0 {
        return Ok(Exit::EnvironmentFailed);
    }
    Ok(Exit::done_if(answered.passed == answered.total && scored.passed == scored.total))
}

/// The models, if one of them can judge.
fn judging_models(context: &Context) -> Result<Option<Models>> {
    let models = Models::new(&context.workspace, Recordings::default())?;
    if models.name(Role::Judge).is_none() {
        print::warning(
            "no model is set, so `semantic_similarity` tasks are scored only when they match exactly",
        );
        return Ok(None);
    }
    Ok(Some(models))
}

fn describe(row: &Row) -> String {
    let label = match (row.status, row.passed) {
        (Status::Ok, Some(true)) => "right".to_owned(),
        (Status::Ok, Some(false)) => "wrong".to_owned(),
        (Status::Ok, None) if row.suspect => "suspect".to_owned(),
        (status, _) => status.to_string(),
    };
    let detail =
        row.error.as_ref().map_or_else(|| row.output.to_string(), |error| one_line(error, 400));
    format!("{}\t{label}\t{detail}", one_line(&row.task_id, 200))
}
