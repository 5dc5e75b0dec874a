//! Finds where an expression ends and what it reads, and refuses whatever could grow without bound.
//!
//! This runs before `minijinja` sees the text, because its compiler folds constants without fuel,
//! and nested repetition such as `[[0] * 30] * 30` grows exponentially. With repetition and calls
//! gone, what remains is metered by fuel and by the filters' budget.

use super::{filters, listed};

pub const NAMES: [&str; 5] = ["instruction", "input", "files", "steps", "item"];

const MAX_BYTES: usize = 500;
const MAX_NESTING: usize = 8;
const MAX_REFERENCES: usize = 16;
const MAX_OPERATORS: usize = 32;

/// Words after which a parenthesis groups, rather than calls.
const KEYWORDS: [&str; 6] = ["and", "or", "not", "in", "if", "else"];

/// A path into the data, as its growing prefixes: `input`, `input.rows`, `input.rows[0]`.
pub type Reference<'text> = Vec<&'text str>;

/// Scans the text after a `{{`. Gives the length of the expression, and its references.
pub fn scan(text: &str) -> Result<(usize, Vec<Reference<'_>>), String> {
    let bytes = text.as_bytes();
    let mut references = Vec::new();
    let (mut position, mut operators) = (0, 0);
    // The open brackets. A `[` turns into `:` once it is known to be a slice.
    let mut brackets = Vec::new();
    let mut previous = b' ';
    while let Some(&byte) = bytes.get(position) {
        let mut end = position + 1;
        match byte {
            b'}' if brackets.is_empty() && bytes.get(end) == Some(&b'}') => {
                return Ok((position, references));
            }
            b'(' | b'[' | b'{' => brackets.push(byte),
            b')' | b']' | b'}' => _ = brackets.pop(),
            b':' => match brackets.last_mut() {
                Some(bracket @ b'[') => *bracket = b':',
                // The most negative stride overflows in `minijinja`.
                Some(b':') => {
                    return Err("a slice takes no stride; use `reverse` or a tool".to_owned());
                }
                _ => {}
            },
            b'\'' | b'"' => end = string_end(bytes, position).ok_or("a quote is never closed")?,
            b'+' | b'-' => operators += 1,
            b'*' => return Err("`*` is not available; multiply in a tool".to_owned()),
            _ if is_word(byte) => {
                end = word_end(bytes, position);
                let word = &text[position..end];
                check_word(word, previous, text[end..].trim_start())?;
                operators += usize::from(KEYWORDS.contains(&word));
                if previous != b'.' && NAMES.contains(&word) {
                    references.push(reference(&text[position..]));
                }
            }
            _ => {}
        }
        if !byte.is_ascii_whitespace() {
            previous = byte;
        }
        position = end;
        for (count, limit, what) in [
            (position, MAX_BYTES, "bytes"),
            (brackets.len(), MAX_NESTING, "levels of brackets"),
            (operators, MAX_OPERATORS, "operators"),
            (references.len(), MAX_REFERENCES, "references to data"),
        ] {
            if count > limit {
                return Err(format!(
                    "an expression has at most {limit} {what}; move the work into a tool"
                ));
            }
        }
    }
    Err("a bracket or the closing `}}` is missing".to_owned())
}

pub fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn check_word(word: &str, previous: u8, after: &str) -> Result<(), String> {
    if previous == b'|' {
        if !filters::names().any(|name| name == word) {
            let known = listed(filters::names());
            return Err(format!("there is no filter `{word}` (filters: {known})"));
        }
    } else if after.starts_with('(') && !KEYWORDS.contains(&word) {
        return Err(format!("`{word}(…)` cannot be called; use a filter or a tool"));
    }
    Ok(())
}

fn word_end(bytes: &[u8], start: usize) -> usize {
    start + bytes[start..].iter().take_while(|byte| is_word(**byte)).count()
}

fn string_end(bytes: &[u8], start: usize) -> Option<usize> {
    let mut position = start + 1;
    while *bytes.get(position)? != bytes[start] {
        position += if bytes[position] == b'\\' { 2 } else { 1 };
    }
    Some(position + 1)
}

/// Follows attributes and literal subscripts from the name that starts `text`.
fn reference(text: &str) -> Reference<'_> {
    let bytes = text.as_bytes();
    let next = |&end: &usize| match bytes[end..] {
        [b'.', first, ..] if is_word(first) => Some(word_end(bytes, end + 1)),
        [b'[', first, ..] => {
            let close = match first {
                b'\'' | b'"' => string_end(bytes, end + 1)?,
                b'-' | b'0'..=b'9' => word_end(bytes, end + 2),
                _ => return None,
            };
            (bytes.get(close) == Some(&b']')).then_some(close + 1)
        }
        _ => None,
    };
    std::iter::successors(Some(word_end(bytes, 0)), next).map(|end| &text[..end]).collect()
}
