//! The Planner: from shown examples and the nearest tools to a flow, and what it still needs.

use std::sync::atomic::{AtomicBool, Ordering};

use serde::Deserialize;
use serde_json::{Value, json};

use super::candidate::Candidate;
use super::checker::{self, Requirement};
use super::context::{SearchContext, Stop, Tail};
use super::remedy::Remedy;
use super::tool_selection::select_tools;
use super::{evidence, hardcoding, lessons, reuse, web_pages};
use crate::evolution::progress::Stage;
use crate::flow::Flow;
use crate::history::EvolutionEvent;
use crate::library::Library;
use crate::model::{Request, Role};
use crate::model_calls::CallPurpose;
use crate::prompt::{self, Prompt};
use crate::sandbox::Allowlist;
use crate::text::head_and_tail;

const MOST_SEARCHES: usize = 3;

#[derive(Deserialize)]
struct PlannerReply {
    flow: Option<Value>,
    #[serde(default)]
    tools: Vec<Requirement>,
    cannot_solve: Option<String>,
    #[serde(default)]
    look: Vec<String>,
    search: Option<String>,
    #[serde(default)]
    long_tail: bool,
}

enum Decision {
    Plan(Flow, Vec<Requirement>),
    Look(Vec<String>),
    Search(String),
    GiveUp(String),
}

/// Asks for a flow, and the tools to write for it in the order that they are needed.
pub async fn plan(
    context: &mut SearchContext<'_>,
    previous: Option<&Candidate>,
    remedy: &Remedy,
) -> Result<(Candidate, Vec<Requirement>), Stop> {
    let library = previous.map_or(context.base, |candidate| &candidate.library);
    let last_flow = previous.map(|candidate| &candidate.flow);
    let purpose = CallPurpose {
        role: Role::Planner,
        tool: None,
        examples: context.examples.visible_digest(),
    };
    let mut searches = Vec::new();
    let is_long_tailed = AtomicBool::new(false);
    let has_objected = AtomicBool::new(false);
    // The caps on pages and searches end this loop.
    let (request, flow, gaps) = loop {
        let request = request(context, library, last_flow, remedy, &searches).await?;
        context.afford(&request, 2)?;
        context.report(Stage::Planning);
        let accept = |reply: PlannerReply| match reply.flow {
            Some(flow) => {
                is_long_tailed.store(reply.long_tail, Ordering::Relaxed);
                accept_plan(context, library, flow, reply.tools, remedy, &has_objected)
            }
            None => accept_other(context, reply, &searches),
        };
        match context.calls.ask_for(&purpose, request.clone(), accept).await? {
            Decision::Plan(flow, gaps) => break (request, flow, gaps),
            Decision::Look(urls) => web_pages::look(context, urls).await?,
            Decision::Search(query) => searches.push(query),
            Decision::GiveUp(reason) => {
                return Err(Stop::GaveUp(format!("cannot solve: {reason}")));
            }
        }
    };

    if is_long_tailed.into_inner() {
        context.note_tail(Tail::Long);
    }
    let requirements = gaps.iter().map(|gap| format!("{}: {}", gap.name, gap.purpose)).collect();
    context.record(&EvolutionEvent::Plan { flow: json!(flow), requirements })?;
    let situation = context.examples.visible().first().map(|task| task.instruction.clone());
    let reply = json!({"flow": {"steps": flow.steps, "output": flow.output}, "tools": gaps});
    let mut candidate = Candidate::new(flow, library.clone());
    candidate.lessons.push(lessons::lesson(
        Role::Planner,
        &situation.unwrap_or_default(),
        &request,
        &reply,
    ));
    Ok((candidate, gaps))
}

fn accept_plan(
    context: &SearchContext<'_>,
    library: &Library,
    flow: Value,
    mut requirements: Vec<Requirement>,
    remedy: &Remedy,
    has_objected: &AtomicBool,
) -> Result<Decision, String> {
    let flow = Flow::from_json(flow)?;
    hardcoding::check_flow(&flow, &context.examples)?;
    library.check_open_to(context.family, flow.tools())?;
    let may_rewrite = |name: &str| context.may_rewrite(name);
    if matches!(remedy, Remedy::Plan) {
        // A tool that cannot be changed gets its chance as it is: a person may have written it for
        // this plan.
        requirements.retain(|needed| may_rewrite(&needed.name).is_ok());
    }
    let gaps = checker::gaps(&flow, requirements, library, may_rewrite)?;
    for needed in gaps.iter().filter(|_| !context.is_manual) {
        let sibling =
            reuse::sibling(context.base, needed).filter(|tool| may_rewrite(&tool.name).is_ok());
        if let Some(tool) = sibling.filter(|_| !has_objected.swap(true, Ordering::Relaxed)) {
            return Err(format!(
                "`{}` would be a near copy of `{}`. Use or extend that tool instead, or send the same plan if their jobs really differ.",
                needed.name, tool.record.signature
            ));
        }
    }
    Ok(Decision::Plan(flow, gaps))
}

fn accept_other(
    context: &SearchContext<'_>,
    reply: PlannerReply,
    searches: &[String],
) -> Result<Decision, String> {
    if !reply.look.is_empty() {
        web_pages::check(context, &reply.look).map(|()| Decision::Look(reply.look))
    } else if let Some(query) = reply.search {
        if searches.len() >= MOST_SEARCHES {
            return Err("there are no searches left; give a plan".to_owned());
        }
        Ok(Decision::Search(query))
    } else {
        let neither = || "it has neither `flow` nor `cannot_solve`".to_owned();
        reply.cannot_solve.map(Decision::GiveUp).ok_or_else(neither)
    }
}

async fn request(
    context: &SearchContext<'_>,
    library: &Library,
    previous: Option<&Flow>,
    remedy: &Remedy,
    searches: &[String],
) -> Result<Request, Stop> {
    let toolbox = context.toolbox;
    let mut pieces = Vec::new();
    for visible in evidence::examples(context)? {
        pieces.extend(prompt::example(toolbox, &visible).await?);
    }
    let packages = Allowlist::new(&toolbox.workspace.settings.sandbox)?.packages();

    let mut prompt = Prompt::default();
    prompt.section("Family", context.family);
    prompt.excerpts("Examples", &pieces, context.excerpt_bytes());
    evidence::describe_pool(context, &mut prompt).await?;
    web_pages::describe_web(context, &mut prompt, include_str!("../prompts/planner_web.md"))?;
    prompt.section("Tools in the library", catalogue(context, library, previous, searches).await?);
    prompt.section(
        "Plans that solved similar families, with the library as it was then",
        lessons::recall(context, Role::Planner),
    );
    prompt.section("Packages that tools may import", packages.join(", "));
    prompt.section("The last flow", previous.map(prompt::json_block).unwrap_or_default());
    match remedy {
        Remedy::AddStep(advice) => prompt.section("Keep that flow, and add this", advice),
        Remedy::Replan(advice) => prompt.section("Why another approach is needed", advice),
        Remedy::Plan | Remedy::Repair(_) => {}
    }
    let mut system = include_str!("../prompts/planner.md").to_owned();
    if !context.is_quick() {
        system += include_str!("../prompts/planner_long_tail.md");
    }
    Ok(Request::new(system, prompt))
}

/// The tools of the last flow and the nearest others, or else what the last search found.
async fn catalogue(
    context: &SearchContext<'_>,
    library: &Library,
    previous: Option<&Flow>,
    searches: &[String],
) -> Result<String, Stop> {
    let tools = if let Some(query) = searches.last() {
        select_tools(context, library, [], query).await?
    } else {
        let visible = context.examples.visible();
        let instructions = visible.iter().map(|task| head_and_tail(&task.instruction, 1000));
        let query = format!("{} {}", context.family, instructions.collect::<Vec<_>>().join(" "));
        select_tools(context, library, previous.map(Flow::tools).unwrap_or_default(), &query)
            .await?
    };
    let others = library.permitted().count().saturating_sub(tools.len());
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
