//! `evolve run`: grows the tools that solve each family of tasks.
//!
//! ```text
//! families/   group the tasks into families, and order those in waves
//! family.rs   for each family:
//!   search/     find the best flow and tools: the loop of Planner, Builder and Diagnoser
//!   commit.rs   score them on the final examples, and save them
//! ```
//!
//! This file runs the waves. The families of one wave search at the same time, from the same
//! library, and are saved in a fixed order.

mod commit;
mod context;
mod families;
mod family;
mod progress;
mod search;
mod single_tool;

use std::collections::BTreeMap;

use futures::stream::{self, FuturesOrdered, StreamExt};
use tokio::sync::Semaphore;

use crate::error::{Error, Fault, Result};
use crate::examples::ExampleLookup;
use crate::library::Library;
use crate::model_calls::Spend;
use crate::task::Task;
use commit::Commit;
use context::Snapshot;
pub use context::{Options, RunContext};
use families::Family;
use family::FamilyOutcome;
pub use progress::{FamilyReport, Stage};
pub use search::Requirement;
pub use single_tool::grow_single_tool;

/// How often a family starts again because the library changed under it.
const RESTARTS: usize = 3;

/// What a run has achieved and spent. It is filled in even when the run stops on an error.
#[derive(Default)]
pub struct Summary {
    pub reports: Vec<FamilyReport>,
    pub spend: Spend,
}

/// The waves of one run, and how their families have ended so far.
struct Waves<'run> {
    run: &'run RunContext<'run>,
    lookup: &'run ExampleLookup<'run>,
    outcomes: BTreeMap<String, FamilyOutcome>,
    /// Of the families that a site or the browser stopped. The others go on.
    web_errors: Vec<Error>,
}

/// `library` is as it is now, with the capabilities of MCP servers discovered.
pub async fn run(
    run: &RunContext<'_>,
    library: Library,
    tasks: &[Task],
    summary: &mut Summary,
) -> Result<()> {
    // Without an engine, fail before the model has cost anything.
    run.toolbox.sandbox().await?;
    let lookup = &ExampleLookup::new(run.toolbox, tasks);
    let families = families::gather(run, &library, lookup, tasks, &mut summary.spend).await?;

    let mut waves = Waves { run, lookup, outcomes: BTreeMap::new(), web_errors: Vec::new() };
    let mut result = Ok(());
    let order = families::in_waves(&families, &library);
    let mut unchanged = Some(library);
    for wave in order {
        result = waves.run_wave(wave, unchanged.take()).await;
        if result.is_err() {
            break;
        }
    }
    // Read at the end, because a later family may have changed an earlier one's tools.
    let library = run.toolbox.store.load()?;
    for family in &families {
        summary.spend += family.calls.spend();
        let outcome = waves.outcomes.remove(&family.name);
        summary.reports.extend(outcome.map(|it| it.report(run.toolbox, &library, family)));
    }
    let mut errors = result.err().into_iter().chain(waves.web_errors);
    let first = errors.next();
    errors.for_each(|error| tracing::warn!("{error}"));
    first.map_or(Ok(()), Err)
}

impl Waves<'_> {
    /// `unchanged` is the library, if it is known not to have changed since it was read.
    async fn run_wave(
        &mut self,
        mut wave: Vec<&Family<'_>>,
        mut unchanged: Option<Library>,
    ) -> Result<()> {
        let mut restarts = BTreeMap::<&str, usize>::new();
        let mut together = wave.len();
        while !wave.is_empty() {
            let library = match unchanged.take() {
                Some(library) => library,
                None => self.run.toolbox.library().await?,
            };
            let snapshot = Snapshot::new(library, self.run.toolbox.history.memories()?);
            for family in self.run_together(wave.drain(..together).collect(), &snapshot).await? {
                let count = restarts.entry(&family.name).or_default();
                *count += 1;
                if *count > RESTARTS {
                    let message = format!("family `{}`: its tools keep changing", family.name);
                    return Err(Error::environment(message)
                        .hint("let other commands in this workspace end, then run again"));
                }
                (self.run.observer)(&family.name, Stage::Restarting);
                wave.push(family);
            }
            // Families that conflicted are related after all, so they go one at a time.
            together = 1;
        }
        Ok(())
    }

    /// Evolves `families` at the same time, and saves each. Gives those that met a conflict.
    async fn run_together<'wave, 'family>(
        &mut self,
        families: Vec<&'wave Family<'family>>,
        snapshot: &Snapshot,
    ) -> Result<Vec<&'wave Family<'family>>> {
        let (run, lookup) = (self.run, self.lookup);
        let slots = &Semaphore::new(run.toolbox.jobs.get().min(families.len()));
        let evolve = |family| async move {
            let _slot = slots.acquire().await;
            (family, Box::pin(family::evolve(run, lookup, snapshot, family)).await)
        };
        let running: FuturesOrdered<_> = families.into_iter().map(evolve).collect();
        let mut ended = match run.options.reviewer {
            // No call's deadline may pass while a person reads a diff.
            Some(_) => stream::iter(running.collect::<Vec<_>>().await).left_stream(),
            None => running.right_stream(),
        };
        let (mut conflicted, mut first_error) = (Vec::new(), None);
        while let Some((family, outcome)) = ended.next().await {
            match outcome {
                Ok(outcome) => {
                    first_error = first_error.or(outcome.fatal_error().cloned());
                    if self.save(family, outcome, snapshot)? == Commit::Conflict {
                        conflicted.push(family);
                    }
                }
                Err(error) if error.fault == Fault::Web => self.web_errors.push(error),
                // What the other families have found is still saved.
                Err(error) => drop(first_error.get_or_insert(error)),
            }
        }
        first_error.map_or(Ok(conflicted), Err)
    }

    /// Commits the family's change, if it has one that the reviewer accepts.
    fn save(
        &mut self,
        family: &Family<'_>,
        mut outcome: FamilyOutcome,
        snapshot: &Snapshot,
    ) -> Result<Commit> {
        let name = &family.name;
        if let (Some(reviewer), Some(change)) = (self.run.options.reviewer, outcome.change())
            && let diff = snapshot.library.diff(&change.proposed)
            && !diff.is_empty()
            && !reviewer(name, &diff)?
        {
            outcome = FamilyOutcome::Declined;
        }
        let mut library = &snapshot.library;
        if let Some(change) = outcome.change() {
            if change.commit(self.run.toolbox)? == Commit::Conflict {
                return Ok(Commit::Conflict);
            }
            library = &change.proposed;
        }
        if outcome.change().is_some() || matches!(outcome, FamilyOutcome::UpToDate) {
            family.pending.forget(&self.run.toolbox.history, name)?;
        }
        // A family that waits for a person goes on from the same replies.
        if !matches!(outcome, FamilyOutcome::Waiting(_)) {
            family.calls.close()?;
        }
        (self.run.observer)(name, outcome.last_stage(library, name));
        self.outcomes.insert(name.clone(), outcome);
        Ok(Commit::Done)
    }
}
