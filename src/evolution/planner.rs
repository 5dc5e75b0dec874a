//! The Planner: from shown examples and the nearest tools to a flow, and what it still needs.

use std::sync::atomic::{AtomicBool, Ordering};

use serde::Deserialize;
use serde_json::{Value, json};

use super::checker::{self, Requirement};
use super::counsel::Topic;
use super::examples::Reader;
use super::offer::offer;
use super::progress::Stage;
use super::prompt::{self, Prompt};
use super::remedy::Remedy;
use super::session::{Candidate, Halt, Session};
use super::{guard, look, memorising, memory, reuse};
use crate::flow::Flow;
use crate::history::Moment;
use crate::library::Library;
use crate::model::{Request, Role};
use crate::sandbox::Allowlist;
use crate::text::head_and_tail;

const MOST_SEARCHES: usize = 3;

#[derive(Deserialize)]
struct Said {
    flow: Option<Value>,
    #[serde(default)]
    tools: Vec<Requirement>,
    cannot_solve: Option<String>,
    #[serde(default)]
    look: Vec<String>,
    search: Option<String>,
}

enum Move {
    Plan(Flow, Vec<Requirement>),
    Look(Vec<String>),
    Search(String),
    GiveUp(String),
}

/// Asks for a flow, and the tools to write for it in the order that they are needed.
pub async fn plan(
    session: &mut Session<'_>,
    previous: Option<&Candidate>,
    remedy: &Remedy,
) -> Result<(Candidate, Vec<Requirement>), Halt> {
    let library = previous.map_or(session.base, |candidate| &candidate.library);
    let last_flow = previous.map(|candidate| &candidate.flow);
    let topic =
        Topic { role: Role::Planner, tool: None, examples: session.examples.visible_digest() };
    let mut searches = Vec::new();
    let has_objected = AtomicBool::new(false);
    // The caps on pages and searches end this loop.
    let (request, flow, gaps) = loop {
        session.report(Stage::Planning);
        let request = request(session, library, last_flow, remedy, &searches).await?;
        let accept = |said: Said| match said.flow {
            Some(flow) => accept_plan(session, library, flow, said.tools, remedy, &has_objected),
            None => accept_other(session, said, &searches),
        };
        match session.counsel.ask_for(&topic, request.clone(), accept).await? {
            Move::Plan(flow, gaps) => break (request, flow, gaps),
            Move::Look(urls) => look::look(session, urls).await?,
            Move::Search(query) => searches.push(query),
            Move::GiveUp(reason) => return Err(Halt::GaveUp(format!("cannot solve: {reason}"))),
        }
    };

    let requirements = gaps.iter().map(|gap| format!("{}: {}", gap.name, gap.purpose)).collect();
    session.note(&Moment::Plan { flow: json!(flow), requirements })?;
    let situation = session.examples.visible().first().map(|task| task.instruction.clone());
    let reply = json!({"flow": {"steps": flow.steps, "output": flow.output}, "tools": gaps});
    let mut candidate = Candidate::new(flow, library.clone());
    candidate.lessons.push(memory::lesson(
        Role::Planner,
        &situation.unwrap_or_default(),
        &request,
        &reply,
    ));
    Ok((candidate, gaps))
}

fn accept_plan(
    session: &Session<'_>,
    library: &Library,
    flow: Value,
    mut requirements: Vec<Requirement>,
    remedy: &Remedy,
    has_objected: &AtomicBool,
) -> Result<Move, String> {
    let flow = Flow::from_json(flow)?;
    memorising::check_flow(&flow, &session.examples)?;
    let may_rewrite = |name: &str| guard::may_rewrite(session, name);
    if matches!(remedy, Remedy::Plan) {
        // A tool that cannot be changed gets its chance as it is: a person may have written it for this plan.
        requirements.retain(|needed| may_rewrite(&needed.name).is_ok());
    }
    let gaps = checker::gaps(&flow, requirements, library, may_rewrite)?;
    for needed in gaps.iter().filter(|_| !session.is_manual) {
        let sibling =
            reuse::sibling(session.base, needed).filter(|tool| may_rewrite(&tool.name).is_ok());
        if let Some(tool) = sibling.filter(|_| !has_objected.swap(true, Ordering::Relaxed)) {
            return Err(format!(
                "`{}` would be a near copy of `{}`. Use or extend that tool instead, or send the same plan if their jobs really differ.",
                needed.name, tool.record.signature
            ));
        }
    }
    Ok(Move::Plan(flow, gaps))
}

fn accept_other(session: &Session<'_>, said: Said, searches: &[String]) -> Result<Move, String> {
    if !said.look.is_empty() {
        look::check(session, &said.look).map(|()| Move::Look(said.look))
    } else if let Some(query) = said.search {
        if searches.len() >= MOST_SEARCHES {
            return Err("there are no searches left; give a plan".to_owned());
        }
        Ok(Move::Search(query))
    } else {
        let neither = || "it has neither `flow` nor `cannot_solve`".to_owned();
        said.cannot_solve.map(Move::GiveUp).ok_or_else(neither)
    }
}

async fn request(
    session: &Session<'_>,
    library: &Library,
    previous: Option<&Flow>,
    remedy: &Remedy,
    searches: &[String],
) -> Result<Request, Halt> {
    let toolbox = session.toolbox;
    let mut pieces = Vec::new();
    for exhibit in session.examples.exhibits(Reader::Author, &toolbox.history)? {
        pieces.extend(prompt::example(toolbox, &exhibit).await?);
    }
    let packages = Allowlist::new(&toolbox.workspace.settings.sandbox)?.packages();

    let mut prompt = Prompt::default();
    prompt.section("Family", session.family);
    prompt.excerpts("Examples", &pieces, session.excerpt_bytes());
    look::describe_web(session, &mut prompt, include_str!("prompts/planner_web.md"))?;
    prompt.section("Tools in the library", catalogue(session, library, previous, searches).await?);
    prompt.section(
        "Plans that solved similar families, with the library as it was then",
        memory::recall(session, Role::Planner),
    );
    prompt.section("Packages that tools may import", packages.join(", "));
    prompt.section("The last flow", previous.map(prompt::json_block).unwrap_or_default());
    match remedy {
        Remedy::AddCapability(advice) => prompt.section("Keep that flow, and add this", advice),
        Remedy::Replan(advice) => prompt.section("Why another approach is needed", advice),
        Remedy::Plan | Remedy::Repair(_) => {}
    }
    Ok(Request::new(include_str!("prompts/planner.md"), prompt))
}

/// The tools of the last flow and the nearest others, or else what the last search found.
async fn catalogue(
    session: &Session<'_>,
    library: &Library,
    previous: Option<&Flow>,
    searches: &[String],
) -> Result<String, Halt> {
    let tools = if let Some(query) = searches.last() {
        offer(session, library, [], query).await?
    } else {
        let visible = session.examples.visible();
        let instructions = visible.iter().map(|task| head_and_tail(&task.instruction, 1000));
        let query = format!("{} {}", session.family, instructions.collect::<Vec<_>>().join(" "));
        offer(session, library, previous.map(Flow::tools).unwrap_or_default(), &query).await?
    };
    let others = library.offered().count().saturating_sub(tools.len());
    let mut parts = vec![prompt::catalogue(tools)];
    if !searches.is_empty() {
        parts.push(format!("You have searched for: {}", searches.join("; ")));
    }
    if others > 0 && searches.len() < MOST_SEARCHES {
        parts.push(format!(
            "There are {others} more. To see them, reply `{{\"search\": \"a capability\"}}`."
        ));
    }
    Ok(parts.join("\n\n"))
}
