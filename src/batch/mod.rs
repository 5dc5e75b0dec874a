//! Solves tasks with stored flows, in parallel and in input order. No model writes an answer.

mod columns;
#[cfg(any(test, fuzzing))]
#[path = "../../fuzz/targets/batch.rs"]
pub mod fuzz;
mod merge;
mod output;
mod queue;
mod results;
mod sheet;

use futures::{Stream, StreamExt, stream};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::error::{Error, Fault, Result};
use crate::evolution::{Counsel, grade};
use crate::library::{CLOSE_FIT, FamilyRecord, Library, Shape};
use crate::sandbox::{Event, Status};
use crate::task::{Entry, Method, Profile, Task, score};
use crate::toolbox::Toolbox;
pub use merge::Merged;
pub use output::Output;
use queue::task_hash;
pub use queue::{Queue, Shard};

/// Tasks in flight for each job, so that one slow task does not leave the others idle.
const LOOKAHEAD: usize = 8;

pub struct Batch<'run> {
    pub toolbox: &'run Toolbox,
    pub library: &'run Library,
    /// The family of the tasks that name none.
    pub family: Option<&'run str>,
    /// For `semantic_similarity`. Without one, such tasks are solved but not scored.
    pub judge: Option<&'run Counsel<'run>>,
}

/// The result of one task.
#[derive(Debug, Serialize, Deserialize)]
pub struct Row {
    pub task_id: String,
    pub status: Status,
    pub output: Value,
    /// Absent without gold.
    pub passed: Option<bool>,
    pub family: Option<String>,
    /// Whether something suggests, with no gold, that the source has changed under the tools.
    pub suspect: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suspect_reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub denials: Vec<Event>,
    /// Tells `--resume` and `merge` whether a task is still the one that this row answers.
    pub task_hash: String,
}

impl Batch<'_> {
    /// An error is the environment's. Whatever is wrong with one task is in its row.
    pub fn rows(&self, queue: Queue) -> impl Stream<Item = Result<Row>> {
        let rows = stream::iter(queue).map(move |entry| async move { self.row(entry?).await });
        rows.buffered(self.toolbox.jobs.get().saturating_mul(LOOKAHEAD))
    }

    async fn row(&self, entry: Entry) -> Result<Row> {
        let mut row = Row {
            task_id: entry.id().to_owned(),
            status: Status::Error,
            output: Value::Null,
            passed: None,
            family: None,
            suspect: false,
            suspect_reason: None,
            error: None,
            denials: Vec::new(),
            task_hash: task_hash(&entry),
        };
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
        let mut families = self.library.families();
        let has_task = |record: &FamilyRecord| {
            record.sources.contains(&file) && record.examples.keys().any(|key| key == task.key())
        };
        if let Some((family, _)) = families.find(|(_, record)| has_task(record)) {
            return Some(family.to_owned());
        }
        let nearest = self.library.nearest_families(&Profile::of([task]), CLOSE_FIT);
        nearest.first().map(|family| (*family).to_owned())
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
