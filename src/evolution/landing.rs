//! Scores the chosen candidate on final examples, and makes it part of the library in one commit.

use std::collections::BTreeSet;

use super::evaluator::{Bench, Case, Trial, tally};
use super::guard;
use super::progress::Stage;
use super::session::{Candidate, Halt, Session};
use crate::error::Result;
use crate::flow::Flow;
use crate::library::{Dispute, FamilyRecord, FamilyStatus, Library, Tool, Verdict};
use crate::task::{Profile, Tally, Task};
use crate::text::one_line;
use crate::toolbox::Toolbox;

/// All that one family's evolution changes.
pub struct Landing {
    family: String,
    /// The library that it was proved against.
    base: Library,
    /// That library with the change made.
    proposed: Library,
    /// The tools that are new or rewritten.
    pub built: BTreeSet<String>,
    /// The other families that use them, scored again.
    affected: BTreeSet<String>,
}

impl Landing {
    /// `tasks_digest` is empty if the family is to be tried again although nothing changes.
    pub async fn prepare(
        session: &Session<'_>,
        best: Option<Trial>,
        disputes: &[Dispute],
        reason: Option<String>,
        tasks_digest: String,
    ) -> Result<Self, Halt> {
        let (family, examples) = (session.family, &session.examples);
        let mut landing = Self {
            family: family.to_owned(),
            base: session.base.clone(),
            proposed: session.base.clone(),
            built: BTreeSet::new(),
            affected: BTreeSet::new(),
        };
        let none_of = |total| Tally { passed: 0, total };
        let mut verdict = Verdict {
            seen: none_of(examples.seen().len()),
            unseen: none_of(examples.unseen().len()),
            ..Verdict::default()
        };
        if let Some(trial) = best {
            session.report(Stage::Scoring);
            let candidate = trial.candidate.pruned(session.base);
            let unseen = session
                .bench()
                .run(&candidate.library, &candidate.flow, examples.unseen())
                .await?;
            verdict = verdict_on(&trial.cases, &unseen, disputes);
            landing.adopt(session, candidate).await?;
        }
        verdict.reason = reason.filter(|_| !verdict.status.is_solved());
        let instructions = examples
            .visible()
            .into_iter()
            .map(|task| one_line(&task.instruction, 300));
        let instructions: BTreeSet<_> = instructions.take(5).collect();
        let record = FamilyRecord {
            verdict,
            instructions: instructions.into_iter().collect(),
            profile: Profile::of(examples.seen()),
            sources: examples.all().into_iter().map(Task::source).collect(),
            tasks_digest,
            solution_digest: landing.proposed.solution_digest(family),
            examples: examples.split().clone(),
        };
        landing.proposed.put_family(family, record);
        Ok(landing)
    }

    pub fn status(&self) -> FamilyStatus {
        let record = self.proposed.family(&self.family);
        record
            .map(|record| record.verdict.status)
            .unwrap_or_default()
    }

    /// Commits, unless something that the proof rests on has changed meanwhile.
    pub fn land(&self, toolbox: &Toolbox) -> Result<bool> {
        toolbox.store.commit(|library| {
            if !self.still_holds(library) {
                return Ok(false);
            }
            for tool in self
                .tools()
                .into_iter()
                .filter(|tool| self.built.contains(&tool.name))
            {
                if hash(library, &tool.name) != Some(&tool.record.hash) {
                    toolbox
                        .history
                        .record_version(tool, &format!("evolved for {}", self.family))?;
                    library.put_tool(tool.clone());
                }
            }
            if let Some(flow) = self.flow() {
                library.put_flow(&self.family, flow.clone());
            }
            for family in self.families() {
                if let Some(record) = self.proposed.family(family) {
                    library.put_family(family, record.clone());
                    library.trust_tools_of(family);
                }
            }
            Ok(true)
        })
    }

    async fn adopt(&mut self, session: &Session<'_>, candidate: Candidate) -> Result<(), Halt> {
        self.built = candidate
            .changed_tools(session.base)
            .into_iter()
            .map(str::to_owned)
            .collect();
        let affected = guard::affected(session, &candidate);
        self.proposed = candidate.library;
        self.proposed.put_flow(session.family, candidate.flow);
        for family in affected {
            self.rescore(session, family).await?;
            self.affected.insert(family.to_owned());
        }
        Ok(())
    }

    /// A score is about the tools as they are, so a family whose tool changes is scored again.
    async fn rescore(&mut self, session: &Session<'_>, family: &str) -> Result<(), Halt> {
        let library = &self.proposed;
        let (Some(record), Some(flow)) = (library.family(family), library.flow(family)?) else {
            return Ok(());
        };
        let bench = Bench {
            family,
            ..session.bench()
        };
        let seen = session.archive.find(family, record, record.examples.seen());
        let unseen = session
            .archive
            .find(family, record, &record.examples.unseen);
        let (seen, unseen) = (
            bench.run(library, flow, seen).await?,
            bench.run(library, flow, unseen).await?,
        );
        let record = FamilyRecord {
            verdict: verdict_on(&seen, &unseen, &record.verdict.disputed),
            solution_digest: library.solution_digest(family),
            ..record.clone()
        };
        self.proposed.put_family(family, record);
        Ok(())
    }

    fn still_holds(&self, current: &Library) -> bool {
        let tool_holds = |tool: &&Tool| {
            let (name, now) = (&tool.name, hash(current, &tool.name));
            let is_untouched = now == hash(&self.base, name)
                && current.is_taken(name) == self.base.is_taken(name)
                && current.families_using(name) == self.base.families_using(name);
            now == Some(&tool.record.hash) || is_untouched
        };
        let family_holds = |family: &String| {
            current.solution_digest(family) == self.base.solution_digest(family)
                && current.family(family) == self.base.family(family)
        };
        self.tools().iter().all(tool_holds) && self.families().all(family_holds)
    }

    fn flow(&self) -> Option<&Flow> {
        self.proposed.flow(&self.family).ok().flatten()
    }

    fn tools(&self) -> Vec<&Tool> {
        self.proposed.tools_of(&self.family)
    }

    fn families(&self) -> impl Iterator<Item = &String> {
        self.affected.iter().chain([&self.family])
    }
}

fn hash<'library>(library: &'library Library, name: &str) -> Option<&'library String> {
    library.get(name).map(|tool| &tool.record.hash)
}

fn verdict_on(seen: &[Case], unseen: &[Case], disputes: &[Dispute]) -> Verdict {
    let wrong = seen.iter().chain(unseen).filter(|case| !case.score.passed);
    let failed: Vec<_> = wrong.map(|case| case.task.id.clone()).collect();
    let standing = disputes
        .iter()
        .filter(|dispute| failed.contains(&dispute.task_id));
    let (seen, unseen) = (tally(seen), tally(unseen));
    Verdict {
        status: FamilyStatus::of(seen, unseen),
        seen,
        unseen,
        disputed: standing.cloned().collect(),
        failed,
        reason: None,
    }
}
