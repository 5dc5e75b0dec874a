//! The Tool Builder: writes one tool at a time, and mends it against its own unit tests before it
//! meets a task.

pub mod brief;
mod draft;

use super::checker::Requirement;
use super::counsel::Topic;
use super::progress::Stage;
use super::remedy::Repair;
use super::session::{Candidate, Halt, Session};
use super::{manual, reuse};
use crate::history::Moment;
use crate::model::{Message, Request, Role};
use crate::text::{counted, head_and_tail};
use draft::{Draft, Flaw};

/// The candidate with its tools written, or why one of them never passed its checks.
pub type Built = Result<Candidate, String>;

pub async fn build(
    session: &Session<'_>,
    mut candidate: Candidate,
    requirements: &[Requirement],
) -> Result<Built, Halt> {
    if session.is_manual {
        return manual::build(session, candidate, requirements).await.map(Ok);
    }
    for requirement in requirements {
        if let Some(reusing) = reuse::substitute(session, &candidate, requirement).await? {
            candidate = reusing;
            continue;
        }
        let brief = brief::for_requirement(session, &candidate, requirement).await?;
        match write(session, candidate, &requirement.name, brief).await? {
            Ok(grown) => candidate = grown,
            failed @ Err(_) => return Ok(failed),
        }
    }
    Ok(Ok(candidate))
}

pub async fn repair(
    session: &Session<'_>,
    candidate: &Candidate,
    repair: &Repair,
) -> Result<Built, Halt> {
    if session.is_manual {
        return Err(manual::repair(session, candidate, repair).await?);
    }
    let brief = brief::for_repair(session, candidate, repair).await?;
    write(session, candidate.clone(), &repair.tool, brief).await
}

/// Asks for drafts in one conversation, until one passes or the drafts run out.
async fn write(
    session: &Session<'_>,
    candidate: Candidate,
    name: &str,
    brief: String,
) -> Result<Built, Halt> {
    let mut request = Request::new(include_str!("../prompts/builder.md"), brief);
    let topic = Topic {
        role: Role::Builder,
        tool: Some(name.to_owned()),
        examples: session.examples.visible_digest(),
    };
    let drafts = session.settings().drafts.get();
    let mut draft = Draft::of(name, candidate.library.get(name));
    let (mut problem, mut wrote_code) = (String::new(), false);
    for number in 1..=drafts {
        let tool = name.to_owned();
        session.report(Stage::Building { tool, draft: number });
        let reply = session.counsel.ask(&topic, &request).await?;
        let checked = match draft.revise(&reply) {
            Ok(()) => draft.check(session, &candidate).await.inspect_err(|_| wrote_code = true),
            Err(problem) => Err(Flaw::Draft(problem)),
        };
        let moment = |problem| Moment::Draft {
            tool: name.to_owned(),
            source: draft.source().to_owned(),
            problem,
        };
        problem = match checked {
            Ok(candidate) => {
                session.note(&moment(None))?;
                return Ok(Ok(candidate));
            }
            Err(Flaw::Draft(problem)) => head_and_tail(&problem, 6000).into_owned(),
            Err(Flaw::Environment(error)) => return Err(error.into()),
        };
        session.note(&moment(Some(problem.clone())))?;
        let correction = format!("{problem}\n\nSend each file that has to change, whole.");
        request.messages.extend([Message::assistant(&reply), Message::user(correction)]);
    }
    if !wrote_code {
        return Err(session.counsel.nonsense(Role::Builder, drafts, &problem));
    }
    let (drafts, problem) = (counted(drafts, "draft"), head_and_tail(&problem, 1500));
    Ok(Err(format!("`{name}` was not accepted in {drafts}. {problem}")))
}
