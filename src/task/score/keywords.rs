//! `partial_match`: the share of the gold's keywords that occur in the output as whole words.

use std::collections::HashSet;

use serde_json::Value;

use super::result::{Score, first_few, quoted};
use super::{Method, comparison};
use crate::text::share;

pub fn score(output: &Value, gold: &Value, threshold: f64) -> Score {
    let mut keywords = match gold {
        Value::String(text) => keywords_of(text),
        phrases => texts(phrases).iter().map(|text| words(text).join(" ")).collect(),
    };
    let mut seen = HashSet::new();
    keywords.retain(|keyword| !keyword.is_empty() && seen.insert(keyword.clone()));
    if keywords.is_empty() {
        // Any output has all of no keywords, which would make a check that cannot fail.
        return comparison::score(output, gold, Method::ExactMatch);
    }
    // The line break keeps a phrase from running from one value into the next.
    let padded = |text: &String| format!(" {} \n", words(text).join(" "));
    let searched: String = texts(output).iter().map(padded).collect();
    let single: HashSet<&str> = searched.split(' ').collect();
    let occurs = |keyword: &String| {
        single.contains(keyword.as_str())
            || keyword.contains(' ') && searched.contains(&format!(" {keyword} "))
    };
    let total = keywords.len();
    keywords.retain(|keyword| !occurs(keyword));
    let found = total - keywords.len();
    let value = share(found, total);
    let passed = value >= threshold;
    let difference = if passed {
        String::new()
    } else {
        let missing = keywords.iter().map(|keyword| quoted(&unspaced(keyword).into()));
        let (missing, needed) = (first_few(missing, ", "), threshold * 100.0);
        format!("output: has {found} of {total} keywords and needs {needed:.0}%; missing {missing}")
    };
    Score { passed, value, difference }
}

/// Every word of a text. Where a script has no spaces, each pair of neighbours stands for a word.
fn keywords_of(text: &str) -> Vec<String> {
    let mut keywords = Vec::new();
    for clause in text
        .split(|character: char| character.is_whitespace() || "、。，；：！？".contains(character))
    {
        let words = words(clause);
        for run in words.chunk_by(|one, next| is_spaceless(one) && is_spaceless(next)) {
            keywords.extend(run.windows(run.len().min(2)).map(|pair| pair.join(" ")));
        }
    }
    keywords
}

/// The values inside `value`, as text. Keys are the output's shape, not what it says.
fn texts(value: &Value) -> Vec<String> {
    match value {
        Value::Null => Vec::new(),
        Value::String(text) => vec![text.clone()],
        Value::Array(items) => items.iter().flat_map(texts).collect(),
        Value::Object(members) => members.values().flat_map(texts).collect(),
        Value::Bool(_) | Value::Number(_) => vec![value.to_string()],
    }
}

/// Lowercase words. `-3.5` and `c++` are one word each, as is each character of a spaceless script.
fn words(text: &str) -> Vec<String> {
    let mut words = Vec::new();
    let mut word = String::new();
    let mut characters = text.chars().flat_map(char::to_lowercase).peekable();
    while let Some(character) = characters.next() {
        let next = characters.peek().copied().unwrap_or(' ');
        let belongs = match character {
            '.' | ',' => word.ends_with(char::is_numeric) && next.is_numeric(),
            '-' => word.is_empty() && next.is_numeric(),
            '+' | '#' => {
                !word.is_empty() && !word.ends_with(char::is_numeric) && !next.is_alphanumeric()
            }
            _ => character.is_alphanumeric() && !has_no_spaces(character),
        };
        if belongs {
            word.push(character);
            continue;
        }
        words.push(std::mem::take(&mut word));
        if has_no_spaces(character) {
            words.push(character.to_string());
        }
    }
    words.push(word);
    words.retain(|word| !word.is_empty());
    words
}

/// A keyword as its reader would write it.
fn unspaced(keyword: &str) -> String {
    if keyword.split(' ').all(is_spaceless) { keyword.replace(' ', "") } else { keyword.to_owned() }
}

fn is_spaceless(word: &str) -> bool {
    word.starts_with(has_no_spaces)
}

fn has_no_spaces(character: char) -> bool {
    matches!(character,
        '\u{0e00}'..='\u{109f}' // Thai, Lao, Tibetan, Myanmar
        | '\u{1780}'..='\u{17ff}' // Khmer
        | '\u{3040}'..='\u{30ff}' // kana
        | '\u{3400}'..='\u{9fff}' | '\u{f900}'..='\u{faff}' | '\u{20000}'..='\u{3ffff}' // Han
    )
}
