//! The Tool Builder: writes one tool at a time, and mends it against its own unit tests before it
//! meets a task.

mod brief;
mod draft;

use super::checker::Requirement;
use super::counsel::Topic;
use super::diagnoser::Repair;
use super::progress::Stage;
use super::session::{Candidate, Halt, Session};
use crate::model::{Message, Request, Role};
use crate::text::{counted, head_and_tail};
use draft::{Draft, Flaw};

pub enum Built {
    Ready(Candidate),
    /// A tool never passed its checks, for this reason.
    Failed(String),
}

pub async fn build(
    session: &Session<'_>,
    mut candidate: Candidate,
    requirements: &[Requirement],
) -> Result<Built, Halt> {
    for requirement in requirements {
        let request = brief::for_requirement(session, &candidate, requirement).await?;
        match write(session, candidate, &requirement.name, request).await? {
            Built::Ready(grown) => candidate = grown,
            failed @ Built::Failed(_) => return Ok(failed),
        }
    }
    Ok(Built::Ready(candidate))
}

pub async fn repair(
    session: &Session<'_>,
    candidate: &Candidate,
    repair: &Repair,
) -> Result<Built, Halt> {
    let request = brief::for_repair(session, candidate, repair).await?;
    write(session, candidate.clone(), &repair.tool, request).await
}

/// Asks for drafts in one conversation, until one passes or the drafts run out.
async fn write(
    session: &Session<'_>,
    candidate: Candidate,
    name: &str,
    mut request: Request,
) -> Result<Built, Halt> {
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
        session.report(Stage::Building {
            tool,
            draft: number,
        });
        let reply = session.counsel.ask(&topic, &request).await?;
        let checked = match draft.revise(&reply) {
            Ok(()) => draft
                .check(session, &candidate)
                .await
                .inspect_err(|_| wrote_code = true),
            Err(problem) => Err(Flaw::Draft(problem)),
        };
        problem = match checked {
            Ok(candidate) => return Ok(Built::Ready(candidate)),
            Err(Flaw::Draft(problem)) => head_and_tail(&problem, 6000).into_owned(),
            Err(Flaw::Environment(error)) => return Err(error.into()),
        };
        let correction = format!("{problem}\n\nSend each file that has to change, whole.");
        request
            .messages
            .extend([Message::assistant(&reply), Message::user(correction)]);
    }
    if !wrote_code {
        return Err(session.counsel.nonsense(Role::Builder, drafts, &problem));
    }
    let (drafts, problem) = (counted(drafts, "draft"), head_and_tail(&problem, 1500));
    Ok(Built::Failed(format!(
        "`{name}` was not accepted in {drafts}. {problem}"
    )))
}
