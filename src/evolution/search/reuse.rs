//! Before a tool is built, the nearest existing ones are tried in its place.

use super::candidate::Candidate;
use super::checker::Requirement;
use super::context::SearchContext;
use super::tool_selection::select_tools;
use crate::error::{Fault, Result};
use crate::evaluation::Evaluator;
use crate::evolution::progress::Stage;
use crate::flow::Flow;
use crate::library::{Library, Tool};
use crate::terms::{self, likeness};
use crate::toolbox::REUSE_TRIAL;

const TOOLS_TRIED: usize = 3;
/// A requirement whose words are this like a tool's, in percent, describes that tool.
const SIBLING_LIKENESS: usize = 50;

/// The candidate with an existing tool where the required one would go, if that passes every
/// shown example. It can tell only once the rest of the flow exists.
pub async fn substitute(
    context: &SearchContext<'_>,
    candidate: &Candidate,
    needed: &Requirement,
) -> Result<Option<Candidate>> {
    let Candidate { flow, library, .. } = candidate;
    let missing: Vec<_> =
        flow.tools().into_iter().filter(|name| library.get(name).is_none()).collect();
    if missing != [&needed.name] {
        return Ok(None);
    }
    let nearest =
        select_tools(context, context.base, [], &format!("{} {}", needed.name, needed.purpose))
            .await?;
    let fitting = nearest
        .into_iter()
        // What a tool was fitted to, it would pass by memory.
        .filter(|tool| context.toolbox.is_harmless(library, &tool.name) && tool.fitted.is_none())
        .filter_map(|tool| Some((tool, tool.in_place_of(&needed.name, flow)?)));
    for (tool, flow) in fitting.take(TOOLS_TRIED) {
        if passes_shown(context, library, &flow).await? {
            context.report(Stage::Reusing { tool: tool.name.clone() });
            return Ok(Some(Candidate { flow, ..candidate.clone() }));
        }
    }
    Ok(None)
}

/// Tries a flow that was not made for this family. If it needs a site that is down, it fails.
pub async fn passes_shown(
    context: &SearchContext<'_>,
    library: &Library,
    flow: &Flow,
) -> Result<bool> {
    let evaluator = Evaluator { family: REUSE_TRIAL, ..context.evaluator() };
    match evaluator.run(library, flow, context.examples.visible()).await {
        Ok(cases) => Ok(cases.iter().all(|case| case.score.passed)),
        Err(error) if error.fault == Fault::Web => Ok(false),
        Err(error) => Err(error),
    }
}

/// An existing tool that a new one would only be a variant of.
pub fn sibling<'library>(
    library: &'library Library,
    needed: &Requirement,
) -> Option<&'library Tool> {
    let name = terms::set(&needed.name);
    let words = terms::set(&format!("{} {}", needed.name, needed.purpose));
    let is_sibling = |tool: &&Tool| {
        let own_name = terms::set(&tool.name);
        let own_words = terms::set(&format!("{} {}", tool.name, tool.summary()));
        own_name.len() >= 2 && own_name.is_subset(&name)
            || likeness(&words, &own_words) >= SIBLING_LIKENESS
    };
    let checking = library.checking_tools();
    let mut tools = library.tools().filter(|tool| !checking.contains(&*tool.name));
    tools.find(is_sibling).filter(|_| library.get(&needed.name).is_none())
}
