//! Sets the library against two approaches that do without it, on the same tasks and model.
//!
//! Only tasks that had no part in growing the library count, and their gold reaches no prompt but
//! the judge's. Nothing that happens here changes the library.

mod baseline;
mod comparison;
mod escalated;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::time::Instant;

use futures::{StreamExt, TryStreamExt, stream};

use crate::error::Result;
use crate::escalation::Resolver;
use crate::evaluation::grade;
use crate::examples::{ExampleLookup, Examples, Reader, Splitter, VisibleExample};
use crate::library::Library;
use crate::model::{Models, Role};
use crate::model_calls::{ModelCalls, Spend};
use crate::solve::Solver;
use crate::sync::locked;
use crate::task::Task;
use crate::toolbox::Toolbox;
use baseline::Baseline;
use comparison::Attempt;
pub use comparison::{Approach, ApproachResult, Comparison, ShareResult};

/// Hears of a family, an approach, and how many of how many tasks it has done.
pub type Observer<'run> = &'run (dyn Fn(&str, Approach, usize, usize) + Sync);

pub struct ComparisonRun<'run> {
    pub toolbox: &'run Toolbox,
    pub library: &'run Library,
    pub models: &'run Models,
    pub lookup: &'run ExampleLookup<'run>,
    /// The most tasks of one family to try.
    pub sample: usize,
    /// Whether the baselines see the examples that the library was written from.
    pub with_examples: bool,
    pub observer: Observer<'run>,
}

impl ComparisonRun<'_> {
    /// A seeded draw, without repeats, from those of `tasks` that had no part in the library.
    pub fn unseen<'task>(&self, tasks: &[&'task Task], splitter: &Splitter) -> Vec<&'task Task> {
        let (mut unseen, mut met) = (tasks.to_vec(), BTreeSet::new());
        unseen.retain(|task| splitter.is_unseen(task) && met.insert(task.key()));
        unseen.sort_by_cached_key(|task| splitter.rank(task.key()));
        unseen.truncate(self.sample);
        unseen
    }

    /// Tries every approach on `tasks`, and keeps the result for the report. What it costs now,
    /// even if it stops on an error, is added to `spend`.
    pub async fn run(
        &self,
        family: &str,
        tasks: &[&Task],
        spend: &mut Spend,
    ) -> Result<Comparison> {
        let calls = ModelCalls::new(self.models, &self.toolbox.history, &account(family));
        // Its cache is that of this command alone, or an earlier batch would have paid its costs.
        let scope = self.toolbox.history.current_run().to_string();
        let mut resolver = Resolver::new(
            self.toolbox,
            self.models,
            self.lookup,
            self.library,
            family,
            &account(family),
        )?
        .with_cache(&scope);
        let comparison = self.compare(&calls, &mut resolver, family, tasks).await;
        *spend += calls.spend();
        *spend += resolver.spend();
        let comparison = comparison?;
        let digest = self.library.solution_digest(family);
        self.toolbox.history.record_comparison(family, &digest, &comparison)?;
        Ok(comparison)
    }

    /// Lets go of a family's replies, so that the next comparison asks afresh.
    pub fn close(&self, family: &str) -> Result<()> {
        self.toolbox.history.close_replies(&account(family))
    }

    async fn compare<'task>(
        &self,
        calls: &ModelCalls<'_>,
        resolver: &mut Resolver<'_>,
        family: &str,
        tasks: &[&'task Task],
    ) -> Result<Comparison> {
        let Self { toolbox, library, models, .. } = *self;
        let solver = Solver::new(toolbox, library, family)?;
        let examples = self.shown_examples(family)?;
        let baseline = Baseline::new(toolbox, calls, family, &examples).await?;
        let answers = Mutex::new(BTreeMap::new());
        let stored = async |task: &Task| {
            let began = Instant::now();
            let answer = solver.solve_task(task).await?;
            let attempt = Attempt::of(&answer, began.elapsed());
            locked(&answers).insert(task.key().to_owned(), (answer, attempt.time));
            Ok(attempt)
        };
        let direct = async |task: &Task| baseline.direct(task).await;
        let throwaway = async |task: &Task| baseline.throwaway(task).await;

        // The library goes first: if it cannot run, nothing has been paid for yet.
        let asked_before = toolbox.capabilities.asked(Some(family));
        let mut own = self.try_all(calls, family, Approach::Library, tasks, stored).await?;
        let asked = toolbox.capabilities.asked(Some(family));
        let asked = Spend {
            model_calls: asked.calls - asked_before.calls,
            tokens: asked.tokens - asked_before.tokens,
        };
        own.charge(asked);
        let with_task = |task: &&'task Task| {
            locked(&answers).remove(task.key()).map(|(answer, time)| (*task, answer, time))
        };
        let attempts: Vec<_> = tasks.iter().filter_map(with_task).collect();
        let resolver = models.can_answer(Role::Resolver).then_some(resolver);
        let (mut escalated, by_share) =
            escalated::compare(resolver, library, calls, &attempts).await?;
        escalated.charge(asked);
        let comparison = Comparison {
            family: family.to_owned(),
            model: models.name(Role::Answerer).unwrap_or_default(),
            replay: models.is_replay(),
            examples: examples.len(),
            building: toolbox.history.building(&self.origins(family), &self.sources(family))?,
            direct: self.try_all(calls, family, Approach::Direct, tasks, direct).await?,
            throwaway: self.try_all(calls, family, Approach::Throwaway, tasks, throwaway).await?,
            library: own,
            escalated,
            by_share,
        };
        Ok(comparison.with_totals())
    }

    async fn try_all(
        &self,
        calls: &ModelCalls<'_>,
        family: &str,
        approach: Approach,
        tasks: &[&Task],
        solve: impl AsyncFn(&Task) -> Result<Attempt>,
    ) -> Result<ApproachResult> {
        let graded = async |task: &Task| -> Result<_> {
            let attempt = solve(task).await?;
            let passed = match (&task.gold, &attempt.output) {
                (Some(gold), Some(output)) => grade(calls, task, gold, output).await?.passed,
                _ => false,
            };
            if let Some(fault) = attempt.site_fault.as_ref().filter(|_| !passed) {
                return Err(fault.error().at(format_args!("family `{family}`")));
            }
            Ok((task.id.clone(), attempt, passed))
        };
        let mut attempts =
            stream::iter(tasks).map(|task| graded(task)).buffered(self.toolbox.jobs.get());
        let mut result = ApproachResult::default();
        (self.observer)(family, approach, 0, tasks.len());
        while let Some((id, attempt, passed)) = attempts.try_next().await? {
            result.count(id, &attempt, passed);
            (self.observer)(family, approach, result.tally.total, tasks.len());
        }
        Ok(result)
    }

    /// Those that the Planner and the Builder saw, as far as they can still be found.
    fn shown_examples(&self, family: &str) -> Result<Vec<VisibleExample>> {
        let Some(record) = self.library.family(family).filter(|_| self.with_examples) else {
            return Ok(Vec::new());
        };
        let shown = self.lookup.find(family, record, &record.examples.shown);
        if shown.len() < record.examples.shown.len() {
            tracing::warn!("{family}: the model lacks examples that the library was written from");
        }
        let examples =
            Examples::as_stored(shown.into_iter().cloned().collect(), record.examples.clone());
        examples.reveal(Reader::Author, &self.toolbox.history)
    }

    /// The family, and those that paid for the tools that it uses.
    fn origins<'name>(&'name self, family: &'name str) -> BTreeSet<&'name str> {
        let tools = self.library.tools_of(family).into_iter();
        let authors = tools.flat_map(|tool| &tool.record.written_for);
        authors.map(String::as_str).chain([family]).collect()
    }

    /// The task files that had to be sorted to find the family.
    fn sources(&self, family: &str) -> BTreeSet<&str> {
        let record = self.library.family(family);
        record.into_iter().flat_map(|record| &record.sources).map(String::as_str).collect()
    }
}

/// Under a name of their own, these calls never count as the cost of building the family.
fn account(family: &str) -> String {
    format!("(compare {family})")
}
