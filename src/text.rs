//! Small helpers for text that people or models will read.

use std::borrow::Cow;
use std::fmt::Display;

/// Cuts the middle out of text longer than `limit` bytes. Errors are usually at the end.
pub fn head_and_tail(text: &str, limit: usize) -> Cow<'_, str> {
    if text.len() <= limit {
        return Cow::Borrowed(text);
    }
    let head = text.floor_char_boundary(limit / 2);
    let tail = text.ceil_char_boundary(text.len() - limit / 2);
    let (start, end, cut) = (&text[..head], &text[tail..], tail - head);
    Cow::Owned(format!("{start}[… {cut} bytes cut …]{end}"))
}

/// One line of at most `limit` characters, for a table or a message.
pub fn one_line(text: &str, limit: usize) -> String {
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    if line.chars().count() <= limit {
        return line;
    }
    let kept = line.chars().take(limit.saturating_sub(1));
    kept.chain(['…']).collect()
}

/// A count with its noun, as in `1 tool` and `2 families`.
pub fn counted(count: impl Display, noun: &str) -> String {
    match (count.to_string().as_str(), noun.strip_suffix('y')) {
        ("1", _) => format!("1 {noun}"),
        (_, Some(stem)) if !stem.ends_with(['a', 'e', 'o']) => format!("{count} {stem}ies"),
        _ => format!("{count} {noun}s"),
    }
}

/// Runs of letters and digits, and single signs. A run with a digit is given as its kind.
pub fn general_words(mut text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    while let Some(first) = text.trim_start().chars().next() {
        text = text.trim_start();
        let run = text.find(|next: char| !next.is_alphanumeric()).unwrap_or(text.len());
        let (word, rest) = text.split_at(run.max(first.len_utf8()));
        words.push(match (word.contains(char::is_numeric), word.contains(char::is_alphabetic)) {
            (true, true) => "<code>",
            (true, false) => "<number>",
            (false, _) => word,
        });
        text = rest;
    }
    words
}

/// `part` as a share of `whole`. All of nothing is everything.
#[expect(clippy::cast_precision_loss, reason = "counts are far below 2^53")]
pub fn share(part: usize, whole: usize) -> f64 {
    match whole {
        0 => 1.0,
        _ => part as f64 / whole as f64,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cutting_keeps_both_ends_and_whole_characters() {
        assert_eq!(head_and_tail("ééééé", 6), "é[… 6 bytes cut …]é");
        assert_eq!(head_and_tail("short", 6), "short");
    }
}
