//! Several inputs in one request, and the answers to them, by number.

use std::collections::BTreeMap;
use std::mem::discriminant;

use serde_json::Value;

use super::example::{example, question};
use super::text::{Piece, Prompt};
use crate::error::Result;
use crate::examples::VisibleExample;
use crate::model::{Reply, json_in};
use crate::model_calls::whole_text;
use crate::toolbox::Toolbox;

/// A model that answers cannot open a file, so it reads this much: some 100,000 tokens.
pub const WHOLE_TASK_BYTES: usize = 400_000;

pub async fn prompt(
    toolbox: &Toolbox,
    examples: &[&VisibleExample],
    inputs: &[VisibleExample],
) -> Result<Prompt> {
    let (mut shown, mut questions) = (Vec::new(), Vec::new());
    for visible in examples {
        shown.extend(example(toolbox, visible).await?);
    }
    for (number, input) in (1..).zip(inputs) {
        questions.push(Piece::new(format!("\n## Input {number}"), "", &[]));
        questions.extend(question(toolbox, input).await?);
    }
    let mut prompt = Prompt::default();
    prompt.excerpts("Examples", &shown, toolbox.workspace.settings.run.excerpt_bytes());
    prompt.excerpts("Inputs to answer", &questions, WHOLE_TASK_BYTES);
    Ok(prompt)
}

/// For each of `count` inputs, its answer, if it has one of a type that the `examples` have.
pub fn answers(reply: &Reply, count: usize, examples: &[VisibleExample]) -> Vec<Option<Value>> {
    let parsed = whole_text(reply).and_then(json_in).ok();
    let parsed =
        parsed.and_then(|mut it| serde_json::from_value(it.get_mut("answers")?.take()).ok());
    let mut by_number: BTreeMap<String, Value> = parsed.unwrap_or_default();
    let gold = || examples.iter().filter_map(VisibleExample::gold).flat_map(|gold| &gold.any_of);
    let has_known_type = |answer: &Value| {
        gold().next().is_none() || gold().any(|right| discriminant(right) == discriminant(answer))
    };
    (1..=count).map(|number| by_number.remove(&number.to_string()).filter(has_known_type)).collect()
}
