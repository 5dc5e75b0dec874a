//! Reasoning that a server left in a reply's text. It holds drafts, which must not pass for the
//! answer.

use serde::de::IgnoredAny;

pub const TAGS: [(&str, &str); 2] = [("<think>", "</think>"), ("<thinking>", "</thinking>")];

/// The text after any leading reasoning, or `None` if the reasoning never ends.
pub fn answer_in(text: &str) -> Option<&str> {
    for (open, close) in TAGS {
        if text.trim_start().starts_with(open) {
            return answer_after(text, open, close);
        }
    }
    // A chat template may have written the opening tag into the prompt.
    let (open, close) = TAGS[0];
    match text.split_once(close) {
        Some((before, _)) if !before.contains(open) && !is_quoted(text, before) => {
            answer_after(text, open, close)
        }
        _ => Some(text),
    }
}

fn answer_after<'text>(mut text: &'text str, open: &str, close: &str) -> Option<&'text str> {
    loop {
        text = text.split_once(close)?.1.trim_start();
        if !text.starts_with(open) {
            return Some(text);
        }
    }
}

/// Whether the tag after `before` is part of the answer's own code or JSON.
fn is_quoted(text: &str, before: &str) -> bool {
    before.matches("```").count() % 2 == 1 || serde_json::from_str::<IgnoredAny>(text).is_ok()
}

/// Whether the text begins with reasoning that no tag announced.
pub fn is_unopened(text: &str) -> bool {
    answer_in(text) != Some(text)
        && !TAGS.iter().any(|(open, _)| text.trim_start().starts_with(open))
}
