//! Writes examples, traces and tools into a prompt, within the budget for excerpts.

use std::fmt::{Display, Write};

use serde_json::{Value, json};

use super::evaluator::Case;
use super::examples::{Exhibit, answer_leaves, leaves};
use super::excerpt::excerpt;
use super::preview::preview;
use crate::error::Result;
use crate::flow::StepCall;
use crate::library::{Kind, Record, Tool};
use crate::sandbox::{Outcome, task_file_path};
use crate::text::{head_and_tail, one_line};
use crate::toolbox::Toolbox;

/// Of one step's calls, as many are shown. A `for_each` repeats itself.
const CALLS_PER_STEP: usize = 2;
/// Of one example's files, as many are shown.
pub const FILES_SHOWN: usize = 8;

/// The user's turn of a prompt, in Markdown.
#[derive(Clone, Default)]
pub struct Prompt(String);

/// A labelled piece of data. Pieces share a budget, and the large ones are cut to fit it.
pub struct Piece {
    label: String,
    text: String,
    /// What to keep in view if it is cut.
    needles: Vec<String>,
}

impl Prompt {
    pub fn section(&mut self, title: &str, body: impl Display) {
        let body = body.to_string();
        if !body.is_empty() {
            let _ = write!(self.0, "# {title}\n\n{}\n\n", body.trim_end());
        }
    }

    /// Adds the pieces, of whose data no more than `budget` bytes remain in all.
    pub fn excerpts(&mut self, title: &str, pieces: &[Piece], budget: usize) {
        let share = fair_share(pieces.iter().map(|piece| piece.text.len()).collect(), budget);
        let render = |piece: &Piece| match excerpt(&piece.text, &piece.needles, share) {
            text if text.is_empty() => format!("{}\n", piece.label),
            text => format!("{}\n{}", piece.label, fenced("", &text)),
        };
        self.section(title, pieces.iter().map(render).collect::<String>());
    }
}

impl From<Prompt> for String {
    fn from(prompt: Prompt) -> Self {
        prompt.0
    }
}

impl Piece {
    pub fn new(label: impl Into<String>, text: impl Into<String>, needles: &[String]) -> Self {
        Self { label: label.into(), text: text.into(), needles: needles.to_vec() }
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    /// Long text is shown as it is, because escapes would hide its lines and quotes.
    fn value(label: &str, value: &Value, needles: &[String]) -> Self {
        match value {
            Value::String(text) if text.len() > 200 => {
                Self::new(format!("{label} (a string):"), text, needles)
            }
            _ => Self::new(format!("{label} (JSON):"), value.to_string(), needles),
        }
    }
}

/// An example's question, its files and, where it may be seen, its answer.
pub async fn example(toolbox: &Toolbox, exhibit: &Exhibit) -> Result<Vec<Piece>> {
    let heading = format!("\n## Example {}", one_line(&exhibit.task().id, 100));
    let mut pieces = vec![Piece::new(heading, "", &[])];
    pieces.extend(question(toolbox, exhibit).await?);
    if let Some(gold) = exhibit.gold() {
        let label = format!("right answer (JSON, checked by {}):", gold.method);
        let answers = gold.any_of.iter().map(Value::to_string);
        pieces.push(Piece::new(label, answers.collect::<Vec<_>>().join("\nor\n"), &[]));
    }
    Ok(pieces)
}

/// An example's instruction, input and files.
pub async fn question(toolbox: &Toolbox, exhibit: &Exhibit) -> Result<Vec<Piece>> {
    let (task, needles) = (exhibit.task(), &needles(exhibit));
    let mut pieces = Vec::new();
    if task.input.as_str() == Some(&task.instruction) {
        pieces.push(Piece::new(
            "input, which is also the instruction:",
            &task.instruction,
            needles,
        ));
    } else {
        if !task.instruction.is_empty() {
            pieces.push(Piece::new("instruction:", &task.instruction, &[]));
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
pub fn failure(exhibit: &Exhibit, case: &Case) -> Vec<Piece> {
    let needles = &needles(exhibit);
    let mut pieces = Vec::new();
    for calls in case.execution.trace.chunk_by(|left, right| left.step == right.step) {
        let mut calls: Vec<_> = calls.iter().collect();
        calls.sort_by_key(|call| call.outcome.error.is_none());
        let telling = calls.into_iter().take(CALLS_PER_STEP);
        pieces.extend(telling.flat_map(|call| outcome(call, needles)));
    }
    match &case.execution.error {
        Some(error) => pieces.push(Piece::new("the flow failed:", one_line(error, 300), &[])),
        None if exhibit.gold().is_some() => {
            pieces.push(Piece::new("how the output differs:", &case.score.difference, &[]));
        }
        None => pieces.push(Piece::new("The output is wrong.", "", &[])),
    }
    pieces
}

/// The arguments of a call that the example itself does not show.
pub fn arguments(exhibit: &Exhibit, call: &StepCall) -> Vec<Piece> {
    let needles = &needles(exhibit);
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
    if !outcome.printed.is_empty() {
        pieces.push(Piece::new("it printed:", head_and_tail(&outcome.printed, 1000), &[]));
    }
    pieces.extend(denials(outcome));
    pieces
}

/// What the author of code that failed is told: the error, and what the sandbox denied.
pub fn complaint(outcome: &Outcome) -> String {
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
fn needles(exhibit: &Exhibit) -> Vec<String> {
    match exhibit.gold() {
        Some(_) => answer_leaves(exhibit.task()),
        None => leaves(&exhibit.task().input),
    }
}

/// A line or two for each tool: enough to call it.
pub fn catalogue<'tool>(tools: impl IntoIterator<Item = &'tool Tool>) -> String {
    let describe = |tool: &Tool| {
        let description = one_line(&tool.record.description, 700);
        let Record { entry, signature, kind, .. } = &tool.record;
        if *kind == Kind::Function {
            return format!("- `{signature}`\n  {description}");
        }
        let signature = signature.replacen(&format!("{entry}.run"), &tool.name, 1);
        let import = format!("`from {} import {entry}`, then `{entry}().run(…)`", tool.module());
        format!(
            "- `{signature}`, a proven mini agent: prefer it to its parts. In Python: {import}.\n  {description}"
        )
    };
    tools.into_iter().map(describe).collect::<Vec<_>>().join("\n")
}

pub fn json_block(value: impl serde::Serialize) -> String {
    fenced("json", &json!(value).to_string())
}

/// A fence that the text cannot close.
pub fn fenced(language: &str, text: &str) -> String {
    let longest = text.split(|character| character != '`').map(str::len).max();
    let fence = "`".repeat(longest.unwrap_or(0).max(2) + 1);
    format!("{fence}{language}\n{}\n{fence}\n", text.strip_suffix('\n').unwrap_or(text))
}

/// The largest size to which pieces can be cut so that they all fit. Small ones stay whole.
fn fair_share(mut sizes: Vec<usize>, mut budget: usize) -> usize {
    sizes.sort_unstable();
    for (index, size) in sizes.iter().enumerate() {
        let share = budget / (sizes.len() - index);
        if *size > share {
            return share;
        }
        budget -= size;
    }
    usize::MAX
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_pieces_share_what_the_small_ones_leave() {
        assert_eq!(fair_share(vec![5000, 10, 9000, 90], 1100), 500);
    }

    #[test]
    fn data_cannot_close_its_own_fence() {
        assert_eq!(fenced("", "a ``` b"), "````\na ``` b\n````\n");
    }
}
