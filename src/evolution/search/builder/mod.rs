//! The Tool Builder: writes one tool at a time, and mends it against its own unit tests before it
//! meets a task.

mod brief;
mod draft;
mod manual;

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
use draft::{Draft, DraftError};

/// The candidate with its tools written, or why one of them never passed its checks.
pub type Built = Result<Candidate, String>;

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
        match write(context, candidate, &requirement.name, brief).await? {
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
    write(context, candidate.clone(), &repair.tool, brief).await
}

/// Asks for drafts in one conversation, until one passes or the drafts run out.
async fn write(
    context: &SearchContext<'_>,
    candidate: Candidate,
    name: &str,
    brief: String,
) -> Result<Built, Stop> {
    let mut request = Request::new(include_str!("../../prompts/builder.md"), brief);
    let purpose = CallPurpose {
        role: Role::Builder,
        tool: Some(name.to_owned()),
        examples: context.examples.visible_digest(),
    };
    let drafts = context.settings().drafts.get();
    let mut draft = Draft::of(name, candidate.library.get(name));
    let (mut problem, mut wrote_code) = (String::new(), false);
    for number in 1..=drafts {
        let tool = name.to_owned();
        context.report(Stage::Building { tool, draft: number });
        let reply = context.calls.ask(&purpose, &request).await?;
        let checked = match draft.revise(&reply) {
            Ok(()) => draft.check(context, &candidate).await.inspect_err(|_| wrote_code = true),
            Err(problem) => Err(DraftError::Rejected(problem)),
        };
        let event = |problem| EvolutionEvent::Draft {
            tool: name.to_owned(),
            source: draft.source().to_owned(),
            problem,
        };
        problem = match checked {
            Ok(candidate) => {
                context.record(&event(None))?;
                return Ok(Ok(candidate));
            }
            Err(DraftError::Rejected(problem)) => head_and_tail(&problem, 6000).into_owned(),
            Err(DraftError::Environment(error)) => return Err(error.into()),
        };
        context.record(&event(Some(problem.clone())))?;
        let correction = format!("{problem}\n\nSend each file that has to change, whole.");
        request.messages.extend([Message::assistant(&reply), Message::user(correction)]);
    }
    if !wrote_code {
        return Err(context.calls.unusable(Role::Builder, drafts, &problem).into());
    }
    let (drafts, problem) = (counted(drafts, "draft"), head_and_tail(&problem, 1500));
    Ok(Err(format!("`{name}` was not accepted in {drafts}. {problem}")))
}
