//! Solves tasks with stored flows, in parallel and in input order. No model writes an answer.

mod columns;
mod draft;
#[cfg(any(test, fuzzing))]
#[path = "../../fuzz/targets/batch.rs"]
pub mod fuzz;
mod merge;
mod output;
mod queue;
mod results;
mod row;
mod sheet;
mod xlsx_faults;

use futures::{Stream, StreamExt, stream};

use crate::error::{Error, Fault, Result};
use crate::evolution::{Counsel, grade};
use crate::library::{CLOSE_FIT, Learned, Library, Shape};
use crate::sandbox::Status;
use crate::task::{Entry, Method, Profile, Task, score};
use crate::toolbox::Toolbox;
pub use merge::Merged;
pub use output::Output;
pub use queue::{Queue, Shard};
pub use row::Row;
use row::task_hash;

/// Tasks in flight for each job, so that one slow task does not leave the others idle.
const LOOKAHEAD: usize = 8;

pub struct Batch<'run> {
    toolbox: &'run Toolbox,
    library: &'run Library,
    learned: Learned<'run>,
    family: Option<&'run str>,
    judge: Option<&'run Counsel<'run>>,
}

impl<'run> Batch<'run> {
    /// `family` is that of the tasks that name none. Without a `judge`, tasks of
    /// `semantic_similarity` are solved but not scored.
    pub fn new(
        toolbox: &'run Toolbox,
        library: &'run Library,
        family: Option<&'run str>,
        judge: Option<&'run Counsel<'run>>,
    ) -> Self {
        Self { toolbox, library, learned: library.learned(), family, judge }
    }

    /// An error is the environment's. Whatever is wrong with one task is in its row.
    pub fn rows(&self, queue: Queue) -> impl Stream<Item = Result<Row>> {
        let rows = stream::iter(queue).map(move |entry| async move { self.row(entry?).await });
        rows.buffered(self.toolbox.jobs.get().saturating_mul(LOOKAHEAD))
    }

    async fn row(&self, entry: Entry) -> Result<Row> {
        let mut row = Row::unanswered(&entry);
        let task = match entry {
            Entry::Task(task) => task,
            Entry::Faulty(faulty) => {
                (row.status, row.error) = (Status::InvalidInput, Some(explain(faulty.error())));
                return Ok(row);
            }
        };
        row.passed = task.gold.as_ref().map(|_| false);
        row.family = self.family_of(&task);
        match self.solve(&task, &mut row).await {
            Err(error) if error.fault == Fault::Environment => return Err(error),
            Err(error) => row.error = Some(explain(error)),
            Ok(()) => row.suspect_reason = self.doubt(&row),
        }
        row.suspect = row.suspect_reason.is_some();
        Ok(row)
    }

    async fn solve(&self, task: &Task, row: &mut Row) -> Result<()> {
        let family = row.family.as_deref().ok_or_else(|| {
            Error::work("no family fits this task")
                .hint("name one with --family, or grow one with `evolve run`")
        })?;
        let flow = self.library.flow(family)?.ok_or_else(|| no_flow(family))?;
        let execution = self.toolbox.solve(self.library, family, flow, task).await?;
        let denials = execution.trace.iter().flat_map(|call| call.outcome.denials());
        row.denials = denials.cloned().collect();
        (row.status, row.output, row.error) = (execution.status, execution.output, execution.error);

        let Some(gold) = task.gold.as_ref().filter(|_| row.status == Status::Ok) else {
            return Ok(());
        };
        row.passed = if let Some(judge) = self.judge {
            Some(grade(judge, task, gold, &row.output).await?)
        } else {
            let is_decided = |passed: &bool| *passed || gold.method != Method::SemanticSimilarity;
            Some(score(&row.output, gold).passed).filter(is_decided)
        };
        Ok(())
    }

    fn doubt(&self, row: &Row) -> Option<String> {
        if row.status != Status::Ok {
            return Some("the flow failed".to_owned());
        }
        let record = self.library.family(row.family.as_ref()?);
        let doubt = record.map_or(&Shape::default(), |record| &record.shape).doubt(&row.output);
        doubt.filter(|_| row.passed != Some(true))
    }

    pub fn family_of(&self, task: &Task) -> Option<String> {
        if let Some(named) = task.family.as_deref().or(self.family) {
            return Some(named.to_owned());
        }
        let file = task.source();
        if self.library.has_flow(&file) {
            return Some(file);
        }
        // Tasks that differ only in a number look alike, but one that was learned from is known.
        let nearest = || self.library.nearest_families(&Profile::of([task]), CLOSE_FIT);
        self.learned.family_of(task).or_else(|| nearest().first().copied()).map(str::to_owned)
    }
}

fn explain(Error { message, hint, .. }: Error) -> String {
    let parts: Vec<_> = [message].into_iter().chain(hint).collect();
    parts.join("; ")
}

pub fn no_flow(family: &str) -> Error {
    Error::input(format!("the family `{family}` has no flow"))
        .hint(format!("grow one with `evolve run`, or write tools/flows/{family}.json"))
}
