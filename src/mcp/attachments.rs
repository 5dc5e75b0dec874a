//! The files of a flow's call. They come in the request: a client cannot name a path on the host.

use std::collections::BTreeSet;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use serde::Deserialize;
use serde_json::{Value, json};

const MOST_FILES: usize = 100;
const LONGEST_NAME: usize = 255;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with a `name`, and `text` or `base64`")]
struct Attachment {
    name: String,
    text: Option<String>,
    base64: Option<String>,
}

pub fn schema() -> Value {
    let text = json!({"type": "string"});
    json!({
        "type": "array",
        "description": "The task's files: each has a name, and its content as text or as base64",
        "maxItems": MOST_FILES,
        "items": {
            "type": "object",
            "properties": {"name": text, "text": text, "base64": text},
            "required": ["name"],
            "additionalProperties": false,
        },
    })
}

/// The names and contents, in the order given.
pub fn read(files: Option<Value>) -> Result<Vec<(String, Bytes)>, String> {
    let files = serde_json::from_value::<Option<Vec<Attachment>>>(files.unwrap_or_default());
    let files = files.map_err(|cause| format!("`files`: {cause}"))?.unwrap_or_default();
    if files.len() > MOST_FILES {
        return Err(format!("a call may have {MOST_FILES} files"));
    }
    let mut taken = BTreeSet::new();
    let decode = |Attachment { name, text, base64 }| {
        let is_plain = !matches!(name.as_str(), "" | "." | "..")
            && name.len() <= LONGEST_NAME
            && !name.contains(|letter: char| letter == '/' || letter.is_control());
        if !is_plain || !taken.insert(name.clone()) {
            return Err(format!("the file {name:?} needs a name of its own, with no folder"));
        }
        let content = match (text, base64) {
            (Some(text), None) => text.into_bytes(),
            (None, Some(encoded)) => STANDARD
                .decode(encoded.split_ascii_whitespace().collect::<String>())
                .map_err(|cause| format!("the file {name:?} is not base64: {cause}"))?,
            _ => return Err(format!("the file {name:?} needs either `text` or `base64`")),
        };
        Ok((name, Bytes::from(content)))
    };
    files.into_iter().map(decode).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_needs_a_plain_name_and_one_content() {
        let files = json!([{"name": "b", "text": "é"}, {"name": "a", "base64": "aG\nk="}]);
        let expected = vec![("b".to_owned(), "é".into()), ("a".to_owned(), "hi".into())];
        assert_eq!(read(Some(files)), Ok(expected));
        for files in [
            json!(["notes.txt"]),
            json!([{"name": "../a", "text": ""}]),
            json!([{"name": "..", "text": ""}]),
            json!([{"name": "a", "text": ""}, {"name": "a", "text": ""}]),
            json!([{"name": "a"}]),
            json!([{"name": "a", "base64": "?"}]),
        ] {
            assert!(read(Some(files.clone())).is_err(), "{files}");
        }
    }
}
