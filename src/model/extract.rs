//! Finding the JSON or the code in a reply, wherever the model put it. Nothing is repaired, and a
//! piece of something broken never passes for the whole.

use serde_json::Value;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fence {
    /// All that follows the opening backticks, such as `python title="tool.py"`.
    pub info: String,
    pub code: String,
}

/// The JSON value in a reply: all of it, else its last `json` fence, else the longest object or
/// list amid the prose.
pub fn json_in(text: &str) -> Result<Value, String> {
    if let Ok(whole) = serde_json::from_str(text) {
        return Ok(whole);
    }
    let fences = fences(text);
    let labelled = fences.iter().rfind(|fence| language(&fence.info) == "json");
    let candidate = labelled.map(|fence| fence.code.as_str()).or_else(|| longest_bracketed(text));
    serde_json::from_str(candidate.ok_or("the reply holds no JSON")?)
        .map_err(|error| format!("the reply's JSON is not valid: {error}"))
}

fn longest_bracketed(mut rest: &str) -> Option<&str> {
    let mut longest: Option<&str> = None;
    while let Some(start) = rest.find(['{', '[']) {
        rest = &rest[start..];
        if !opens_json(rest) {
            rest = &rest[1..];
            continue;
        }
        let (span, after) = rest.split_at(bracketed_length(rest));
        if longest.is_none_or(|longest| span.len() >= longest.len()) {
            longest = Some(span);
        }
        rest = after;
    }
    longest
}

/// Tells `{"a"`, and the mistaken `{a:` and `{'a'`, from prose such as `{name}` and `[see above]`.
fn opens_json(text: &str) -> bool {
    let inside = text[1..].trim_start();
    if text.starts_with('[') {
        return inside
            .starts_with(|first| matches!(first, '{' | '[' | ']' | '"' | '-' | '0'..='9'));
    }
    let after_word =
        inside.trim_start_matches(|letter: char| letter.is_alphanumeric() || letter == '_');
    inside.starts_with(['"', '\'', '}', '/']) || after_word.starts_with(':')
}

/// Up to the matching bracket, or all of the text if there is none.
fn bracketed_length(text: &str) -> usize {
    let (mut depth, mut quoted) = (0_usize, false);
    let mut bytes = text.bytes().enumerate();
    while let Some((position, byte)) = bytes.next() {
        match (byte, quoted) {
            (b'\\', true) => _ = bytes.next(),
            (b'"', _) => quoted = !quoted,
            (b'{' | b'[', false) => depth += 1,
            (b'}' | b']', false) if depth <= 1 => return position + 1,
            (b'}' | b']', false) => depth -= 1,
            _ => {}
        }
    }
    text.len()
}

/// The closed code fences of a reply, in order. A fence within a Python string, or a labelled one
/// within other text, is part of the code.
pub fn fences(text: &str) -> Vec<Fence> {
    let mut found = Vec::new();
    let mut lines = text.lines();
    while let Some(opening) = lines.find_map(Marker::parse) {
        if let Some(code) = code_until_closed(&opening, &mut lines) {
            found.push(Fence { info: opening.info.to_owned(), code });
        }
    }
    found
}

/// A line that may open or close a fence.
struct Marker<'text> {
    indent: usize,
    run: &'text str,
    info: &'text str,
}

impl<'text> Marker<'text> {
    fn parse(line: &'text str) -> Option<Self> {
        let marked = line.trim_start_matches(' ');
        let symbol = marked.chars().next().filter(|first| matches!(first, '`' | '~'))?;
        let info = marked.trim_start_matches(symbol);
        let run = &marked[..marked.len() - info.len()];
        (run.len() >= 3 && !info.contains('`')).then(|| Self {
            indent: line.len() - marked.len(),
            run,
            info: info.trim(),
        })
    }
}

fn code_until_closed<'text>(
    opening: &Marker,
    lines: impl Iterator<Item = &'text str>,
) -> Option<String> {
    let is_python = matches!(language(opening.info).as_str(), "python" | "python3" | "py");
    let (mut code, mut nested, mut quote) = (String::new(), 0_usize, None);
    for line in lines {
        if let Some(marker) = Marker::parse(line)
            && marker.run.starts_with(opening.run)
            && marker.indent < opening.indent + 4
            && quote.is_none()
        {
            match (marker.info, nested) {
                ("", 0) => return Some(code),
                ("", _) => nested -= 1,
                _ => nested += 1,
            }
        }
        if is_python {
            quote = open_quote_after(line.as_bytes(), quote);
        }
        let margin = line.bytes().take(opening.indent).take_while(|byte| *byte == b' ');
        code.extend([&line[margin.count()..], "\n"]);
    }
    None
}

/// The triple quote that is still open at the end of a line of Python.
fn open_quote_after(mut line: &[u8], mut quote: Option<&'static [u8]>) -> Option<&'static [u8]> {
    const QUOTES: [&[u8]; 4] = [b"\"\"\"", b"'''", b"\"", b"'"];
    while let Some(&byte) = line.first() {
        let length = match quote {
            None if byte == b'#' => break,
            None => {
                quote = QUOTES.into_iter().find(|opening| line.starts_with(opening));
                quote.map_or(1, <[u8]>::len)
            }
            Some(closing) if line.starts_with(closing) => {
                quote = None;
                closing.len()
            }
            Some(_) => 1 + usize::from(byte == b'\\'),
        };
        line = line.get(length..).unwrap_or_default();
    }
    quote.filter(|open| open.len() == 3)
}

fn language(info: &str) -> String {
    let word = info.chars().take_while(char::is_ascii_alphanumeric);
    word.collect::<String>().to_ascii_lowercase()
}
