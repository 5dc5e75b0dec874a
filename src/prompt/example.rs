//! An example as a prompt shows it, and what a flow made of it.

use super::preview::preview;
use super::text::Piece;
use crate::error::Result;
use crate::examples::VisibleExample;
use crate::flow::{Execution, StepCall};
use crate::sandbox::{Outcome, task_file_path};
use crate::task::{LabelOrigin, answer_leaves, leaves};
use crate::text::{head_and_tail, one_line};
use crate::toolbox::Toolbox;

/// Of one step's calls, as many are shown. A `for_each` repeats itself.
const CALLS_PER_STEP: usize = 2;
/// Of one example's files, as many are shown.
pub const FILES_SHOWN: usize = 8;

/// An example's question, its files and, where it may be seen, its answer.
pub async fn example(toolbox: &Toolbox, example: &VisibleExample) -> Result<Vec<Piece>> {
    let heading = format!("\n## Example {}", one_line(&example.task().id, 100));
    let mut pieces = vec![Piece::new(heading, "", &[])];
    pieces.extend(question(toolbox, example).await?);
    if let Some(gold) = example.gold() {
        let what = match gold.by {
            LabelOrigin::Gold => "right answer",
            LabelOrigin::Model => "a model's answer",
        };
        let mut label = format!("{what} (JSON, checked by {}):", gold.method);
        for answer in &gold.any_of {
            pieces.push(Piece::json(std::mem::replace(&mut label, "or".to_owned()), answer, &[]));
        }
    }
    Ok(pieces)
}

/// An example's instruction, input and files.
pub async fn question(toolbox: &Toolbox, example: &VisibleExample) -> Result<Vec<Piece>> {
    let (task, needles) = (example.task(), &needles(example));
    let mut pieces = Vec::new();
    if task.input.as_str() == Some(&task.instruction) {
        pieces.push(Piece::new(
            "input, which is also the instruction:",
            &task.instruction,
            needles,
        ));
    } else {
        if !task.instruction.is_empty() {
            pieces.push(Piece::standing("instruction, until another is given:", &task.instruction));
        }
        if !task.input.is_null() {
            pieces.push(Piece::value("input", &task.input, needles));
        }
    }
    for (index, file) in task.files.iter().enumerate().take(FILES_SHOWN) {
        let (path, preview) = (task_file_path(&file.name), preview(toolbox, file).await?);
        let label = format!("files[{index}] of {} is {path} ({}):", task.files.len(), preview.form);
        pieces.push(Piece::new(label, preview.text, needles));
    }
    Ok(pieces)
}

/// What happened to an example. The difference quotes gold, so it goes only where gold does.
pub fn failure(example: &VisibleExample, execution: &Execution, difference: &str) -> Vec<Piece> {
    let needles = &needles(example);
    let mut pieces = Vec::new();
    // The difference from an answer says all that its last step's result would.
    let is_told = |call: &&StepCall| {
        let Outcome { output, printed, .. } = &call.outcome;
        let has_said_nothing = printed.is_empty() || call.outcome.guesses().next().is_some();
        let is_quiet = has_said_nothing && call.outcome.denials().next().is_none();
        example.gold().is_some() && output.is_object() && *output == execution.output && is_quiet
    };
    for calls in execution.trace.chunk_by(|left, right| left.step == right.step) {
        let mut calls: Vec<_> = calls.iter().filter(|call| !is_told(call)).collect();
        calls.sort_by_key(|call| call.outcome.error.is_none());
        let telling = calls.into_iter().take(CALLS_PER_STEP);
        pieces.extend(telling.flat_map(|call| outcome(call, needles)));
    }
    match &execution.error {
        Some(error) if execution.trace.is_empty() => {
            pieces.push(Piece::new("the flow failed:", error, &[]));
        }
        Some(error) => pieces.push(Piece::new("the flow failed:", one_line(error, 300), &[])),
        None if example.is_withheld() => pieces.push(Piece::new("The output is wrong.", "", &[])),
        None if example.gold().is_some() => {
            pieces.push(Piece::new("how the output differs:", difference, &[]));
        }
        None => {
            pieces.push(Piece::new("no answer is known, but the output is odd:", difference, &[]));
        }
    }
    pieces
}

/// The arguments of a call that the example itself does not show.
pub fn arguments(example: &VisibleExample, call: &StepCall) -> Vec<Piece> {
    let needles = &needles(example);
    let argument = |(name, value)| Piece::value(&format!("argument `{name}`"), value, needles);
    call.args.iter().map(argument).collect()
}

fn outcome(call: &StepCall, needles: &[String]) -> Vec<Piece> {
    let item = call.item.map(|item| format!(", item {item}")).unwrap_or_default();
    let name = format!("step `{}` ({}{item})", call.step, call.tool);
    let outcome = &call.outcome;
    let mut pieces = vec![match &outcome.error {
        Some(error) => Piece::new(format!("{name} ended in {}:", outcome.status), error, &[]),
        None => Piece::value(&format!("{name} returned"), &outcome.output, needles),
    }];
    let guesses: Vec<_> = outcome.guesses().collect();
    if !guesses.is_empty() {
        pieces.push(Piece::new("it guessed:", head_and_tail(&guesses.join("\n"), 1000), &[]));
    } else if !outcome.printed.is_empty() {
        pieces.push(Piece::new("it printed:", head_and_tail(&outcome.printed, 1000), &[]));
    }
    pieces.extend(denials(outcome));
    pieces
}

/// What the author of code that failed is told: the error, and what the sandbox denied.
pub fn error_report(outcome: &Outcome) -> String {
    let error = outcome.error.as_deref().unwrap_or_default();
    match outcome.describe_denials().as_str() {
        "" => error.to_owned(),
        denials => format!("{error}\nThe sandbox denied:\n{denials}"),
    }
}

pub fn denials(outcome: &Outcome) -> Option<Piece> {
    let label = "the sandbox denied this, and no reply can change that:";
    let denials = outcome.describe_denials();
    (!denials.is_empty()).then(|| Piece::new(label, denials, &[]))
}

/// The answers, or where they are withheld, the values of the question.
fn needles(example: &VisibleExample) -> Vec<String> {
    match example.gold() {
        Some(_) => answer_leaves(example.task()),
        None => leaves(&example.task().input),
    }
}
