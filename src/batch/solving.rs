//! From the tasks on the queue to their rows.

use std::collections::HashMap;
use std::sync::Mutex;

use futures::{Stream, StreamExt, stream};

use super::queue::Queue;
use super::resume::EarlierRows;
use super::row::Row;
use crate::error::{Error, Fault, Result};
use crate::evaluation::grade;
use crate::library::Library;
use crate::model_calls::ModelCalls;
use crate::sandbox::Status;
use crate::solve::{Answer, FamilyFinder, Solver};
use crate::sync::locked;
use crate::task::{Entry, Method, Task, score};
use crate::toolbox::Toolbox;

/// Tasks in flight for each job, so that one slow task does not leave the others idle.
const LOOKAHEAD: usize = 8;

pub struct Batch<'run> {
    toolbox: &'run Toolbox,
    pub(super) library: &'run Library,
    families: FamilyFinder<'run>,
    judge: Option<&'run ModelCalls<'run>>,
    /// Each family's digest, which is too slow to work out for every row.
    versions: Mutex<HashMap<String, String>>,
}

pub enum BatchRow {
    Solved(Row),
    /// From the run that `--resume` goes on with.
    Kept(Row),
}

pub enum Work {
    Solve(Entry),
    Keep(Box<Row>),
}

/// A row on its way. While it has its task and answer, a model may still change that answer.
pub(super) struct Draft {
    pub row: BatchRow,
    pub open: Option<(Task, Answer)>,
}

/// What there is to do for each task on the queue.
pub fn work(queue: Queue, mut earlier: EarlierRows) -> impl Iterator<Item = Result<Work>> {
    queue.map(move |entry| match earlier.next().transpose()?.filter(|row| !row.temporary) {
        Some(row) => Ok(Work::Keep(Box::new(row))),
        None => entry.map(Work::Solve),
    })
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
        let families = FamilyFinder::new(library, family);
        Self { toolbox, library, families, judge, versions: Mutex::default() }
    }

    /// An error is the environment's. Whatever is wrong with one task is in its row.
    pub fn rows(
        &self,
        work: impl Iterator<Item = Result<Work>>,
    ) -> impl Stream<Item = Result<BatchRow>> {
        self.in_parallel(work.map(async |work| self.finish(self.draft(work?).await?).await))
    }

    pub(super) fn in_parallel<Job: Future>(
        &self,
        jobs: impl Iterator<Item = Job>,
    ) -> impl Stream<Item = Job::Output> {
        stream::iter(jobs).buffered(self.toolbox.jobs.get().saturating_mul(LOOKAHEAD))
    }

    pub(super) async fn draft(&self, work: Work) -> Result<Draft> {
        let entry = match work {
            Work::Keep(row) => return Ok(Draft { row: BatchRow::Kept(*row), open: None }),
            Work::Solve(entry) => entry,
        };
        let (mut row, mut open) = (Row::unanswered(&entry), None);
        match entry {
            Entry::Faulty(faulty) => {
                (row.status, row.error) = (Status::InvalidInput, Some(faulty.error().with_hint()));
            }
            Entry::Task(task) => {
                row.passed = task.gold.as_ref().map(|_| false);
                row.family = self.families.family_of(&task);
                match self.solve(&task, &mut row).await {
                    Ok(answer) => open = Some((*task, answer)),
                    Err(error) if error.fault == Fault::Environment => return Err(error),
                    Err(error) => row.error = Some(error.with_hint()),
                }
            }
        }
        Ok(Draft { row: BatchRow::Solved(row), open })
    }

    /// Only here is a task's gold looked at.
    pub(super) async fn finish(&self, mut draft: Draft) -> Result<BatchRow> {
        let (BatchRow::Solved(row), Some((task, answer))) = (&mut draft.row, &draft.open) else {
            return Ok(draft.row);
        };
        row.fill(answer);
        match self.is_right(task, answer).await {
            Ok(passed) => row.passed = passed,
            Err(error) if error.fault == Fault::Environment => return Err(error),
            // The Judge gave no verdict.
            Err(error) => (row.passed, row.error) = (None, Some(error.with_hint())),
        }
        if row.passed != Some(true) {
            row.temporary = answer.site_fault().is_some() && !answer.has_side_effects();
            (row.suspect, row.suspect_reason) = (answer.is_suspect(), answer.suspect_reason());
            row.doubtful_fields = answer.doubtful_fields();
        }
        row.passed.take_if(|_| row.temporary);
        Ok(draft.row)
    }

    async fn solve(&self, task: &Task, row: &mut Row) -> Result<Answer> {
        let family = row.family.as_deref().ok_or_else(|| {
            Error::work("no family fits this task")
                .hint("name one with --family, or grow one with `evolve run`")
        })?;
        let solver = match Solver::new(self.toolbox, self.library, family) {
            Err(error) if self.library.is_unsolved(family) => {
                return Ok(Answer::missing(error.with_hint()));
            }
            solver => solver?,
        };
        let version = || self.library.solution_digest(family);
        row.version =
            Some(locked(&self.versions).entry(family.to_owned()).or_insert_with(version).clone());
        solver.solve_task(task).await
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

impl BatchRow {
    pub fn row(&self) -> &Row {
        let (Self::Solved(row) | Self::Kept(row)) = self;
        row
    }
}
