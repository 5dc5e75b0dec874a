//! The Diagnoser: from traces, errors, denials and differences to a cause and one remedy.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::json;

use super::context::{SearchContext, Stop};
use super::lessons;
use super::remedy::{Remedy, Repair};
use super::trial::Trial;
use crate::digest::fingerprint;
use crate::evaluation::Case;
use crate::evolution::progress::Stage;
use crate::examples::{Reader, redact};
use crate::history::{EvolutionEvent, FailedExample};
use crate::library::Dispute;
use crate::model::{Request, Role};
use crate::model_calls::CallPurpose;
use crate::prompt::{self, Prompt, schemas};
use crate::text::{head_and_tail, one_line};

/// The failures that one diagnosis reads, and so the most gate examples that it can spend.
const FAILURES_READ: usize = 3;
/// Disputing costs no attempt, so it needs a cap of its own.
const MOST_DISPUTES: usize = 8;

#[derive(Default)]
pub struct Diagnoser {
    disputes: Vec<Dispute>,
    /// The causes found so far, so that the next diagnosis does not repeat one.
    causes: Vec<String>,
    /// How often each pattern of failure has come up.
    recurrences: BTreeMap<String, u32>,
}

#[derive(Deserialize)]
struct Diagnosis {
    cause: String,
    action: Action,
    tool: Option<String>,
    advice: Option<String>,
    #[serde(default)]
    disputed: Vec<Dispute>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Action {
    Repair,
    AddCapability,
    Replan,
    GiveUp,
}

impl Diagnoser {
    pub fn disputes(&self) -> &[Dispute] {
        &self.disputes
    }

    /// Whether nothing is wrong but gold that has been disputed.
    pub fn is_content_with(&self, trial: &Trial) -> bool {
        trial.regressions.is_empty() && self.open_failures(trial).next().is_none()
    }

    /// Finds the remedy for a trial, or none if all that fails is disputed.
    pub async fn diagnose(
        &mut self,
        context: &mut SearchContext<'_>,
        trial: &Trial,
    ) -> Result<Option<Remedy>, Stop> {
        let recurrences = self.recurrences.entry(pattern(trial)).or_default();
        *recurrences += 1;
        let is_repeat = match recurrences {
            1 => false,
            2 => true,
            _ => {
                return Err(Stop::GaveUp("three attempts failed in the same way".to_owned()));
            }
        };
        while !self.is_content_with(trial) {
            let failures = self.choose_failures(context, trial);
            let request = self.request(context, trial, &failures, is_repeat).await?;
            let mut reply = ask(context, trial, request.clone()).await?;
            let is_read =
                |dispute: &Dispute| failures.iter().any(|case| case.task.id == dispute.task_id);
            reply.disputed.retain(is_read);
            for mut dispute in reply.disputed.drain(..) {
                if context.examples.is_blind() {
                    dispute.reason = redact(&dispute.reason, &context.examples.all());
                }
                self.disputes.push(dispute);
            }
            if self.disputes.len() > MOST_DISPUTES {
                let reason =
                    "the gold is disputed too often; check the instruction and `eval_method`";
                return Err(Stop::GaveUp(reason.to_owned()));
            }
            if failures.is_empty() || !failures.iter().all(|case| self.is_disputed(case)) {
                return self.remedy(context, &request, reply, failures, is_repeat).map(Some);
            }
        }
        Ok(None)
    }

    fn open_failures<'trial>(&self, trial: &'trial Trial) -> impl Iterator<Item = &'trial Case> {
        trial.failures().filter(|case| !self.is_disputed(case))
    }

    fn is_disputed(&self, case: &Case) -> bool {
        self.disputes.iter().any(|dispute| dispute.task_id == case.task.id)
    }

    /// Shown failures come first. Only when there are none do failed gate examples become shown.
    fn choose_failures(&self, context: &mut SearchContext<'_>, trial: &Trial) -> Vec<Case> {
        let (shown, hidden): (Vec<_>, Vec<_>) =
            self.open_failures(trial).partition(|case| context.examples.is_visible(&case.task));
        let chosen = most_varied(if shown.is_empty() { hidden } else { shown });
        if !context.examples.is_blind() {
            for case in &chosen {
                context.examples.show(&case.task);
            }
        }
        chosen
    }

    async fn request(
        &self,
        context: &SearchContext<'_>,
        trial: &Trial,
        failures: &[Case],
        is_repeat: bool,
    ) -> Result<Request, Stop> {
        context.report(Stage::Diagnosing);
        let mut pieces = Vec::new();
        for shown in context.examples_for(Reader::Diagnoser)? {
            if let Some(case) = failures.iter().find(|case| shown.is(&case.task)) {
                pieces.extend(prompt::example(context.toolbox, &shown).await?);
                pieces.extend(prompt::failure(&shown, &case.execution, &case.score.difference));
            }
        }
        let (candidate, tally) = (&trial.candidate, trial.tally());
        let regressions = trial.regressions.iter().map(ToString::to_string);

        let mut prompt = Prompt::default();
        prompt.section("Score", format!("{} of {} examples pass.", tally.passed, tally.total));
        prompt.section("Flow", prompt::json_block(&candidate.flow));
        for tool in candidate.tools() {
            let source = head_and_tail(&tool.source.text, context.excerpt_bytes());
            prompt.section(&tool.record.path, prompt::fenced("python", &source));
        }
        prompt.excerpts("Failures", &pieces, context.excerpt_bytes());
        prompt.section("What the change breaks", regressions.collect::<Vec<_>>().join("\n"));
        prompt.section(
            "Diagnoses that helped similar families",
            lessons::recall(context, Role::Diagnoser),
        );
        prompt.section("Earlier diagnoses", self.causes.join("\n"));
        if is_repeat {
            prompt.section("The same failure again", include_str!("../prompts/repeat.md"));
        }
        Ok(Request::new(include_str!("../prompts/diagnoser.md"), prompt)
            .expecting(schemas::diagnosis()))
    }

    fn remedy(
        &mut self,
        context: &SearchContext<'_>,
        request: &Request,
        reply: Diagnosis,
        mut failures: Vec<Case>,
        is_repeat: bool,
    ) -> Result<Remedy, Stop> {
        let is_blind = context.examples.is_blind();
        let ideal = json!({"cause": reply.cause, "action": "repair", "tool": reply.tool, "advice": reply.advice});
        let lesson =
            (!is_blind).then(|| lessons::lesson(Role::Diagnoser, &reply.cause, request, &ideal));
        let mut cause = reply.cause;
        let mut advice = format!("{cause}\n\n{}", reply.advice.unwrap_or_default());
        if is_blind {
            let tasks = context.examples.all();
            (cause, advice) = (redact(&cause, &tasks), redact(&advice, &tasks));
        }
        context.report(Stage::Diagnosed(one_line(&cause, 160)));
        let cause = one_line(&cause, 600);
        context.record(&EvolutionEvent::Diagnosis {
            cause: cause.clone(),
            tool: reply.tool.clone(),
            misses: failures.iter().map(failed_example).collect(),
        })?;
        self.causes.push(format!("- {cause}"));
        failures.retain(|case| !self.is_disputed(case));
        Ok(match (reply.action, reply.tool) {
            (Action::GiveUp, _) => return Err(Stop::GaveUp(cause)),
            (Action::Repair, Some(tool)) if !is_repeat => {
                Remedy::Repair(Box::new(Repair { tool, cause, advice, failures, lesson }))
            }
            (Action::AddCapability, _) => Remedy::AddStep(advice),
            (Action::Repair | Action::Replan, _) => Remedy::Replan(advice),
        })
    }
}

async fn ask(
    context: &SearchContext<'_>,
    trial: &Trial,
    request: Request,
) -> Result<Diagnosis, Stop> {
    let tools = trial.candidate.tools();
    let mut examples = context.examples.visible_digest();
    if context.is_manual {
        // A person edits the tools between runs, and each edit needs a diagnosis of its own.
        examples = fingerprint(tools.iter().map(|tool| &tool.record.hash).chain([&examples]));
    }
    let purpose = CallPurpose { role: Role::Diagnoser, tool: None, examples };
    let accept = |reply: Diagnosis| {
        if reply.action == Action::Repair {
            let named = tools.iter().find(|tool| Some(&tool.name) == reply.tool.as_ref());
            let tool = named.ok_or("`tool` must name one of the flow's tools")?;
            context.may_rewrite(&tool.name)?;
        }
        Ok(reply)
    };
    Ok(context.calls.ask_for(&purpose, request, accept).await?)
}

fn failed_example(Case { task, execution, .. }: &Case) -> FailedExample {
    let result = execution.error.clone().unwrap_or_else(|| execution.output.to_string());
    FailedExample { task_id: task.id.clone(), result: head_and_tail(&result, 600).into_owned() }
}

/// A few failures, as unlike each other as their errors can tell.
fn most_varied(failures: Vec<&Case>) -> Vec<Case> {
    let mut counts = BTreeMap::<String, usize>::new();
    let mut ranked = Vec::new();
    for case in failures {
        let count = counts.entry(symptom(case)).or_default();
        ranked.push((*count, case));
        *count += 1;
    }
    ranked.sort_by_key(|(earlier, _)| *earlier);
    let chosen = ranked.into_iter().take(FAILURES_READ);
    chosen.map(|(_, case)| case.clone()).collect()
}

/// How a case failed, without the values that differ from one example to the next.
fn symptom(case: &Case) -> String {
    let text = case.execution.error.as_ref().unwrap_or(&case.score.difference);
    let last_line = text.lines().last().unwrap_or_default();
    let start = last_line.split(['"', '\'']).next().unwrap_or_default();
    start.chars().filter(|character| character.is_alphabetic()).collect()
}

/// Identifies which examples failed and how, so that no progress is recognised as such.
fn pattern(trial: &Trial) -> String {
    let failure =
        |case: &Case| format!("{} {} {}", case.task.key(), case.execution.output, symptom(case));
    let mut parts: Vec<_> = trial.failures().map(failure).collect();
    parts.sort();
    fingerprint(parts.into_iter().chain(trial.regressions.iter().map(ToString::to_string)))
}
