//! The JSON files of the library. Each carries a version, and a newer one is refused unread.

use std::fmt;
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use bytes::Bytes;
use serde::de::{DeserializeOwned, IgnoredAny, MapAccess, Visitor};
use serde::{Deserializer, Serialize};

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
    check_version(path, text.as_bytes())?;
    serde_json::from_str(text).map_err(|cause| {
        match text.lines().position(|line| line.starts_with("<<<<<<<")) {
            Some(index) => Error::input("unresolved merge conflict")
                .at(format_args!("{path}:{}", index + 1))
                .hint(format!("resolve it, or {remedy}")),
            None => Error::input(cause.to_string())
                .at(path)
                .hint(format!("correct the file, or {remedy}")),
        }
    })
}

/// Refuses a newer file. Whatever else is wrong with it is for its reader to report.
pub fn check_file(path: &Path) -> Result<()> {
    File::open(path).map_or(Ok(()), |file| check_version(path.display(), BufReader::new(file)))
}

fn check_version(place: impl fmt::Display, json: impl Read) -> Result<()> {
    let mut version = VERSION;
    // Stopping early is an error to the parser, as is any damage.
    let _ =
        serde_json::Deserializer::from_reader(json).deserialize_map(VersionReader(&mut version));
    if version > VERSION {
        let message = format!("format version {version} is newer than this program's {VERSION}");
        return Err(Error::input(message).at(place).hint("upgrade evolve"));
    }
    Ok(())
}

/// Reads no further than the version, which we write first.
struct VersionReader<'found>(&'found mut u64);

impl<'de> Visitor<'de> for VersionReader<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<Fields: MapAccess<'de>>(self, mut fields: Fields) -> Result<(), Fields::Error> {
        while let Some(name) = fields.next_key::<String>()? {
            if name == "version" {
                *self.0 = fields.next_value()?;
                break;
            }
            fields.next_value::<IgnoredAny>()?;
        }
        Ok(())
    }
}

pub fn render_versioned(content: impl Serialize) -> Bytes {
    render(Versioned { version: VERSION, content })
}

/// Indented and ending in a newline, so that it diffs well.
pub fn render(content: impl Serialize) -> Bytes {
    format!("{:#}\n", serde_json::json!(content)).into()
}
