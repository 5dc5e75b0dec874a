//! No duplicates at birth: before a tool is built, the nearest ones are tried in its place.

use super::checker::Requirement;
use super::evaluator::Bench;
use super::offer::offer;
use super::progress::Stage;
use super::session::{Candidate, Halt, Session};
use crate::flow::Flow;
use crate::library::{Library, Tool};
use crate::terms::{self, likeness};
use crate::toolbox::GUESS;

const TOOLS_TRIED: usize = 3;
/// A requirement whose words are this like a tool's, in percent, describes that tool.
const SIBLING_LIKENESS: usize = 50;

/// The candidate with an existing tool where the required one would go, if that passes every
/// shown example. It can tell only once the rest of the flow exists.
pub async fn substitute(
    session: &Session<'_>,
    candidate: &Candidate,
    needed: &Requirement,
) -> Result<Option<Candidate>, Halt> {
    let Candidate { flow, library, .. } = candidate;
    let missing: Vec<_> =
        flow.tools().into_iter().filter(|name| library.get(name).is_none()).collect();
    if missing != [&needed.name] {
        return Ok(None);
    }
    let nearest =
        offer(session, session.base, [], &format!("{} {}", needed.name, needed.purpose)).await?;
    let fitting = nearest
        .into_iter()
        .filter(|tool| session.toolbox.is_harmless(library, &tool.name))
        .filter_map(|tool| Some((tool, tool.in_place_of(&needed.name, flow)?)));
    for (tool, flow) in fitting.take(TOOLS_TRIED) {
        if passes_shown(session, library, &flow).await? {
            session.report(Stage::Reusing { tool: tool.name.clone() });
            return Ok(Some(Candidate { flow, ..candidate.clone() }));
        }
    }
    Ok(None)
}

/// Tries a flow on a guess.
pub async fn passes_shown(
    session: &Session<'_>,
    library: &Library,
    flow: &Flow,
) -> Result<bool, Halt> {
    let bench = Bench { family: GUESS, ..session.bench() };
    let cases = bench.run(library, flow, session.examples.visible()).await?;
    Ok(cases.iter().all(|case| case.score.passed))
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
    library.tools().find(is_sibling).filter(|_| library.get(&needed.name).is_none())
}
