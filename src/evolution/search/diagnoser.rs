//! The Diagnoser: from traces, errors, denials and differences to a cause and one remedy.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::json;

use super::context::{SearchContext, Stop};
use super::failures::{Failures, pattern};
use super::remedy::{Remedy, Repair};
use super::trial::Trial;
use super::{evidence, lessons, overview};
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

/// Disputing costs no attempt, and a quick search has no budget of tokens to end it.
const MOST_QUICK_DISPUTES: usize = 8;
/// Of those that a diagnosis read, for the report.
const FAILURES_KEPT: usize = 3;
/// A diagnosis is of use only if the repair can be paid for too, whose prompt is larger.
const CALLS_IN_A_ROUND: u64 = 2;

#[derive(Default)]
pub struct Diagnoser {
    pub failures: Failures,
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
    /// Notes a trial, and says whether an earlier one failed in just the same way.
    pub fn is_repeat(&mut self, trial: &Trial) -> Result<bool, Stop> {
        let recurrences = self.recurrences.entry(pattern(trial)).or_default();
        *recurrences += 1;
        match recurrences {
            1 => Ok(false),
            2 => Ok(true),
            _ => Err(Stop::GaveUp("three attempts failed in the same way".to_owned())),
        }
    }

    /// Reads some of a trial's failures. There is no remedy if it only disputes them.
    pub async fn diagnose(
        &mut self,
        context: &mut SearchContext<'_>,
        trial: &Trial,
        is_repeat: bool,
    ) -> Result<Option<Remedy>, Stop> {
        let mut failures = self.failures.read_next(context, trial);
        if failures.is_empty() && trial.regressions.is_empty() {
            return Ok(None);
        }
        let overview = overview::of(trial, &context.examples);
        let request = self.request(context, trial, &overview, &failures, is_repeat).await?;
        context.afford(&request, CALLS_IN_A_ROUND)?;
        context.report(Stage::Diagnosing);
        let mut reply = ask(context, trial, request.clone()).await?;

        let read = failures.len();
        for dispute in reply.disputed.drain(..) {
            for case in failures.extract_if(.., |case| case.task.id == dispute.task_id) {
                self.failures.dispute(context, &case, dispute.clone());
            }
        }
        if context.is_quick() && self.failures.disputes().len() > MOST_QUICK_DISPUTES {
            let reason = "the gold is disputed too often; check the instruction and `eval_method`";
            return Err(Stop::GaveUp(reason.to_owned()));
        }
        let gives_up_over_gold = reply.action == Action::GiveUp && !context.is_quick();
        if failures.len() < read && (failures.is_empty() || gives_up_over_gold) {
            return Ok(None);
        }
        self.remedy(context, &request, reply, (overview, failures), is_repeat).map(Some)
    }

    async fn request(
        &self,
        context: &SearchContext<'_>,
        trial: &Trial,
        overview: &str,
        failures: &[Case],
        is_repeat: bool,
    ) -> Result<Request, Stop> {
        let mut pieces = Vec::new();
        for (shown, case) in evidence::failures(context, Reader::Diagnoser, failures)? {
            pieces.extend(prompt::example(context.toolbox, &shown).await?);
            pieces.extend(prompt::failure(&shown, &case.execution, &case.score.difference));
        }
        let candidate = &trial.candidate;
        let regressions = trial.regressions.iter().map(ToString::to_string);
        // The Builder reads all of a long tool. Here its failures say more.
        let source_bytes = context.excerpt_bytes() / if context.is_long_tailed() { 4 } else { 1 };

        let mut prompt = Prompt::default();
        prompt.section("Score", overview);
        prompt.section("Flow", prompt::json_block(&candidate.flow));
        for tool in candidate.tools() {
            let source = head_and_tail(&tool.source.text, source_bytes);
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
        let mut system = include_str!("../prompts/diagnoser.md").to_owned();
        if context.is_long_tailed() {
            system += include_str!("../prompts/diagnoser_long_tail.md");
        }
        Ok(Request::new(system, prompt).expecting(schemas::diagnosis()))
    }

    fn remedy(
        &mut self,
        context: &SearchContext<'_>,
        request: &Request,
        reply: Diagnosis,
        (overview, failures): (String, Vec<Case>),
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
            misses: failures.iter().take(FAILURES_KEPT).map(failed_example).collect(),
        })?;
        self.causes.push(format!("- {cause}"));
        Ok(match (reply.action, reply.tool) {
            (Action::GiveUp, _) => return Err(Stop::GaveUp(cause)),
            (Action::Repair, Some(tool)) if !is_repeat => {
                Remedy::Repair(Box::new(Repair { tool, cause, advice, failures, overview, lesson }))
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
