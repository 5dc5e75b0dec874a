//! The Tool Builder: writes one tool at a time, and mends it against its own unit tests before it
//! meets a task.

mod brief;
mod draft;
mod edits;
mod manual;
mod probe;

use super::candidate::Candidate;
use super::checker::Requirement;
use super::context::{SearchContext, Stop};
use super::remedy::Repair;
use super::reuse;
use crate::evolution::progress::Stage;
use crate::history::EvolutionEvent;
use crate::model::{Message, Request, Role};
use crate::model_calls::CallPurpose;
use crate::text::{counted, head_and_tail};
pub use brief::CheckOrder;
use draft::{Draft, DraftError};

/// The candidate with its tools written, or why one of them never passed its checks.
pub type Built = Result<Candidate, String>;

/// One conversation about one tool.
struct Job<'tool> {
    role: Role,
    tool: &'tool str,
    request: Request,
    probes: u32,
    /// Whether the search goes on if the model sends no code at all.
    is_optional: bool,
}

pub async fn build(
    context: &SearchContext<'_>,
    mut candidate: Candidate,
    requirements: &[Requirement],
) -> Result<Built, Stop> {
    if context.is_manual {
        return manual::build(context, candidate, requirements).await.map(Ok);
    }
    for requirement in requirements {
        if let Some(reusing) = reuse::substitute(context, &candidate, requirement).await? {
            candidate = reusing;
            continue;
        }
        let brief = brief::for_requirement(context, &candidate, requirement).await?;
        let job = Job::for_flow(context, &requirement.name, brief, context.limits().probes);
        match write(context, candidate, job).await? {
            Ok(grown) => candidate = grown,
            failed @ Err(_) => return Ok(failed),
        }
    }
    Ok(Ok(candidate))
}

pub async fn repair(
    context: &SearchContext<'_>,
    candidate: &Candidate,
    repair: &Repair,
) -> Result<Built, Stop> {
    if context.is_manual {
        return Err(manual::repair(context, candidate, repair).await?);
    }
    let brief = brief::for_repair(context, candidate, repair).await?;
    let job = Job::for_flow(context, &repair.tool, brief, context.limits().probes / 2);
    write(context, candidate.clone(), job).await
}

/// Writes or repairs a tool that checks the flow's answers. It sees none of the flow's code.
pub async fn write_check(
    context: &SearchContext<'_>,
    candidate: Candidate,
    order: &CheckOrder<'_>,
) -> Result<Built, Stop> {
    let brief = brief::for_check(context, &candidate, order).await?;
    let system = [include_str!("../../prompts/builder.md"), order.guidance].concat();
    let job = Job {
        role: order.role,
        tool: order.tool,
        request: Request::new(system, brief),
        probes: 0,
        is_optional: true,
    };
    write(context, candidate, job).await
}

/// Asks for drafts in one conversation, until one passes or the drafts run out. A reply with a probe
/// gets its result, and one more turn.
async fn write(
    context: &SearchContext<'_>,
    candidate: Candidate,
    job: Job<'_>,
) -> Result<Built, Stop> {
    let Job { role, tool: name, mut request, mut probes, is_optional } = job;
    let purpose = CallPurpose {
        role,
        tool: Some(name.to_owned()),
        examples: context.examples.visible_digest(),
    };
    let drafts = context.settings().drafts.get();
    let mut draft = Draft::of(name, candidate.library.get(name));
    let (mut accepted, mut rejected) = (None, 0);
    let (mut problem, mut wrote_code) = (String::new(), false);
    while rejected < drafts {
        if let Err(stop) = context.afford(&request, 1) {
            return accepted.map(Ok).ok_or(stop);
        }
        context.report(Stage::Building { tool: name.to_owned(), draft: rejected + 1 });
        let reply = context.calls.ask(&purpose, &request).await?;
        let snippet = probe::in_reply(&reply.text).filter(|_| probes > 0);
        let checked = match draft.revise(&reply) {
            Ok(false) if snippet.is_some() => None,
            Ok(false) if accepted.is_some() => break,
            Ok(false) => Some(Err(format!(
                "the reply has no edit, and no fenced block with `def {name}(…)` or with tests"
            ))),
            Ok(true) => {
                wrote_code = true;
                Some(check(context, &draft, &candidate).await?)
            }
            Err(problem) => Some(Err(problem)),
        };
        let mut feedback = Vec::new();
        if let Some(checked) = checked {
            let (tool, source) = (name.to_owned(), draft.source().to_owned());
            context.record(&EvolutionEvent::Draft {
                tool,
                source,
                problem: checked.as_ref().err().cloned(),
            })?;
            match checked {
                Ok(grown) if snippet.is_none() => return Ok(Ok(grown)),
                Ok(grown) => {
                    accepted = Some(grown);
                    feedback.push(
                        "The draft passes its tests. To keep it as it is, reply `done`.".to_owned(),
                    );
                }
                Err(found) => {
                    feedback.push(format!(
                        "{found}\n\nSend edits, or each file that has to change, whole."
                    ));
                    (problem, rejected) = (found, rejected + 1);
                }
            }
        }
        // A probe that comes with a rejected draft was meant for it, so it waits.
        if let Some(code) = snippet.filter(|_| feedback.is_empty() || accepted.is_some()) {
            probes -= 1;
            context.report(Stage::Probing { tool: name.to_owned() });
            feedback
                .push(probe::run(context, accepted.as_ref().unwrap_or(&candidate), &code).await?);
            feedback.push(format!("You have {} left.", counted(probes, "probe")));
        }
        request.messages.extend([Message::assistant(&reply), Message::user(feedback.join("\n\n"))]);
    }
    if let Some(grown) = accepted {
        return Ok(Ok(grown));
    } else if !wrote_code && !is_optional {
        return Err(context.calls.unusable(role, drafts, &problem).into());
    }
    let (drafts, problem) = (counted(drafts, "draft"), head_and_tail(&problem, 1500));
    Ok(Err(format!("`{name}` was not accepted in {drafts}. {problem}")))
}

async fn check(
    context: &SearchContext<'_>,
    draft: &Draft,
    candidate: &Candidate,
) -> Result<Built, Stop> {
    match draft.check(context, candidate).await {
        Ok(grown) => Ok(Ok(grown)),
        Err(DraftError::Rejected(problem)) => Ok(Err(head_and_tail(&problem, 6000).into_owned())),
        Err(DraftError::Environment(error)) => Err(error.into()),
    }
}

impl<'tool> Job<'tool> {
    fn for_flow(context: &SearchContext<'_>, tool: &'tool str, brief: String, probes: u32) -> Self {
        let mut system = include_str!("../../prompts/builder.md").to_owned();
        if probes > 0 {
            system += &include_str!("../../prompts/builder_probe.md")
                .replace("PROBES", &counted(probes, "probe"));
        }
        if context.is_long_tailed() {
            system += include_str!("../../prompts/builder_long_tail.md");
            system += include_str!("../../prompts/builder_fitting.md");
            system += include_str!("../../prompts/builder_guesses.md");
        } else {
            system += include_str!("../../prompts/builder_regular.md");
        }
        Self {
            role: Role::Builder,
            tool,
            request: Request::new(system, brief),
            probes,
            is_optional: false,
        }
    }
}
