//! The JSON files of the library. Each carries a version, and a newer one is refused unread.

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::error::{Error, Result};

const VERSION: u64 = 1;

#[derive(Serialize)]
struct Versioned<Content> {
    version: u64,
    #[serde(flatten)]
    content: Content,
}

/// Parses the text of the file at `path`. `remedy` says what to do if it is damaged.
pub fn parse<Content: DeserializeOwned>(path: &str, text: &str, remedy: &str) -> Result<Content> {
    if let Some(index) = text.lines().position(|line| line.starts_with("<<<<<<<")) {
        return Err(Error::input("unresolved merge conflict")
            .at(format_args!("{path}:{}", index + 1))
            .hint(format!("resolve it, or {remedy}")));
    }
    let damaged = |cause: serde_json::Error| {
        let error = Error::input(cause.to_string()).at(path);
        error.hint(format!("correct the file, or {remedy}"))
    };
    let value: Value = serde_json::from_str(text).map_err(damaged)?;
    if let Some(newer) = value["version"].as_u64().filter(|found| *found > VERSION) {
        let message = format!("format version {newer} is newer than this program's {VERSION}");
        return Err(Error::input(message).at(path).hint("upgrade evolve"));
    }
    serde_json::from_str(text).map_err(damaged)
}

pub fn render_versioned(content: impl Serialize) -> Bytes {
    let version = VERSION;
    render(Versioned { version, content })
}

/// Indented and ending in a newline, so that it diffs well.
pub fn render(content: impl Serialize) -> Bytes {
    format!("{:#}\n", serde_json::json!(content)).into()
}
