//! What the Builder is told about the tool that it is to write or repair.

use crate::error::Result;
use crate::evolution::checker::Requirement;
use crate::evolution::examples::{Exhibit, Reader};
use crate::evolution::look::describe_web;
use crate::evolution::offer::offer;
use crate::evolution::preview::fixture_name;
use crate::evolution::prompt::{self, Piece, Prompt};
use crate::evolution::remedy::Repair;
use crate::evolution::session::{Candidate, Session};
use crate::flow::Step;
use crate::sandbox::Allowlist;

pub async fn for_requirement(
    session: &Session<'_>,
    candidate: &Candidate,
    requirement: &Requirement,
) -> Result<String> {
    let Requirement { name, signature, purpose } = requirement;
    let mut pieces = Vec::new();
    for exhibit in session.examples.exhibits(Reader::Author, &session.toolbox.history)? {
        pieces.extend(example(session, &exhibit).await?);
        pieces.extend(fed_arguments(session, candidate, name, &exhibit).await?);
    }
    let verb = if candidate.library.get(name).is_some() { "Extend" } else { "Write" };
    let job = format!("{verb} `{name}`.\n\nSignature: {signature}\n\n{purpose}");
    brief(session, candidate, name, &job, &pieces).await
}

pub async fn for_repair(
    session: &Session<'_>,
    candidate: &Candidate,
    repair: &Repair,
) -> Result<String> {
    let mut pieces = Vec::new();
    for exhibit in session.examples.exhibits(Reader::Author, &session.toolbox.history)? {
        if let Some(case) = repair.failures.iter().find(|case| exhibit.is(&case.task)) {
            pieces.extend(example(session, &exhibit).await?);
            pieces.extend(prompt::failure(&exhibit, case));
        }
    }
    let job = format!("Repair `{}`.\n\n{}", repair.tool, repair.advice);
    brief(session, candidate, &repair.tool, &job, &pieces).await
}

async fn brief(
    session: &Session<'_>,
    candidate: &Candidate,
    name: &str,
    job: &str,
    pieces: &[Piece],
) -> Result<String> {
    let library = &candidate.library;
    let packages = Allowlist::new(&session.toolbox.workspace.settings.sandbox)?.packages();
    let others = offer(session, library, [], job).await?.into_iter();

    let mut prompt = Prompt::default();
    prompt.section("Job", job);
    if !candidate.flow.steps.is_empty() {
        prompt.section("The flow that it serves", prompt::json_block(&candidate.flow));
    }
    prompt.excerpts("Examples of the whole flow", pieces, session.excerpt_bytes());
    describe_web(session, &mut prompt, include_str!("../prompts/builder_web.md"))?;
    if let Some(tool) = library.get(name) {
        prompt.section(&tool.record.path, prompt::fenced("python", &tool.source.text));
        let tests = tool.tests.as_ref().map(|tests| prompt::fenced("python", &tests.text));
        prompt.section(&tool.tests_path(), tests.unwrap_or_default());
    }
    let importable = prompt::catalogue(others.filter(|tool| tool.name != name));
    prompt.section("Tools that it may import", importable);
    prompt.section("Packages that it may import", packages.join(", "));
    Ok(prompt.into())
}

/// An example, and the names under which tests find its files.
async fn example(session: &Session<'_>, exhibit: &Exhibit) -> Result<Vec<Piece>> {
    let mut pieces = prompt::example(session.toolbox, exhibit).await?;
    for (index, file) in exhibit.task().files.iter().enumerate().take(prompt::FILES_SHOWN) {
        let label =
            format!("For tests, files[{index}] is the fixture \"{}\".", fixture_name(file)?);
        pieces.push(Piece::new(label, "", &[]));
    }
    Ok(pieces)
}

/// Runs the steps that exist, to show what they will really hand to the tool.
async fn fed_arguments(
    session: &Session<'_>,
    Candidate { flow, library, .. }: &Candidate,
    name: &str,
    exhibit: &Exhibit,
) -> Result<Vec<Piece>> {
    let is_fed = |step: &Step| step.tool == name && !flow.dependencies(step).is_empty();
    if !flow.steps.iter().any(is_fed) {
        return Ok(Vec::new());
    }
    let execution = session.toolbox.solve(library, session.family, flow, exhibit.task()).await?;
    let call = execution.trace.iter().find(|call| call.tool == name);
    Ok(call.map(|call| prompt::arguments(exhibit, call)).unwrap_or_default())
}
