//! A probe: a snippet of the Builder's that runs in the sandbox, with no network, over what the
//! Builder may see.

use std::collections::BTreeSet;

use serde_json::{Map, json};

use crate::error::Result;
use crate::evolution::search::candidate::Candidate;
use crate::evolution::search::context::SearchContext;
use crate::examples::{Dataset, Reader, count_within};
use crate::model::{Fence, fences};
use crate::prompt::{self, fenced};
use crate::sandbox::Status;
use crate::text::head_and_tail;
use crate::toolbox::{Builtin, Scope};

const PROBE: Builtin = Builtin { name: "probe", source: include_str!("probe.py") };
const RESULT_BYTES: usize = 6000;
/// Of the unlabelled inputs with their files.
const POOL_BYTES: usize = 16 * 1024 * 1024;

pub fn is_probe(fence: &Fence) -> bool {
    fence.info.split_whitespace().any(|word| word == "probe")
}

/// The reply's probes, as one snippet.
pub fn in_reply(text: &str) -> Option<String> {
    let probes = fences(text).into_iter().filter(is_probe);
    probes.map(|fence| fence.code).reduce(|first, next| first + &next)
}

/// Gives what to tell the Builder. The snippet may import the tools of `candidate`.
pub async fn run(context: &SearchContext<'_>, candidate: &Candidate, code: &str) -> Result<String> {
    let library = match context.fitted_to_visible(candidate).await? {
        Ok(library) => library,
        Err(outcome) => return Ok(prompt::error_report(&outcome)),
    };
    let is_imported = |name: &&str| {
        code.contains(name)
            && context.toolbox.is_harmless(&library, name)
            && library.check_open_to(context.family, [*name]).is_ok()
            && (candidate.tools().iter().any(|tool| tool.name == *name)
                || library.closure([*name]).iter().all(|tool| tool.fitted.is_none()))
    };
    let tools: BTreeSet<_> =
        library.tools().map(|tool| tool.name.as_str()).filter(is_imported).collect();

    let examples = context.examples_for(Reader::Author)?;
    let room = count_within(context.pool.tasks(), POOL_BYTES, 0);
    let unlabelled =
        context.pool.reveal(context.pool.tasks().take(room), &context.toolbox.history)?;
    let mut scope = Scope { allowed_hosts: Some(Vec::new()), ..Scope::default() };
    let arguments = Map::from_iter([
        ("code".to_owned(), json!(code)),
        ("examples".to_owned(), Dataset::of(&examples).rows(&mut scope.files)?),
        ("unlabelled".to_owned(), Dataset::of(&unlabelled).rows(&mut scope.files)?),
    ]);
    let outcome =
        context.toolbox.call_builtin_with(&PROBE, arguments, &library, &tools, &scope).await?;
    let text = match outcome.output.as_str() {
        Some(printed) if outcome.status == Status::Ok => printed.to_owned(),
        _ => prompt::error_report(&outcome),
    };
    Ok(format!("The probe printed:\n{}", fenced("", &head_and_tail(&text, RESULT_BYTES))))
}
