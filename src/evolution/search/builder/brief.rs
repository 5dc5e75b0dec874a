//! What the Builder is told about the tool that it is to write or repair.

use crate::error::Result;
use crate::evaluation::Case;
use crate::evolution::search::candidate::Candidate;
use crate::evolution::search::checker::Requirement;
use crate::evolution::search::context::SearchContext;
use crate::evolution::search::evidence;
use crate::evolution::search::remedy::Repair;
use crate::evolution::search::tool_selection::select_tools;
use crate::evolution::search::web_pages::describe_web;
use crate::examples::{Reader, VisibleExample};
use crate::flow::Step;
use crate::model::Role;
use crate::prompt::{self, Piece, Prompt, fixture_name};
use crate::sandbox::Allowlist;
use crate::solve::Solver;

/// What is asked for, when a rival or the invariants are written.
#[derive(Clone, Copy)]
pub struct CheckOrder<'order> {
    pub role: Role,
    pub tool: &'order str,
    pub job: &'order str,
    /// Follows the Builder's instructions.
    pub guidance: &'order str,
    pub sees_labels: bool,
    /// If there are any, it is a repair.
    pub failures: &'order [Case],
}

pub async fn for_requirement(
    context: &SearchContext<'_>,
    candidate: &Candidate,
    requirement: &Requirement,
) -> Result<String> {
    let Requirement { name, signature, purpose } = requirement;
    let mut pieces = Vec::new();
    for visible in evidence::examples(context)? {
        pieces.extend(example(context, &visible).await?);
        pieces.extend(fed_arguments(context, candidate, name, &visible).await?);
    }
    let verb = if candidate.library.get(name).is_some() { "Extend" } else { "Write" };
    let job = format!("{verb} `{name}`.\n\nSignature: {signature}\n\n{purpose}");
    let mut prompt = brief(context, candidate, name, &job, &pieces).await?;
    evidence::describe_pool(context, &mut prompt).await?;
    Ok(prompt.into())
}

pub async fn for_repair(
    context: &SearchContext<'_>,
    candidate: &Candidate,
    repair: &Repair,
) -> Result<String> {
    let pieces = failures(context, &repair.failures).await?;
    let job = format!("Repair `{}`.\n\n{}", repair.tool, repair.advice);
    let mut prompt = brief(context, candidate, &repair.tool, &job, &pieces).await?;
    prompt.section("How it does now", &repair.overview);
    Ok(prompt.into())
}

pub async fn for_check(
    context: &SearchContext<'_>,
    candidate: &Candidate,
    order: &CheckOrder<'_>,
) -> Result<String> {
    let mut pieces = failures(context, order.failures).await?;
    let examples = evidence::examples(context)?;
    for visible in examples.iter().filter(|it| order.sees_labels || it.has_gold()) {
        if order.failures.is_empty() {
            pieces.extend(example(context, visible).await?);
        }
    }
    let mut prompt = Prompt::default();
    prompt.section("Job", order.job);
    prompt.excerpts("Examples", &pieces, context.excerpt_bytes());
    if order.failures.is_empty() && !order.sees_labels {
        evidence::describe_pool(context, &mut prompt).await?;
    }
    add_files(&mut prompt, candidate, order.tool);
    add_packages(&mut prompt, context)?;
    Ok(prompt.into())
}

async fn brief(
    context: &SearchContext<'_>,
    candidate: &Candidate,
    name: &str,
    job: &str,
    pieces: &[Piece],
) -> Result<Prompt> {
    let others = select_tools(context, &candidate.library, [], job).await?.into_iter();

    let mut prompt = Prompt::default();
    prompt.section("Job", job);
    if !candidate.flow.steps.is_empty() {
        prompt.section("The flow that it serves", prompt::json_block(&candidate.flow));
    }
    prompt.excerpts("Examples of the whole flow", pieces, context.excerpt_bytes());
    describe_web(context, &mut prompt, include_str!("../../prompts/builder_web.md"))?;
    add_files(&mut prompt, candidate, name);
    let importable = prompt::catalogue(others.filter(|tool| tool.name != name));
    prompt.section("Tools that it may import", importable);
    add_packages(&mut prompt, context)?;
    Ok(prompt)
}

/// The tool and its tests, if it exists.
fn add_files(prompt: &mut Prompt, candidate: &Candidate, name: &str) {
    if let Some(tool) = candidate.library.get(name) {
        prompt.section(&tool.record.path, prompt::fenced("python", &tool.source.text));
        let tests = tool.tests.as_ref().map(|tests| prompt::fenced("python", &tests.text));
        prompt.section(&tool.tests_path(), tests.unwrap_or_default());
    }
}

fn add_packages(prompt: &mut Prompt, context: &SearchContext<'_>) -> Result<()> {
    let packages = Allowlist::new(&context.toolbox.workspace.settings.sandbox)?.packages();
    prompt.section("Packages that it may import", packages.join(", "));
    Ok(())
}

async fn failures(context: &SearchContext<'_>, cases: &[Case]) -> Result<Vec<Piece>> {
    let mut pieces = Vec::new();
    for (visible, case) in evidence::failures(context, Reader::Author, cases)? {
        pieces.extend(example(context, &visible).await?);
        pieces.extend(prompt::failure(&visible, &case.execution, &case.score.difference));
    }
    Ok(pieces)
}

/// An example, and the names under which tests find its files.
async fn example(context: &SearchContext<'_>, visible: &VisibleExample) -> Result<Vec<Piece>> {
    let mut pieces = prompt::example(context.toolbox, visible).await?;
    // An unlabelled input's files are no fixtures.
    let files = visible.task().files.iter().filter(|_| context.examples.is_visible(visible.task()));
    for (index, file) in files.enumerate().take(prompt::FILES_SHOWN) {
        let label =
            format!("For tests, files[{index}] is the fixture \"{}\".", fixture_name(file)?);
        pieces.push(Piece::new(label, "", &[]));
    }
    Ok(pieces)
}

/// Runs the steps that exist, to show what they will really hand to the tool.
async fn fed_arguments(
    context: &SearchContext<'_>,
    candidate @ Candidate { flow, .. }: &Candidate,
    name: &str,
    visible: &VisibleExample,
) -> Result<Vec<Piece>> {
    let is_fed = |step: &Step| step.tool == name && !flow.dependencies(step).is_empty();
    if !flow.steps.iter().any(is_fed) {
        return Ok(Vec::new());
    }
    let Ok(library) = &context.fitted_to_visible(candidate).await? else {
        return Ok(Vec::new());
    };
    let solver = Solver::bare(context.toolbox, library, context.family, flow);
    let answer = solver.solve_task(visible.task()).await?;
    let call = answer.execution.trace.iter().find(|call| call.tool == name);
    Ok(call.map(|call| prompt::arguments(visible, call)).unwrap_or_default())
}
