//! Solves tasks with stored flows, in parallel and in input order. No model writes an answer.
//!
//! ```text
//! task files ─▶ queue ─▶ solve ─▶ row ─▶ output ─▶ sheet, at the end
//! ```

mod columns;
#[cfg(any(test, fuzzing))]
#[path = "../../fuzz/targets/batch.rs"]
pub mod fuzz;
mod merge;
mod output;
mod partial_file;
mod queue;
mod results;
mod resume;
mod row;
mod sheet;
mod xlsx_faults;

use futures::{Stream, StreamExt, stream};

use crate::error::{Error, Fault, Result};
use crate::evaluation::grade;
use crate::library::Library;
use crate::model_calls::ModelCalls;
use crate::sandbox::Status;
use crate::solve::{Answer, FamilyFinder, Solver};
use crate::task::{Entry, Method, Task, score};
use crate::toolbox::Toolbox;
pub use merge::Merged;
pub use output::Output;
pub use queue::{Queue, Shard};
pub use resume::EarlierRows;
pub use row::Row;
use row::task_hash;

/// Tasks in flight for each job, so that one slow task does not leave the others idle.
const LOOKAHEAD: usize = 8;

pub struct Batch<'run> {
    toolbox: &'run Toolbox,
    library: &'run Library,
    families: FamilyFinder<'run>,
    judge: Option<&'run ModelCalls<'run>>,
}

pub enum BatchRow {
    Solved(Row),
    /// From the run that `--resume` goes on with.
    Kept(Row),
}

impl<'run> Batch<'run> {
    /// `family` is that of the tasks that name none. Without a `judge`, tasks of
    /// `semantic_similarity` are solved but not scored.
    pub fn new(
        toolbox: &'run Toolbox,
        library: &'run Library,
        family: Option<&'run str>,
        judge: Option<&'run ModelCalls<'run>>,
    ) -> Self {
        Self { toolbox, library, families: FamilyFinder::new(library, family), judge }
    }

    /// An error is the environment's. Whatever is wrong with one task is in its row.
    pub fn rows(
        &self,
        queue: Queue,
        mut earlier: EarlierRows,
    ) -> impl Stream<Item = Result<BatchRow>> {
        let rows = stream::iter(queue).map(move |entry| {
            let earlier = earlier.next().transpose();
            async move {
                match earlier?.filter(|row| !row.temporary) {
                    Some(row) => Ok(BatchRow::Kept(row)),
                    None => self.row(entry?).await.map(BatchRow::Solved),
                }
            }
        });
        rows.buffered(self.toolbox.jobs.get().saturating_mul(LOOKAHEAD))
    }

    async fn row(&self, entry: Entry) -> Result<Row> {
        let mut row = Row::unanswered(&entry);
        let task = match entry {
            Entry::Task(task) => task,
            Entry::Faulty(faulty) => {
                (row.status, row.error) = (Status::InvalidInput, Some(faulty.error().with_hint()));
                return Ok(row);
            }
        };
        row.passed = task.gold.as_ref().map(|_| false);
        row.family = self.families.family_of(&task);
        match self.solve(&task, &mut row).await {
            Ok(()) => {}
            Err(error) if error.fault == Fault::Environment => return Err(error),
            Err(error) => {
                row.error = Some(error.with_hint());
                // The Judge gave no verdict.
                row.passed.take_if(|_| error.fault == Fault::Reply);
            }
        }
        row.passed.take_if(|_| row.temporary);
        Ok(row)
    }

    async fn solve(&self, task: &Task, row: &mut Row) -> Result<()> {
        let family = row.family.as_deref().ok_or_else(|| {
            Error::work("no family fits this task")
                .hint("name one with --family, or grow one with `evolve run`")
        })?;
        let answer = Solver::new(self.toolbox, self.library, family)?.solve_task(task).await?;
        row.fill(&answer);
        row.passed = self.is_right(task, &answer).await?;
        if row.passed != Some(true) {
            row.temporary = answer.site_fault().is_some() && !answer.has_side_effects();
            (row.suspect, row.suspect_reason) = (answer.doubt.is_some(), answer.doubt);
        }
        Ok(())
    }

    /// None if there is no gold, or only a judge could tell and there is none.
    async fn is_right(&self, task: &Task, answer: &Answer) -> Result<Option<bool>> {
        let (Some(gold), Some(output)) = (&task.gold, answer.output()) else {
            return Ok(task.gold.as_ref().map(|_| false));
        };
        if let Some(judge) = self.judge {
            return Ok(Some(grade(judge, task, gold, output).await?.passed));
        }
        let is_decided = |passed: &bool| *passed || gold.method != Method::SemanticSimilarity;
        Ok(Some(score(output, gold).passed).filter(is_decided))
    }
}
