//! Tells task files from the data that lies beside them.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Deserializer;

use super::fields::{self, Field, Fields, Record};
use super::format::{Reading, named_format};
use super::layout::{Format, Layout};
use super::parse;
use crate::error::{Error, Result};
use crate::files;

/// A partly labelled file has some label among this many rows.
const RECORDS_SEARCHED: usize = 10_000;

/// The task files directly in `folder`, sorted.
///
/// A JSON file is always one. A table or a YAML file is not if a task attaches it, nor if it has no
/// task's fields while another file has.
pub fn task_files(folder: &Path, layout: &Layout, warn: fn(String)) -> Result<Vec<PathBuf>> {
    let mut paths = candidates(folder)?;
    if paths.iter().all(|path| is_json(path)) {
        return Ok(paths);
    }
    let by_name: HashSet<_> = paths.iter().filter_map(|path| path.canonicalize().ok()).collect();
    let (mut attached, mut plain) = (HashSet::new(), HashSet::new());
    for path in &paths {
        let mut is_plain = false;
        // A fault is reported when the file is read for its tasks, if it is.
        let _ = quietly(path, layout).records(&mut |record| {
            if !is_json(path) && !record.names().any(|field| field.asks() || field == Field::Gold) {
                is_plain = true;
                return Err(enough());
            }
            let names = parse::file_names(&mut Fields::sort(record.fields)?).unwrap_or_default();
            let real = names.iter().map(|name| folder.join(name.replace('\\', "/")).canonicalize());
            attached.extend(real.flatten().filter(|real| by_name.contains(real)));
            Ok(())
        });
        plain.extend(is_plain.then(|| path.clone()));
    }
    paths.retain(|path| {
        let is_attached = path.canonicalize().is_ok_and(|real| attached.contains(&real));
        !is_attached || is_json(path) || has_examples(path, layout)
    });
    if paths.iter().any(|path| !plain.contains(path)) {
        for path in paths.extract_if(.., |path| plain.contains(&*path)) {
            let path = path.display();
            warn(format!("{path}: skipped, as it has no task's fields; name it to read it"));
        }
    }
    Ok(paths)
}

/// Whether a file with these bytes holds a task with its gold, in whatever encoding.
pub fn holds_gold(path: &Path, bytes: &[u8]) -> bool {
    let text = files::decode(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Into::into);
    let mut values = Deserializer::from_str(&text).into_iter().map_while(Result::ok);
    // Every byte is a character of this one, and the names of fields are ASCII.
    let layout = Layout { encoding: Some("windows-1252".to_owned()), ..Layout::default() };
    values.any(|value| fields::holds_gold(&value)) || has_examples(path, &layout)
}

/// Whether a file of any format, read with `layout`, has a right answer near its start.
pub fn holds_examples(path: &Path, layout: &Layout) -> bool {
    let encoding = layout.encoding.clone().or_else(|| Some("windows-1252".to_owned()));
    let layout = &Layout { encoding, ..layout.clone() };
    let (mut found, mut left) = (false, RECORDS_SEARCHED);
    let _ = quietly(path, layout).records(&mut |record: Record| {
        // Results have an `output` too, but no question.
        let asks = record.names().any(Field::asks);
        found = record.names().any(|field| field.is_gold() && (asks || field != Field::Output));
        left -= 1;
        if found || left == 0 { Err(enough()) } else { Ok(()) }
    });
    found
}

/// Whether this is a table or a YAML file of questions, of which at least one has gold.
fn has_examples(path: &Path, layout: &Layout) -> bool {
    let mut found = false;
    if named_format(path).is_some() && !is_json(path) {
        let _ = quietly(path, layout).records(&mut |record: Record| {
            let asks = record.names().any(Field::asks);
            found = asks && record.names().any(Field::is_gold);
            if asks && !found { Ok(()) } else { Err(enough()) }
        });
    }
    found
}

fn quietly<'run>(path: &Path, layout: &'run Layout) -> Reading<'run> {
    Reading { file: path.into(), layout, warn: drop }
}

/// Stops a reading whose error nobody sees.
fn enough() -> Error {
    Error::input("read enough")
}

fn is_json(path: &Path) -> bool {
    named_format(path) == Some(Format::Json)
}

fn candidates(folder: &Path) -> Result<Vec<PathBuf>> {
    let failed = |cause| Error::file("list", folder, &cause);
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder).map_err(failed)? {
        let entry = entry.map_err(failed)?;
        let (path, name) = (entry.path(), entry.file_name());
        // Excel keeps `~$NAME.xlsx` beside a workbook that is open.
        let is_hidden = matches!(name.as_encoded_bytes(), [b'.', ..] | [b'~', b'$', ..]);
        if !is_hidden && named_format(&path).is_some() && !path.is_dir() {
            paths.push(path);
        }
    }
    paths.sort();
    Ok(paths)
}
