//! The Planner: from shown examples and the nearest tools to a flow, and what it still needs.

use serde::Deserialize;
use serde_json::Value;

use super::checker::{self, Requirement};
use super::counsel::Topic;
use super::diagnoser::Remedy;
use super::examples::Reader;
use super::offer::offer;
use super::progress::Stage;
use super::prompt::{self, Prompt};
use super::session::{Halt, Session};
use super::{guard, look, memorising};
use crate::flow::Flow;
use crate::library::Library;
use crate::model::{Request, Role};
use crate::sandbox::Allowlist;
use crate::task::Profile;
use crate::text::head_and_tail;

const MOST_SEARCHES: usize = 3;
const SOLUTIONS_OFFERED: usize = 2;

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
    library: &Library,
    previous: Option<&Flow>,
    remedy: &Remedy,
) -> Result<(Flow, Vec<Requirement>), Halt> {
    let topic = Topic {
        role: Role::Planner,
        tool: None,
        examples: session.examples.visible_digest(),
    };
    let mut searches = Vec::new();
    // The caps on pages and searches end this loop.
    loop {
        session.report(Stage::Planning);
        let request = request(session, library, previous, remedy, &searches).await?;
        let accept = |said| accept(session, library, said, &searches);
        match session.counsel.ask_for(&topic, request, accept).await? {
            Move::Plan(flow, gaps) => return Ok((flow, gaps)),
            Move::Look(urls) => look::look(session, urls).await?,
            Move::Search(query) => searches.push(query),
            Move::GiveUp(reason) => return Err(Halt::GaveUp(format!("cannot solve: {reason}"))),
        }
    }
}

fn accept(
    session: &Session<'_>,
    library: &Library,
    said: Said,
    searches: &[String],
) -> Result<Move, String> {
    if let Some(flow) = said.flow {
        let flow = Flow::from_json(flow)?;
        memorising::check_flow(&flow, &session.examples)?;
        let may_rewrite = |name: &str| guard::may_rewrite(session, name);
        let gaps = checker::gaps(&flow, said.tools, library, may_rewrite)?;
        Ok(Move::Plan(flow, gaps))
    } else if !said.look.is_empty() {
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
    for exhibit in session
        .examples
        .exhibits(Reader::Author, &toolbox.history)?
    {
        pieces.extend(prompt::example(toolbox, &exhibit).await?);
    }
    let packages = Allowlist::new(&toolbox.workspace.settings.sandbox)?.packages();

    let mut prompt = Prompt::default();
    prompt.section("Family", session.family);
    prompt.excerpts("Examples", &pieces, session.excerpt_bytes());
    look::describe_web(session, &mut prompt, include_str!("prompts/planner_web.md"))?;
    prompt.section(
        "Tools in the library",
        catalogue(session, library, previous, searches).await?,
    );
    prompt.section(
        "Flows that solve similar families",
        similar_solutions(session),
    );
    prompt.section("Packages that tools may import", packages.join(", "));
    prompt.section(
        "The last flow",
        previous.map(prompt::json_block).unwrap_or_default(),
    );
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
        let instructions = visible
            .iter()
            .map(|task| head_and_tail(&task.instruction, 1000));
        let query = format!(
            "{} {}",
            session.family,
            instructions.collect::<Vec<_>>().join(" ")
        );
        offer(
            session,
            library,
            previous.map(Flow::tools).unwrap_or_default(),
            &query,
        )
        .await?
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
    Ok(parts.join(
        "

",
    ))
}

fn similar_solutions(session: &Session<'_>) -> String {
    let profile = Profile::of(session.examples.seen());
    let nearest = session.base.nearest_families(&profile, 1).into_iter();
    let solutions = nearest
        .filter(|name| *name != session.family)
        .filter_map(|name| {
            let record = session
                .base
                .family(name)
                .filter(|record| record.verdict.status.is_solved())?;
            let flow = session.base.flow(name).ok()??;
            Some(format!(
                "{name}: {}\n{}",
                record.instructions.first()?,
                prompt::json_block(flow)
            ))
        });
    solutions.take(SOLUTIONS_OFFERED).collect()
}
