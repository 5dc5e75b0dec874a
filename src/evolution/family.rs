//! One family's part of a run: from the library as it finds it to a change that is ready to save.

use std::path::PathBuf;

use super::commit::PendingChange;
use super::context::{RunContext, Snapshot};
use super::families::Family;
use super::progress::{FamilyReport, Stage};
use super::search::{Search, SearchContext, Stop};
use crate::capability::asks_model;
use crate::error::{Error, Fault, Result};
use crate::examples::ExampleLookup;
use crate::library::Library;
use crate::text::counted;
use crate::toolbox::Toolbox;

pub enum FamilyOutcome {
    /// Nothing has changed since its verdict, so there was no search. Or new labels only did harm.
    UpToDate,
    /// The search ran to its end, whatever it found.
    Finished(Box<PendingChange>),
    /// The model's replies could not be used, or the budget is spent. Any gain so far is saved, and the next run goes on.
    Unfinished { error: Error, gain: Option<Box<PendingChange>> },
    /// With `--review`, a person did not accept the change.
    Declined,
    /// With `--manual`, a person has these requirements to meet.
    Waiting(Vec<PathBuf>),
}

/// An error leaves nothing to save: a later run resumes from the replies that are stored.
pub async fn evolve(
    run: &RunContext<'_>,
    lookup: &ExampleLookup<'_>,
    snapshot: &Snapshot,
    family: &Family<'_>,
) -> Result<FamilyOutcome> {
    let (base, name) = (&snapshot.library, &family.name);
    // A family that failed for want of a host or a capability is tried again once it has one.
    let policy = run.toolbox.workspace.settings.network.digest();
    let tasks_digest = family.examples.digest() + &policy + &run.toolbox.capabilities.digest();
    let earlier = base.family(name);
    // A batch's short search leaves any other change for the next run to see to.
    let tasks_digest = match earlier {
        Some(record) if run.options.is_amid_batch => record.tasks_digest.clone(),
        _ => Some(tasks_digest),
    };
    let is_reopened = earlier.is_some_and(|record| {
        record.tasks_digest != tasks_digest
            || run.options.retry && !record.verdict.status().is_solved()
    });
    let has_new_inputs = !family.pool.is_empty() && family.pool_result(base).is_none();
    // With one, nothing but labels can be new.
    let standing = base.verdict(name).filter(|_| !is_reopened && !has_new_inputs);
    if standing.is_some() && family.pending.added == 0 {
        return Ok(FamilyOutcome::UpToDate);
    }

    let mut context = SearchContext::new(run, snapshot, lookup, name, &family.calls)
        .with_data(family.examples.clone(), family.pool.clone());
    let mut search = Search::default();
    let stop = search.run(&mut context, is_reopened).await.err();
    let passed = search.best.as_ref().map_or(0, |best| best.tally().passed);
    if standing.is_some_and(|verdict| passed < verdict.seen.passed) {
        if let Some(Stop::Failed(error)) = stop {
            return Err(error);
        }
        let labels = counted(family.pending.added, "model label");
        tracing::warn!("{name}: dropping {labels}, with which fewer examples pass");
        return Ok(FamilyOutcome::UpToDate);
    }
    match conclude(&context, &search, stop, tasks_digest).await {
        Err(error) if error.fault == Fault::Reply => {
            Ok(FamilyOutcome::Unfinished { error, gain: None })
        }
        concluded => concluded,
    }
}

async fn conclude(
    context: &SearchContext<'_>,
    search: &Search,
    stop: Option<Stop>,
    tasks_digest: Option<String>,
) -> Result<FamilyOutcome> {
    let reason = match stop {
        None => None,
        Some(Stop::GaveUp(reason)) => Some(reason).filter(|_| !context.is_amid_batch),
        Some(Stop::Waiting(requirements)) => return Ok(FamilyOutcome::Waiting(requirements)),
        Some(Stop::Failed(error))
            if error.fault == Fault::Reply || ends_on_budget(context, search) =>
        {
            let mut gain = None;
            if has_gained(context, search) {
                gain = Some(Box::new(PendingChange::prepare(context, search, None, None).await?));
            }
            return Ok(FamilyOutcome::Unfinished { error, gain });
        }
        Some(Stop::Failed(error)) => return Err(error),
    };
    let change = PendingChange::prepare(context, search, reason, tasks_digest).await?;
    Ok(FamilyOutcome::Finished(Box::new(change)))
}

/// Whether the command's budget has stopped a long search that has something to save. A quick one
/// is simply resumed.
fn ends_on_budget(context: &SearchContext<'_>, search: &Search) -> bool {
    let is_spent = context.toolbox.workspace.budget_tracker.is_spent();
    is_spent && !context.is_quick() && has_gained(context, search)
}

/// Whether the search has a candidate that the library holds no verdict on.
fn has_gained(context: &SearchContext<'_>, search: &Search) -> bool {
    let (base, family) = (context.base, context.family);
    search.best.as_ref().is_some_and(|trial| {
        base.verdict(family).is_none()
            || base.flow(family) != Ok(Some(&trial.candidate.flow))
            || !trial.candidate.changed_tools(base).is_empty()
            || context.fits(&trial.candidate)
            || search.checks.written().next().is_some()
    })
}

impl FamilyOutcome {
    pub fn change(&self) -> Option<&PendingChange> {
        match self {
            Self::Finished(change) => Some(change),
            Self::Unfinished { gain, .. } => gain.as_deref(),
            Self::UpToDate | Self::Declined | Self::Waiting(_) => None,
        }
    }

    /// The error with which the whole run has to stop, once the change is saved.
    pub fn fatal_error(&self) -> Option<&Error> {
        match self {
            Self::Unfinished { error, .. } if error.fault != Fault::Reply => Some(error),
            _ => None,
        }
    }

    /// `library` has the change in it.
    pub fn last_stage(&self, library: &Library, family: &str) -> Stage {
        match (self, library.verdict(family)) {
            (Self::UpToDate | Self::Finished(_), Some(verdict)) => Stage::Ended(verdict.status()),
            _ => Stage::Unfinished,
        }
    }

    /// The verdict is the one that `library` holds: an earlier run's, if this one saved none.
    pub fn report(self, toolbox: &Toolbox, library: &Library, family: &Family<'_>) -> FamilyReport {
        let name = &family.name;
        let tools: Vec<_> = library.tools_of(name).iter().map(|tool| tool.name.clone()).collect();
        let is_built = |tool: &String| self.change().is_some_and(|it| it.built.contains(tool));
        let (built, reused) = tools.iter().cloned().partition(is_built);
        let ask_model = toolbox.capabilities.asked(Some(name));
        let mut spend = family.calls.spend();
        spend += ask_model.into();
        let mut report = FamilyReport {
            family: name.clone(),
            verdict: library.verdict(name).cloned().unwrap_or_default(),
            doubtful: family.pool_result(library).and_then(|result| result.doubtful),
            tools,
            built,
            reused,
            spend,
            model_free: !asks_model(library, name),
            ask_model,
            settled: matches!(self, Self::UpToDate),
            finished: matches!(self, Self::UpToDate | Self::Finished(_)),
            waiting: Vec::new(),
            error: None,
        };
        match self {
            Self::UpToDate | Self::Finished(_) => {}
            Self::Unfinished { .. } if self.fatal_error().is_some() => {
                report.verdict.reason = Some("the best candidate so far is saved".to_owned());
            }
            Self::Unfinished { error, .. } => report.error = Some(error),
            Self::Declined => {
                let error = Error::work(format!("family `{name}`: the change was declined"));
                report.error = Some(error.hint("run again for another draft, or use --manual"));
            }
            Self::Waiting(requirements) => {
                report.verdict.reason = Some("it is waiting for tools that you write".to_owned());
                report.waiting = requirements;
            }
        }
        if let Some(error) = &report.error {
            report.verdict.reason = Some(error.message.clone());
        }
        report
    }
}
