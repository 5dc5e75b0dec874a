//! Removes gold from advice, for the families whose Planner and Builder may see none.

use std::cmp::Reverse;

use serde_json::Value;

use crate::task::{Task, answer_leaves, leaves};

const WITHHELD: &str = "[withheld]";
/// A shorter value is removed only as a whole word: `4` must not mangle `utf-16le` or `42`.
const DISTINCTIVE_LENGTH: usize = 6;

pub fn redact(advice: &str, tasks: &[&Task]) -> String {
    let mut answers: Vec<_> = tasks.iter().flat_map(|task| answer_leaves(task)).collect();
    let gold = tasks.iter().flat_map(|task| &task.gold).flat_map(|gold| &gold.any_of);
    answers.extend(gold.flat_map(data_keys));
    let questions =
        tasks.iter().flat_map(|task| [task.instruction.clone(), leaves(&task.input).join(" ")]);
    without(advice, &answers, &questions.collect::<Vec<_>>().join(" "))
}

/// The keys that are data, as in `{"Anvil": 12}`. One in snake case is taken to name a field.
fn data_keys(value: &Value) -> Vec<String> {
    let is_field =
        |key: &&String| key.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    match value {
        Value::Array(items) => items.iter().flat_map(data_keys).collect(),
        Value::Object(fields) => {
            let own = fields.keys().filter(|key| !is_field(key)).cloned();
            own.chain(fields.values().flat_map(data_keys)).collect()
        }
        _ => Vec::new(),
    }
}

/// Removes each answer, and each word of an answer that the question does not hold.
fn without(advice: &str, answers: &[String], question: &str) -> String {
    let known: Vec<_> = words(question).map(str::to_lowercase).collect();
    let mut secrets = Vec::new();
    for answer in answers {
        let escaped = serde_json::json!(answer).to_string();
        secrets.extend([answer.trim().to_owned(), escaped[1..escaped.len() - 1].to_owned()]);
        let new_words = words(answer).filter(|word| !known.contains(&word.to_lowercase()));
        secrets.extend(new_words.map(str::to_owned));
    }
    secrets.retain(|secret| !secret.is_empty());
    secrets.sort_by_key(|secret| Reverse(secret.len()));

    let mut redacted = String::new();
    let mut rest = advice;
    while let Some(next) = rest.chars().next() {
        let before = &advice[..advice.len() - rest.len()];
        let found = secrets.iter().find_map(|secret| strip(before, rest, secret));
        if let Some(after) = found {
            redacted.push_str(WITHHELD);
            rest = after;
        } else {
            redacted.push(next);
            rest = &rest[next.len_utf8()..];
        }
    }
    redacted
}

/// What follows `secret`, if `rest` starts with it in any case.
fn strip<'text>(before: &str, rest: &'text str, secret: &str) -> Option<&'text str> {
    let mut after = rest.chars();
    for expected in secret.chars() {
        after.next().filter(|found| found.to_lowercase().eq(expected.to_lowercase()))?;
    }
    let is_word = |character: char| character.is_ascii_alphanumeric();
    let stands_alone = !before.ends_with(is_word) && !after.as_str().starts_with(is_word);
    (stands_alone || secret.len() >= DISTINCTIVE_LENGTH).then_some(after.as_str())
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    let pieces = text.split(|character: char| !character.is_alphanumeric());
    pieces.filter(|piece| !piece.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_that_are_data_count_as_answers() {
        let gold = serde_json::json!([{"unit_prices": {"Anvil": 12, "2024-05": 1}}]);
        assert_eq!(data_keys(&gold), ["Anvil", "2024-05"]);
    }

    #[test]
    fn answers_and_their_telling_words_are_withheld() {
        let answers = ["Acme Rocket".to_owned(), "4".to_owned()];
        let advice = "Return ACME ROCKET: the rocket is row 4 of 42 on Acme's page.";
        assert_eq!(
            without(advice, &answers, "Find Acme products"),
            "Return [withheld]: the [withheld] is row [withheld] of 42 on Acme's page."
        );
    }
}
