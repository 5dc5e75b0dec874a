//! Recordings: a line of JSON for each reply, with neither the prompt nor a secret.
//!
//! Each line is on disk before its reply is used, so a killed run leaves at most a torn last line,
//! which is ignored. Of two lines with one key, the later wins.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Duration;

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{CallKey, Reply, Role};
use crate::error::{Error, Result};
use crate::files::{self, MEGABYTE};
use crate::sync::locked;
use crate::text::one_line;
use crate::workspace::settings::Effort;

/// Version 2 added the effort to a key. A line without one is still written as version 1.
const VERSION: u64 = 2;
const MAX_BYTES: u64 = 256 * MEGABYTE;
/// How every line that we write begins.
const LINE_START: &[u8] = b"{\"version\":";

#[derive(PartialEq, Serialize, Deserialize)]
struct Entry {
    version: u64,
    key: CallKey,
    model: Option<String>,
    reply: Reply,
}

type Entries = BTreeMap<CallKey, Entry>;

pub struct Recording {
    pub path: PathBuf,
    entries: Entries,
}

impl Recording {
    pub fn read(path: PathBuf) -> Result<Self> {
        let (_, entries) = parse(&path, &files::read(&path, MAX_BYTES)?)?;
        Ok(Self { path, entries })
    }

    pub fn reply(&self, key: &CallKey) -> Result<&Reply> {
        let entry = self.entries.get(key).ok_or_else(|| self.miss(key))?;
        Ok(&entry.reply)
    }

    /// The model that played `role`, or failing that another role.
    pub fn model(&self, role: Role) -> Option<&str> {
        let named = self.entries.values().filter(|entry| entry.model.is_some());
        named.min_by_key(|entry| entry.key.role != role)?.model.as_deref()
    }

    pub fn has(&self, role: Role) -> bool {
        self.entries.keys().any(|key| key.role == role)
    }

    /// The effort with which `family` was recorded, which is `wanted` if that is among them.
    pub fn effort(&self, family: &str, wanted: Effort) -> Effort {
        let keys = || self.entries.keys();
        let is_recorded = keys().any(|key| key.family == family);
        let own = keys().filter(|key| !is_recorded || key.family == family);
        // The Sorter's calls have no effort, and may bear the family's name.
        let efforts = own.filter(|key| key.role != Role::Sorter);
        let efforts = efforts.map(|key| key.effort.unwrap_or(Effort::Quick));
        efforts.max_by_key(|effort| (*effort == wanted, *effort)).unwrap_or(wanted)
    }

    fn miss(&self, wanted: &CallKey) -> Error {
        let mut keys: Vec<_> = self.entries.keys().collect();
        keys.sort_by_key(|key| {
            let differences =
                [key.family != wanted.family, key.role != wanted.role, key.tool != wanted.tool];
            (differences, key.attempt.abs_diff(wanted.attempt))
        });
        let mut lines = vec![format!("no reply is recorded for {wanted}")];
        lines.extend(keys.iter().take(3).map(|key| format!("  nearest: {key}")));
        if keys.is_empty() {
            lines.push("  the recording is empty".to_owned());
        }
        Error::input(lines.join("\n")).at(self.path.display()).hint(
            "replay with the tasks, settings and library that were recorded, or record again with \
             `--model` and `--record`",
        )
    }
}

pub struct Recorder {
    path: PathBuf,
    written: Mutex<(File, Entries)>,
}

impl Recorder {
    /// Opens a recording to add to. A file that is something else is refused, and left as it was.
    pub fn open(path: PathBuf) -> Result<Self> {
        let existing = path.exists().then(|| files::read(&path, MAX_BYTES)).transpose()?;
        let (whole_lines, entries) = parse(&path, existing.as_deref().unwrap_or_default())?;
        if existing.as_deref() != Some(whole_lines.as_bytes()) {
            files::replace(&path, whole_lines.as_bytes())?;
        }
        let file = File::options().append(true).open(&path);
        let file = file.map_err(|cause| Error::file("write", &path, &cause))?;
        Ok(Self { path, written: Mutex::new((file, entries)) })
    }

    pub fn append(&self, key: &CallKey, model: Option<String>, reply: &Reply) -> Result<()> {
        let entry = Entry {
            version: if key.effort.is_some() { VERSION } else { 1 },
            key: key.clone(),
            model: reply.fallback.clone().or(model),
            // Only a live model has a use for its reasoning.
            reply: Reply {
                reasoning: None,
                fallback: None,
                duration: Duration::ZERO,
                ..reply.clone()
            },
        };
        let (file, entries) = &mut *locked(&self.written);
        if entries.get(key) != Some(&entry) {
            write_line(file, &entry).map_err(|cause| Error::file("write", &self.path, &cause))?;
            entries.insert(key.clone(), entry);
        }
        Ok(())
    }
}

fn write_line(file: &mut File, entry: &Entry) -> io::Result<()> {
    let mut line = serde_json::to_vec(entry)?;
    line.push(b'\n');
    file.write_all(&line)?;
    file.sync_data()
}

/// Gives the recording's whole lines as text that can be added to, and their entries.
fn parse(path: &Path, bytes: &[u8]) -> Result<(String, Entries)> {
    let place = |line: usize| format!("{}:{line}", path.display());
    let mut text = files::decode(without_torn_line(bytes))
        .map_err(|line| not_a_recording("it is not text").at(place(line)))?;
    let mut entries = Entries::new();
    for (line, number) in text.lines().zip(1..) {
        if !line.trim().is_empty() {
            let entry = parse_line(line).map_err(|error| error.at(place(number)))?;
            entries.insert(entry.key.clone(), entry);
        }
    }
    if !text.is_empty() && !text.ends_with('\n') {
        text.push('\n');
    }
    Ok((text, entries))
}

/// Works on bytes, because the tear may be inside a character.
fn without_torn_line(bytes: &[u8]) -> &[u8] {
    let start = bytes.iter().rposition(|byte| *byte == b'\n').map_or(0, |end| end + 1);
    let (whole, last) = bytes.split_at(start);
    let is_ours = last.starts_with(LINE_START) || LINE_START.starts_with(last);
    let is_cut = serde_json::from_slice::<IgnoredAny>(last).is_err_and(|error| error.is_eof());
    if is_ours && is_cut { whole } else { bytes }
}

fn parse_line(line: &str) -> Result<Entry> {
    let value: Value = serde_json::from_str(line).map_err(|_| not_a_recording("it is not JSON"))?;
    match value["version"].as_u64() {
        Some(1..=VERSION) => {
            serde_json::from_value(value).map_err(|error| not_a_recording(&error.to_string()))
        }
        Some(newer) if newer > VERSION => Err(Error::input(format!(
            "the recording has version {newer}, and this evolve reads version {VERSION}"
        ))
        .hint("upgrade evolve, or record again")),
        _ => Err(not_a_recording("it has no `version`")),
    }
}

fn not_a_recording(cause: &str) -> Error {
    Error::input(format!("not a line of a recording: {}", one_line(cause, 200)))
        .hint("name a file that `--record` wrote, or a new file to record to")
}
