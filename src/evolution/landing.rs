//! Scores the chosen candidate on final examples, and makes it part of the library in one commit.

use std::collections::BTreeSet;

use super::cycle::Search;
use super::evaluator::Bench;
use super::guard;
use super::progress::Stage;
use super::rescoring::{rescore, shape_of, verdict_on};
use super::session::{Candidate, Halt, Session};
use crate::error::Result;
use crate::history::{Change, Lesson};
use crate::library::{FamilyRecord, Library, Shape, Tool, Verdict};
use crate::model::Role;
use crate::task::{Profile, Tally, Task};
use crate::text::{counted, one_line};
use crate::toolbox::Toolbox;

/// All that one family's evolution changes.
#[derive(Default)]
pub struct Landing {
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

impl Landing {
    /// `tasks_digest` is empty if the family is to be tried again although nothing changes.
    pub async fn prepare(
        session: &Session<'_>,
        search: Search,
        reason: Option<String>,
        tasks_digest: String,
    ) -> Result<Self, Halt> {
        let (family, examples) = (session.family, &session.examples);
        let mut landing = Self {
            family: family.to_owned(),
            base: session.base.clone(),
            proposed: session.base.clone(),
            ..Self::default()
        };
        let none_of = |total| Tally { passed: 0, total };
        let mut verdict = Verdict {
            seen: none_of(examples.seen().len()),
            unseen: none_of(examples.unseen().len()),
            ..Verdict::default()
        };
        let mut shape = Shape::default();
        if let Some(trial) = &search.best {
            session.report(Stage::Scoring);
            let candidate = trial.candidate.pruned(session.base);
            let unseen =
                session.bench().run(&candidate.library, &candidate.flow, examples.unseen()).await?;
            verdict = verdict_on(&trial.cases, &unseen, search.disputes());
            shape = shape_of(&trial.cases);
            landing.adopt(session, candidate).await?;
        }
        // Whether a plan is worth remembering is decided without the final examples.
        let is_success = verdict.seen.passed == verdict.seen.total;
        landing.lessons.retain(|lesson| is_success || lesson.role != Role::Planner);
        verdict.reason = reason.filter(|_| !verdict.status.is_solved());

        let solution_digest = landing.proposed.solution_digest(family);
        if let Some(earlier) = session.base.family(family) {
            if solution_digest != earlier.solution_digest {
                warn_of_missing_examples(session, earlier);
            } else if tasks_digest == earlier.tasks_digest {
                // Showing a failed final example must not raise the score of the same code.
                verdict.unseen = earlier.verdict.unseen;
            }
        }
        let instructions =
            examples.visible().into_iter().map(|task| one_line(&task.instruction, 300));
        let record = FamilyRecord {
            verdict,
            instructions: Vec::from_iter(instructions.take(5).collect::<BTreeSet<_>>()),
            profile: Profile::of(examples.seen()),
            shape,
            sources: examples.all().into_iter().map(Task::source).collect(),
            tasks_digest,
            solution_digest,
            examples: examples.split().clone(),
        };
        landing.proposed.put_family(family, record);
        Ok(landing)
    }

    /// Commits, unless something that the proof rests on has changed meanwhile.
    pub fn land(&self, toolbox: &Toolbox) -> Result<bool> {
        let landed = toolbox.store.commit(|library| {
            if !self.still_holds(library) {
                return Ok(false);
            }
            for tool in self.tools() {
                if hash(library, &tool.name) != Some(&tool.record.hash) {
                    let mut tool = tool.clone();
                    tool.record.written_for.insert(self.family.clone());
                    let change = self.change(&tool.name);
                    toolbox.install(library, tool, &change)?;
                }
            }
            if let Some(flow) = self.proposed.flow(&self.family)? {
                library.put_flow(&self.family, flow.clone());
            }
            for (family, record) in self.records() {
                library.put_family(family, record.clone());
                library.trust_tools_of(family);
            }
            Ok(true)
        })?;
        if let Some(record) = self.proposed.family(&self.family).filter(|_| landed) {
            for lesson in &self.lessons {
                toolbox.history.remember(&self.family, &record.profile, lesson)?;
            }
        }
        Ok(landed)
    }

    async fn adopt(&mut self, session: &Session<'_>, candidate: Candidate) -> Result<(), Halt> {
        self.built = candidate.changed_tools(session.base).into_iter().map(str::to_owned).collect();
        let affected = guard::affected(session, &candidate);
        (self.proposed, self.repairs, self.lessons) =
            (candidate.library, candidate.repairs, candidate.lessons);
        self.proposed.put_flow(session.family, candidate.flow);
        for family in affected {
            let bench = Bench { family, ..session.bench() };
            rescore(bench, session.archive, &mut self.proposed).await?;
            self.affected.insert(family.to_owned());
        }
        Ok(())
    }

    fn change(&self, name: &str) -> Change {
        let verb = match self.base.get(name) {
            None => "written",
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
            let (name, now) = (&tool.name, hash(current, &tool.name));
            let is_untouched = now == hash(&self.base, name)
                && current.is_taken(name) == self.base.is_taken(name)
                && current.families_using(name) == self.base.families_using(name);
            now == Some(&tool.record.hash) || is_untouched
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

fn warn_of_missing_examples(session: &Session<'_>, earlier: &FamilyRecord) {
    let retired = &session.examples.split().retired;
    let missing = earlier.examples.seen().filter(|key| retired.contains(key)).count();
    if missing > 0 && earlier.verdict.seen.passed > 0 {
        let (family, missing) = (session.family, counted(missing, "earlier example"));
        tracing::warn!("{family}: the change was not checked on {missing} that cannot be found");
    }
}

fn hash<'library>(library: &'library Library, name: &str) -> Option<&'library String> {
    library.get(name).map(|tool| &tool.record.hash)
}
