//! Compares an output with gold. Only `semantic_similarity` can cost a model call.

use serde::Deserialize;
use serde_json::{Value, json};

use crate::digest::fingerprint;
use crate::error::Result;
use crate::model::{Request, Role};
use crate::model_calls::{CallPurpose, ModelCalls};
use crate::prompt::{Piece, Prompt, schemas};
use crate::task::{Gold, Method, Score, Task, score};

const PROMPT_BYTES: usize = 20_000;

#[derive(Deserialize)]
struct JudgeReply {
    same_meaning: bool,
}

pub async fn grade(
    calls: &ModelCalls<'_>,
    task: &Task,
    gold: &Gold,
    output: &Value,
) -> Result<Score> {
    let score = score(output, gold);
    if score.passed
        || gold.method != Method::SemanticSimilarity
        || !means_the_same(calls, task, gold, output).await?
    {
        return Ok(score);
    }
    Ok(Score { passed: true, value: 1.0, difference: String::new() })
}

/// The Judge sees gold in a conversation of its own, and only its yes or no comes back.
async fn means_the_same(
    calls: &ModelCalls<'_>,
    task: &Task,
    gold: &Gold,
    output: &Value,
) -> Result<bool> {
    let (references, output) = (json!(gold.any_of).to_string(), output.to_string());
    let purpose = CallPurpose {
        role: Role::Judge,
        tool: None,
        examples: fingerprint([task.key(), &references, &output]),
    };
    if let Some(is_right) = calls.judgement(&purpose) {
        return Ok(is_right);
    }
    let pieces = [
        Piece::new("question:", &task.instruction, &[]),
        Piece::new("right answers, any of which will do:", references, &[]),
        Piece::new("answer to judge:", output, &[]),
    ];
    let mut prompt = Prompt::default();
    prompt.excerpts("Case", &pieces, PROMPT_BYTES);
    let request = Request::new(include_str!("judge.md"), prompt).expecting(schemas::judgement());
    let accept = |reply: JudgeReply| Ok(reply.same_meaning);
    let is_right = calls.ask_for(&purpose, request, accept).await?;
    calls.keep_judgement(purpose, is_right);
    Ok(is_right)
}
