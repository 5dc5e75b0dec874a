//! Reading task files and folders of them.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::attachment::Attachments;
use super::fields::{Fields, Record};
use super::{Place, Task, json, parse, question_key, slug};
use crate::error::{Error, Result};
use crate::files;
use crate::text::one_line;
use crate::workspace::Workspace;

const FILE_SIZE_LIMIT: u64 = 512 * files::MEGABYTE;
const EXTENSIONS: [&str; 3] = ["json", "jsonl", "ndjson"];

/// Reads the tasks of these files and folders, in order. A file named twice is read once.
pub fn read(workspace: &Workspace, paths: &[PathBuf]) -> Result<Vec<Task>> {
    let mut sources = Vec::new();
    for path in paths {
        sources.extend(expand(path)?);
    }
    let mut real_paths = HashSet::new();
    sources.retain(|path| real_paths.insert(path.canonicalize().unwrap_or_else(|_| path.clone())));
    let mut reader = Reader {
        attachments: Attachments::new(workspace, real_paths),
        stems: HashMap::new(),
        ids: HashMap::new(),
        ignored: BTreeSet::new(),
    };
    let mut tasks = Vec::new();
    for path in &sources {
        tasks.extend(reader.read_file(path)?);
    }
    Ok(tasks)
}

/// The task files directly in `folder`, sorted. Subfolders are for the files that tasks name.
pub fn task_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let failed = |cause| Error::file("list", folder, &cause);
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder).map_err(failed)? {
        let entry = entry.map_err(failed)?;
        let path = entry.path();
        let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        if !is_hidden && EXTENSIONS.iter().any(|known| extension == *known) && !path.is_dir() {
            paths.push(path);
        }
    }
    paths.sort();
    Ok(paths)
}

fn expand(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let paths = task_files(path)?;
    if paths.is_empty() {
        return Err(Error::input("the folder holds no task files")
            .at(path.display())
            .hint("add a .json or .jsonl file; subfolders are not searched"));
    }
    Ok(paths)
}

/// The tasks among which an id must be unique.
#[derive(PartialEq, Eq, Hash)]
enum Scope {
    File(Arc<Path>),
    Family(String),
}

struct Reader {
    attachments: Attachments,
    /// How many files had each stem, which starts the id of a task that has none.
    stems: HashMap<String, usize>,
    ids: HashMap<(Scope, String), Place>,
    /// The unknown fields of the file that is being read.
    ignored: BTreeSet<String>,
}

impl Reader {
    fn read_file(&mut self, path: &Path) -> Result<Vec<Task>> {
        let records = json::Records::new(path.into(), files::read_text(path, FILE_SIZE_LIMIT)?);
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let namesakes = self.stems.entry(stem.to_string()).or_default();
        *namesakes += 1;
        let prefix = match *namesakes {
            1 => stem.to_string(),
            count => format!("{stem}.{count}"),
        };
        let mut tasks = Vec::new();
        for (record, position) in records.zip(1_usize..) {
            let record = record?;
            let place = record.place.clone();
            let task = self
                .task(record, format!("{prefix}-{position}"))
                .and_then(|task| self.claim_id(&task, &stem).map(|()| task));
            tasks.push(task.map_err(|error| error.at(place))?);
        }
        if tasks.is_empty() {
            return Err(Error::input("the file holds no tasks")
                .at(path.display())
                .hint(r#"add a line such as {"input": "2 + 2", "gold_output": 4}"#));
        }
        if !self.ignored.is_empty() {
            let (file, names) = (path.display(), listed(&std::mem::take(&mut self.ignored)));
            tracing::warn!("{file}: ignoring {names}; a tool sees only `input` and `files`");
        }
        Ok(tasks)
    }

    fn task(&mut self, record: Record, default_id: String) -> Result<Task> {
        let mut fields = Fields::sort(record.fields)?;
        let (instruction, input) = parse::question(&mut fields)?;
        let names = parse::file_names(&mut fields)?;
        if instruction.is_empty() && input.is_null() && names.is_empty() {
            let hint = match fields.unknown.as_slice() {
                [] => "add `instruction` or `input`".to_owned(),
                unknown => format!(
                    "put the question under `input`; unknown: {}",
                    listed(unknown)
                ),
            };
            return Err(Error::input("the task has no instruction or input").hint(hint));
        }
        let files = self.attachments.resolve(&record.place.file, &names)?;
        let task = Task {
            id: parse::id(&mut fields)?.unwrap_or(default_id),
            family: parse::family(&mut fields)?,
            allowed_hosts: parse::allowed_hosts(&mut fields)?,
            gold: parse::gold(&mut fields)?,
            key: question_key(&instruction, &input, &files),
            instruction,
            input,
            files,
            place: record.place,
        };
        self.ignored.extend(fields.unknown);
        Ok(task)
    }

    fn claim_id(&mut self, task: &Task, stem: &str) -> Result<()> {
        let family = task.family.clone().unwrap_or_else(|| slug(stem));
        for scope in [Scope::File(task.place.file.clone()), Scope::Family(family)] {
            if let Some(first) = self
                .ids
                .insert((scope, task.id.clone()), task.place.clone())
            {
                let message = format!("the id {:?} is already used at {first}", task.id);
                return Err(Error::input(message).hint("give each task an id of its own"));
            }
        }
        Ok(())
    }
}

fn listed<'a>(names: impl IntoIterator<Item = &'a String>) -> String {
    let quoted: Vec<String> = names.into_iter().map(|name| format!("{name:?}")).collect();
    one_line(&quoted.join(", "), 200)
}
