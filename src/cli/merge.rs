//! `evolve merge`: join the results of shards.

use std::path::{Path, PathBuf};

use super::task_options::TaskOptions;
use super::{Context, Exit, print};
use crate::batch::{Merged, Output, Queue, Shard};
use crate::error::{Error, Result};
use crate::sandbox::Status;
use crate::task::{Entry, Tally};
use crate::text::counted;

#[derive(clap::Args)]
pub struct Arguments {
    /// The JSON Lines files that the shards wrote
    #[arg(long, required = true, num_args = 1.., value_name = "FILE")]
    results: Vec<PathBuf>,
    /// Write the results to this file: .jsonl, .csv, .tsv or .xlsx [default: stdout]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Keep the rows that a model answered, for the next `evolve run` to learn from
    #[arg(long)]
    learn: bool,
    #[command(flatten)]
    tasks: TaskOptions,
}

pub fn run(context: &Context, arguments: &Arguments) -> Result<Exit> {
    let (results, out) = (&arguments.results, arguments.out.as_deref());
    out.map_or(Ok(()), |out| check_is_apart(out, results))?;
    let source = arguments.tasks.source(context)?;
    let mut queue = Queue::fill(&source, Shard::default())?;
    let total = queue.total;
    let merged = Merged::check(&mut queue, results)?;
    queue.rewind()?;
    let learner = arguments.learn.then(|| context.toolbox("merge")).transpose()?;

    let open = |out| Output::open(context.toolbox("merge")?, out, &source, total);
    let mut output = out.map(open).transpose()?;
    output.as_ref().map_or(Ok(()), Output::start_afresh)?;
    let (mut solved, mut temporary) = (Tally::default(), 0);
    merged.each(|row| {
        solved.count(row.status == Status::Ok);
        temporary += usize::from(row.temporary);
        if let Some(toolbox) = learner
            && let Some(Entry::Task(task)) = queue.next().transpose()?
        {
            row.keep_label(&task, toolbox)?;
        }
        if context.json || output.is_none() {
            print::json(row)?;
        }
        output.as_mut().map_or(Ok(()), |output| output.write(row))
    })?;
    if let Some(warning) = output.map_or(Ok(None), Output::finish)? {
        print::warning(warning);
    }
    print::note(format_args!(
        "Merged {}, each once, from {}; {} answered",
        counted(total, "task"),
        counted(results.len(), "file"),
        solved.passed,
    ));
    if temporary > 0 {
        let tasks = counted(temporary, "task");
        print::warning(format_args!("a site or the browser was unavailable for {tasks}"));
        print::hint("solve those again with `apply --resume` on each shard, then merge again");
    }
    Ok(Exit::Done)
}

fn check_is_apart(out: &Path, results: &[PathBuf]) -> Result<()> {
    let real = out.canonicalize().ok();
    if real.is_some() && results.iter().any(|path| path.canonicalize().ok() == real) {
        let error = Error::input("the merged results would overwrite one of their parts");
        return Err(error.at(out.display()).hint("give --out another file"));
    }
    Ok(())
}
