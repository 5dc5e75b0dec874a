//! Checks an answer without gold: against rivals, invariants, the family's shape and what is familiar.

use std::sync::LazyLock;

use futures::future::try_join_all;
use serde_json::{Map, Value, json};

use super::answer::Answer;
use super::doubt::{self, Doubt, Signal, USUAL_NOVELTY};
use crate::digest::fingerprint;
use crate::error::Result;
use crate::flow::Question;
use crate::library::{CrossChecks, Library, Origin, Shape};
use crate::sandbox::{Outcome, Status};
use crate::task::{agree, differing_fields};
use crate::text::one_line;
use crate::toolbox::{Scope, Toolbox};

/// Of one signal, for one answer.
const MOST_DOUBTS: usize = 5;
const MOST_FIELDS: usize = 10;

static NOTHING_KNOWN: LazyLock<(Shape, CrossChecks)> = LazyLock::new(Default::default);

#[derive(Clone, Copy)]
pub struct Inspector<'run> {
    pub toolbox: &'run Toolbox,
    pub library: &'run Library,
    pub family: &'run str,
    pub shape: &'run Shape,
    pub checks: &'run CrossChecks,
}

impl<'run> Inspector<'run> {
    /// With what the library knows of `family`.
    pub fn new(toolbox: &'run Toolbox, library: &'run Library, family: &'run str) -> Self {
        let bare = Self::bare(toolbox, library, family);
        library.family(family).map_or(bare, |it| Self {
            shape: &it.shape,
            checks: &it.checks,
            ..bare
        })
    }

    /// One that knows nothing of the family, and so calls no tool.
    pub fn bare(toolbox: &'run Toolbox, library: &'run Library, family: &'run str) -> Self {
        Self { toolbox, library, family, shape: &NOTHING_KNOWN.0, checks: &NOTHING_KNOWN.1 }
    }

    /// Takes the vote, and gives `answer` its doubts and its confidence.
    pub(super) async fn assess(
        &self,
        question: &Question<'_>,
        scope: &Scope,
        answer: &mut Answer,
    ) -> Result<()> {
        if let Some(fault) = answer.site_fault() {
            answer.doubts = vec![Doubt::new(Signal::Failure, fault.to_string())];
            return Ok(());
        }
        let calls = self.checks.rivals.iter().map(|name| self.call(name, question, None, scope));
        let rivals: Vec<_> = try_join_all(calls).await?.into_iter().flatten().collect();
        self.vote(answer, &rivals);
        let Some(output) = answer.output() else {
            answer.doubts = vec![Doubt::new(Signal::Failure, "the flow failed")];
            return Ok(());
        };

        let mut doubts = self.flaws(question, scope, output).await?;
        doubts.extend(answer.alternatives.iter().map(|other| self.disagreement(output, other)));
        let failed = rivals.iter().filter(|rival| rival.status != Status::Ok);
        doubts.extend(failed.map(|_| Doubt::new(Signal::Rival, "another tool fails on it")));
        let guesses = answer.outcomes().flat_map(Outcome::guesses).take(MOST_DOUBTS);
        doubts.extend(guesses.map(|it| Doubt::stated(Signal::Guess, "the tool guessed", it)));
        let novelty = self.checks.familiar.as_ref().map(|it| it.novelty(question.input, output));
        let is_covered = novelty.as_ref().is_some_and(|novelty| novelty.is_covered);
        let degree = novelty.as_ref().map_or(0.0, |novelty| novelty.degree);
        if let Some(novelty) = novelty.filter(|_| degree > USUAL_NOVELTY && self.checks.long_tail) {
            let doubt = Doubt::new(Signal::Novelty, "it is unlike the labelled rows");
            doubts.push(Doubt { fields: Vec::from_iter(novelty.field), ..doubt });
        }
        answer.confidence = doubt::confidence(&doubts, degree, self.checks.long_tail);
        (answer.doubts, answer.is_covered) = (doubts, is_covered);
        Ok(())
    }

    /// What is wrong with an output in itself, whoever gave it: its shape, and broken invariants.
    pub async fn flaws(
        &self,
        question: &Question<'_>,
        scope: &Scope,
        output: &Value,
    ) -> Result<Vec<Doubt>> {
        let odd = self.shape.doubt(output).map(|reason| Doubt {
            fields: self.shape.odd_field(output).map(str::to_owned).into_iter().collect(),
            ..Doubt::new(Signal::Shape, reason)
        });
        let broken = self.broken_rules(question, scope, output).await?.unwrap_or_default();
        let confirmed =
            broken.iter().filter(|it| !self.checks.refuted.contains(&fingerprint([it])));
        let doubt = |rule: &String| Doubt::stated(Signal::Invariant, "a check fails", rule);
        Ok(odd.into_iter().chain(confirmed.take(MOST_DOUBTS).map(doubt)).collect())
    }

    /// What the invariants say, refuted or not. None if there are none, or their tool fails.
    pub async fn broken_rules(
        &self,
        question: &Question<'_>,
        scope: &Scope,
        output: &Value,
    ) -> Result<Option<Vec<String>>> {
        let Some(name) = &self.checks.invariants else {
            return Ok(None);
        };
        let outcome = self.call(name, question, Some(output), scope).await?;
        Ok(outcome.and_then(|outcome| serde_json::from_value(outcome.output).ok()))
    }

    fn vote(&self, answer: &mut Answer, rivals: &[Outcome]) {
        let method = self.checks.method;
        for rival in rivals.iter().filter(|rival| rival.status == Status::Ok) {
            if answer.output().is_some_and(|output| agree(&rival.output, output, method)) {
                answer.votes += 1;
            } else {
                answer.alternatives.push(rival.output.clone());
            }
        }
        let has_majority = |output: &&Value| {
            let same = answer.alternatives.iter().filter(|other| agree(other, output, method));
            same.count() * 2 > rivals.len() + 1
        };
        // What a person has written is never outvoted.
        let is_generated = |name: &str| {
            self.library.closure([name]).iter().all(|tool| tool.record.origin == Origin::Model)
        };
        if let Some(winner) = answer.alternatives.iter().find(has_majority).cloned()
            && self.checks.vote
            && answer.execution.trace.iter().all(|call| is_generated(&call.tool))
        {
            answer.replace_output(winner.clone(), |other| agree(other, &winner, method));
        }
    }

    fn disagreement(&self, output: &Value, other: &Value) -> Doubt {
        let mut fields = differing_fields(output, other, self.checks.method);
        fields.truncate(MOST_FIELDS);
        let reason = match &fields[..] {
            [] => format!("another tool gives {}", one_line(&other.to_string(), 120)),
            _ => format!("another tool differs on {}", one_line(&fields.join(", "), 120)),
        };
        Doubt { fields, ..Doubt::new(Signal::Rival, reason) }
    }

    /// A check has no network. None if the tool is gone, or may not run.
    async fn call(
        &self,
        name: &str,
        Question { instruction, input, files }: &Question<'_>,
        output: Option<&Value>,
        scope: &Scope,
    ) -> Result<Option<Outcome>> {
        let Self { toolbox, library, .. } = self;
        if !toolbox.is_harmless(library, name) || library.check_permitted([name]).is_err() {
            return Ok(None);
        }
        let task = json!({"instruction": instruction, "input": input, "files": files});
        let mut arguments = Map::from_iter([("task".to_owned(), task)]);
        arguments.extend(output.map(|output| ("answer".to_owned(), output.clone())));
        let scope = Scope { allowed_hosts: Some(Vec::new()), ..scope.clone() };
        toolbox.call(library, name, arguments, &scope).await.map(Some)
    }
}
