//! `evolve apply`: solve tasks with the stored flows, and perhaps a model for the doubtful ones.

mod delivery;
mod learning;
mod totals;

use std::path::PathBuf;
use std::pin::pin;
use std::sync::Arc;
use std::time::Instant;

use futures::TryStreamExt;

use super::recording_options::RecordingOptions;
use super::task_options::TaskOptions;
use super::{Context, Exit, print};
use crate::batch::{self, Batch, EarlierRows, Escalation, Output, Queue, Row, Shard, WINDOW};
use crate::error::{Error, Result};
use crate::escalation::Share;
use crate::examples::ExampleLookup;
use crate::model::{Models, Recordings, Role};
use crate::model_calls::ModelCalls;
use crate::solve::Solver;
use crate::text::counted;
use delivery::Delivery;
use learning::Learner;
use totals::{Spending, Totals};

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
    /// Send the most doubtful rows to the model, up to this share of the batch [default: 0.25]
    #[arg(long, value_name = "SHARE", num_args = 0..=1, default_missing_value = "0.25")]
    escalate: Option<Share>,
    /// Have the tools learn from the model's answers as the batch goes
    #[arg(long, requires = "escalate")]
    learn: bool,
    #[command(flatten)]
    recording: RecordingOptions,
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
    let mut library = toolbox.library().await?;
    let family = arguments.family.as_deref();
    if let Some(family) =
        family.filter(|it| arguments.escalate.is_none() || !library.is_unsolved(it))
    {
        Solver::new(toolbox, &library, family)?;
    }
    library.problems().for_each(print::warning);
    let models = models(context, &arguments, queue.needs_judge)?;
    let judge = models.as_ref().filter(|it| queue.needs_judge && it.name(Role::Judge).is_some());
    let judge = judge.map(|models| ModelCalls::new(models, &toolbox.history, "(apply)"));
    let lookup = &ExampleLookup::new(toolbox, &[]);
    let mut escalation = (models.as_ref().zip(arguments.escalate))
        .map(|(models, share)| Escalation::new(toolbox, models, lookup, share, arguments.learn));
    // Shards run side by side, so none changes the library.
    let learns = arguments.learn && arguments.shard.is_none();
    let mut learner =
        models.as_ref().filter(|_| learns).map(|it| Learner::new(toolbox, it, lookup));
    toolbox.sandbox().await?;

    let mut totals = Totals::new(queue.total);
    let open = |path| Output::open(toolbox, path, &source, queue.total);
    let mut output = arguments.out.as_deref().map(open).transpose()?;
    let keep = |row: &Row| {
        totals.count(row);
        if let Some(escalation) = &mut escalation {
            escalation.count(row);
        }
    };
    let earlier = match &mut output {
        Some(output) if arguments.resume => output.resume(&mut queue, family, keep)?,
        Some(output) => output.start_afresh().map(|()| EarlierRows::default())?,
        None => EarlierRows::default(),
    };
    if totals.answered.total > 0 {
        let (done, tasks) = (totals.answered.total, counted(queue.total, "task"));
        print::note(format_args!("Resuming after {done} of {tasks}"));
    }

    let mut delivery = Delivery::new(output, context.json, totals);
    let mut work = batch::work(queue, earlier).peekable();
    if let Some(escalation) = &mut escalation {
        while work.peek().is_some() {
            // Where a window ends depends on the rows alone, so a resumed batch has the same ones.
            let done = escalation.rows % WINDOW;
            if let Some(learner) = learner.as_mut().filter(|_| done == 0 && !delivery.is_complete())
            {
                learner.learn(&mut library, &delivery.totals.families).await?;
            }
            let batch = Batch::new(toolbox, &library, family, judge.as_ref());
            let rows = escalation.window(&batch, work.by_ref().take(WINDOW - done)).await?;
            rows.iter().try_for_each(|row| delivery.deliver(row))?;
        }
        escalation.close()?;
    } else {
        let batch = Batch::new(toolbox, &library, family, judge.as_ref());
        let mut rows = pin!(batch.rows(work));
        while let Some(row) = rows.try_next().await? {
            delivery.deliver(&row)?;
        }
    }
    let totals = delivery.finish()?;
    judge.as_ref().map(ModelCalls::close).transpose()?;
    let spending = Spending {
        judging: judge.map(|judge| judge.spend()).unwrap_or_default(),
        resolving: escalation.map(|escalation| escalation.spend()),
        learning: learner.map(|learner| learner.spend).unwrap_or_default(),
    };
    let exit = totals.summarise(toolbox, &library, &spending, started)?;
    if arguments.learn {
        learning::mention_pending(toolbox, &totals.families)?;
    }
    Ok(exit)
}

/// None unless rows may be escalated or judged.
fn models(
    context: &Context,
    arguments: &Arguments,
    needs_judge: bool,
) -> Result<Option<Arc<Models>>> {
    if arguments.escalate.is_some() {
        let models = arguments.recording.models(context)?;
        if models.name(Role::Resolver).is_none() && !models.is_replay() {
            return Err(Error::input("--escalate needs a model, and none is set")
                .hint("name one with --model, or under [model] in evolve.toml"));
        }
        context.toolbox("apply")?.share_models(&models);
        return Ok(Some(models));
    } else if arguments.recording.is_given() {
        return Err(Error::input("without --escalate, `apply` has no replies to record or replay")
            .hint("add --escalate"));
    } else if !needs_judge {
        return Ok(None);
    }
    let models = Models::new(&context.workspace, Recordings::default())?;
    if models.name(Role::Judge).is_none() {
        print::warning(
            "no model is set, so `semantic_similarity` tasks are scored only when they match exactly",
        );
    }
    Ok(Some(Arc::new(models)))
}
