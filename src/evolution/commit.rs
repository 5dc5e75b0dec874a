//! Scores the chosen candidate on final examples, and makes it part of the library in one commit.

use std::collections::BTreeSet;

use super::progress::Stage;
use super::search::{Candidate, Search, SearchContext, unlabelled};
use crate::error::Result;
use crate::evaluation::Evaluator;
use crate::evaluation::rescoring::{rescore, verdict_on};
use crate::history::{Change, Lesson};
use crate::library::{CrossChecks, FamilyRecord, Library, PoolResult, Shape, Tool, Verdict};
use crate::model::Role;
use crate::solve::Solver;
use crate::task::{Profile, Tally, Task};
use crate::text::{counted, one_line};
use crate::toolbox::Toolbox;

/// All that one family's evolution changes.
#[derive(Default)]
pub struct PendingChange {
    family: String,
    /// The library that it was proved against.
    base: Library,
    /// That library with the change made.
    pub proposed: Library,
    /// The tools that are new or rewritten.
    pub built: BTreeSet<String>,
    /// The other families that use them, scored again.
    affected: BTreeSet<String>,
    /// The tool that each repair went to, and its cause.
    repairs: Vec<(String, String)>,
    lessons: Vec<Lesson>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Commit {
    Done,
    /// Another family or another command has changed what the scores rest on. Nothing was saved.
    Conflict,
}

impl PendingChange {
    /// `tasks_digest` is None if the search was cut short.
    pub async fn prepare(
        context: &SearchContext<'_>,
        search: &Search,
        reason: Option<String>,
        tasks_digest: Option<String>,
    ) -> Result<Self> {
        let (family, examples) = (context.family, &context.examples);
        let mut change = Self {
            family: family.to_owned(),
            base: context.base.clone(),
            proposed: context.base.clone(),
            ..Self::default()
        };
        let none_of = |total| Tally { passed: 0, total };
        let instructions =
            examples.visible().into_iter().map(|task| one_line(&task.instruction, 300));
        let mut record = FamilyRecord {
            verdict: Verdict {
                seen: none_of(examples.seen().len()),
                unseen: none_of(examples.unseen().len()),
                ..Verdict::default()
            },
            instructions: Vec::from_iter(instructions.take(5).collect::<BTreeSet<_>>()),
            profile: Profile::of(examples.seen()),
            shape: Shape::default(),
            checks: CrossChecks::default(),
            sources: examples.all().into_iter().map(Task::source).collect(),
            tasks_digest,
            solution_digest: String::new(),
            examples: examples.split().clone(),
            unlabelled: None,
        };
        let mut doubtful = None;
        if let Some(trial) = &search.best {
            context.report(Stage::Scoring);
            let mut candidate = trial.candidate.pruned(context.base);
            let checking = search.checks.written().map(|tool| tool.name.as_str());
            let built = candidate.changed_tools(context.base).into_iter().chain(checking);
            change.built = built.map(str::to_owned).collect();
            candidate.library =
                context.fitter(&candidate).fit_to_keep(&examples.teachers()).await?;
            record.checks = search.checks.finish(context, trial, &mut candidate.library).await?;
            record.shape = trial.shape();

            // As `apply` will solve them.
            let mut solver =
                Solver::bare(context.toolbox, &candidate.library, family, &candidate.flow);
            (solver.inspector.shape, solver.inspector.checks) = (&record.shape, &record.checks);
            let unseen = context.evaluator().run_with(solver, examples.unseen()).await?;
            record.verdict = verdict_on(&trial.cases, &unseen, search.disputes());
            if !context.pool.is_empty() {
                context.report(Stage::CountingDoubts);
                let most = unlabelled::allowance(context, &candidate, &trial.cases);
                doubtful = unlabelled::count_doubtful(context, solver, most).await?;
            }
            change.adopt(context, candidate).await?;
        }
        if !context.pool.is_empty() {
            record.unlabelled = Some(PoolResult { digest: context.pool.digest(), doubtful });
        }
        // Whether a plan is worth remembering is decided without the final examples.
        let is_success = record.verdict.seen.passed == record.verdict.seen.total;
        change.lessons.retain(|lesson| is_success || lesson.role != Role::Planner);

        // The digest covers the tools that the record names.
        change.proposed.put_family(family, record.clone());
        record.solution_digest = change.proposed.solution_digest(family);
        if let Some(earlier) = context.base.family(family) {
            if record.solution_digest != earlier.solution_digest {
                warn_of_missing_examples(context, earlier);
            } else if record.tasks_digest == earlier.tasks_digest {
                record.verdict.unseen.total +=
                    failures_since_shown(&earlier.verdict, &record.verdict);
            }
        }
        record.verdict.reason = reason.filter(|_| !record.verdict.status().is_solved());
        change.proposed.put_labels(family, examples.labels.to_stored(&context.toolbox.workspace));
        change.proposed.put_family(family, record);
        Ok(change)
    }

    pub fn commit(&self, toolbox: &Toolbox) -> Result<Commit> {
        let commit = toolbox.store.commit(|library| {
            if !self.still_holds(library) {
                return Ok(Commit::Conflict);
            }
            for tool in self.tools() {
                if digest(library, &tool.name) != Some(tool.digest()) {
                    let mut tool = tool.clone();
                    tool.record.written_for.insert(self.family.clone());
                    let change = self.history_entry(&tool.name);
                    toolbox.install(library, tool, &change)?;
                }
            }
            if let Some(flow) = self.proposed.flow(&self.family)? {
                library.put_flow(&self.family, flow.clone());
            }
            library.put_labels(&self.family, self.proposed.labels(&self.family)?);
            for (family, record) in self.records() {
                library.put_family(family, record.clone());
                library.trust_tools_of(family);
            }
            Ok(Commit::Done)
        })?;
        if let Some(record) = self.proposed.family(&self.family).filter(|_| commit == Commit::Done)
        {
            for lesson in &self.lessons {
                toolbox.history.remember(&self.family, &record.profile, lesson)?;
            }
        }
        Ok(commit)
    }

    async fn adopt(&mut self, context: &SearchContext<'_>, candidate: Candidate) -> Result<()> {
        let affected = candidate.affected_families(context.base, context.family);
        (self.proposed, self.repairs, self.lessons) =
            (candidate.library, candidate.repairs, candidate.lessons);
        self.proposed.put_flow(context.family, candidate.flow);
        for family in affected {
            let evaluator = Evaluator { family, ..context.evaluator() };
            rescore(evaluator, context.lookup, &mut self.proposed).await?;
            self.affected.insert(family.to_owned());
        }
        Ok(())
    }

    fn history_entry(&self, name: &str) -> Change {
        let verb = match self.base.get(name) {
            None => "written",
            Some(_) if !self.built.contains(name) => "refitted",
            Some(_) if self.base.families_using(name).contains(self.family.as_str()) => "repaired",
            Some(_) => "extended",
        };
        let repairs = self.repairs.iter().filter(|(tool, _)| tool == name);
        Change {
            diagnosis: repairs.map(|(_, cause)| cause.clone()).collect(),
            ..Change::because(format!("{verb} for {}", self.family)).scored(&self.proposed, name)
        }
    }

    fn still_holds(&self, current: &Library) -> bool {
        let tool_holds = |tool: &&Tool| {
            let (name, now) = (&tool.name, digest(current, &tool.name));
            let is_pinned = |library: &Library| library.get(name).map(|it| it.record.pinned);
            let is_untouched = now == digest(&self.base, name)
                && is_pinned(current) == is_pinned(&self.base)
                && current.is_taken(name) == self.base.is_taken(name)
                && current.families_using(name) == self.base.families_using(name);
            now == Some(tool.digest()) || is_untouched
        };
        let family_holds = |(family, _): (&str, _)| {
            current.solution_digest(family) == self.base.solution_digest(family)
                && current.family(family) == self.base.family(family)
        };
        self.tools().iter().all(tool_holds) && self.records().all(family_holds)
    }

    fn tools(&self) -> Vec<&Tool> {
        self.proposed.tools_of(&self.family)
    }

    fn records(&self) -> impl Iterator<Item = (&str, &FamilyRecord)> {
        let families = self.affected.iter().chain([&self.family]);
        families.filter_map(|family| Some((family.as_str(), self.proposed.family(family)?)))
    }
}

/// How many of the final examples that failed `earlier` have been shown since, and still fail.
/// They stay in the final score, so that showing one cannot raise the score of the same code.
fn failures_since_shown(earlier: &Verdict, now: &Verdict) -> usize {
    let failures = |tally: Tally| tally.total.saturating_sub(tally.passed);
    let moved = earlier.unseen.total.saturating_sub(now.unseen.total);
    moved.min(failures(earlier.unseen)).min(failures(now.seen))
}

fn warn_of_missing_examples(context: &SearchContext<'_>, earlier: &FamilyRecord) {
    let retired = &context.examples.split().retired;
    let missing = earlier.examples.seen().filter(|key| retired.contains(key)).count();
    if missing > 0 && earlier.verdict.seen.passed > 0 {
        let (family, missing) = (context.family, counted(missing, "earlier example"));
        tracing::warn!("{family}: the change was not checked on {missing} that cannot be found");
    }
}

fn digest(library: &Library, name: &str) -> Option<String> {
    library.get(name).map(Tool::digest)
}
