//! From the records of files to tasks.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::attachment::Attachments;
use super::fields::{Field, Fields, Record};
use super::ids::Ids;
use super::{Place, Task, parse, question_key, slug};
use crate::error::{Error, Result};
use crate::text::one_line;

const IGNORED_NAMED: usize = 50;

#[derive(Debug, Serialize, Deserialize)]
pub enum Entry {
    Task(Box<Task>),
    Faulty(Faulty),
}

impl Entry {
    /// For where a faulty task is an error.
    pub fn into_task(self) -> Result<Task> {
        match self {
            Self::Task(task) => Ok(*task),
            Self::Faulty(faulty) => Err(faulty.error()),
        }
    }

    pub fn id(&self) -> &str {
        match self {
            Self::Task(task) => &task.id,
            Self::Faulty(faulty) => &faulty.id,
        }
    }
}

/// A task that cannot run, for a reason that casts no doubt on the rest of its file.
#[derive(Debug, Serialize, Deserialize)]
pub struct Faulty {
    id: String,
    message: String,
    hint: Option<String>,
}

impl Faulty {
    pub fn error(&self) -> Error {
        let mut error = Error::input(&self.message);
        error.hint.clone_from(&self.hint);
        error
    }
}

pub(super) struct Reader {
    attachments: Attachments,
    /// How many files had each stem, which starts the id of a task that has none.
    stems: HashMap<String, usize>,
    ids: Ids,
    file: CurrentFile,
}

#[derive(Default)]
struct CurrentFile {
    id_prefix: String,
    family: String,
    records: usize,
    ignored: BTreeSet<String>,
}

impl Reader {
    pub fn new(attachments: Attachments) -> Result<Self> {
        Ok(Self {
            attachments,
            stems: HashMap::new(),
            ids: Ids::new()?,
            file: CurrentFile::default(),
        })
    }

    pub fn begin(&mut self, path: &Path) {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let namesakes = self.stems.entry(stem.to_string()).or_default();
        *namesakes += 1;
        self.file = CurrentFile {
            id_prefix: match *namesakes {
                1 => stem.to_string(),
                count => format!("{stem}.{count}"),
            },
            family: slug(&stem),
            ..CurrentFile::default()
        };
    }

    pub fn end(&self, path: &Path) -> Result<()> {
        if self.file.records == 0 {
            return Err(Error::input("the file holds no tasks")
                .at(path.display())
                .hint(r#"add a line such as {"input": "2 + 2", "gold_output": 4}"#));
        }
        if !self.file.ignored.is_empty() {
            let (file, names) = (path.display(), listed(&self.file.ignored));
            tracing::warn!("{file}: ignoring {names}; a tool sees only `input` and `files`");
        }
        Ok(())
    }

    /// A fault in the names of the fields or in the id is the file's, and so an error.
    pub fn entry(&mut self, mut record: Record) -> Result<Entry> {
        for (key, cell) in std::mem::take(&mut record.extra) {
            record.set(Field::Input, Some(key), cell);
        }
        let Record { place, fields, .. } = record;
        self.file.records += 1;
        let placed = |error: Error| error.at(&place);
        let mut fields = Fields::sort(fields).map_err(placed)?;
        let id = parse::id(&mut fields).map_err(placed)?;
        let id = id.unwrap_or_else(|| format!("{}-{}", self.file.id_prefix, self.file.records));
        let task = self.task(fields, id.clone(), place.clone()).map_err(placed);
        let family = task.as_ref().ok().and_then(|task| task.family.as_ref());
        self.ids.claim(&id, family.unwrap_or(&self.file.family), &place)?;
        Ok(match task {
            Ok(task) => Entry::Task(Box::new(task)),
            Err(Error { message, hint, .. }) => Entry::Faulty(Faulty { id, message, hint }),
        })
    }

    fn task(&mut self, mut fields: Fields, id: String, place: Place) -> Result<Task> {
        let (instruction, input) = parse::question(&mut fields)?;
        let names = parse::file_names(&mut fields)?;
        if instruction.is_empty() && input.is_null() && names.is_empty() {
            let hint = match fields.unknown.as_slice() {
                [] => "add `instruction` or `input`".to_owned(),
                unknown => format!("put the question under `input`; unknown: {}", listed(unknown)),
            };
            return Err(Error::input("the task has no instruction or input").hint(hint));
        }
        let files = self.attachments.resolve(&place.file, &names)?;
        let task = Task {
            id,
            family: parse::family(&mut fields)?,
            allowed_hosts: parse::allowed_hosts(&mut fields)?,
            gold: parse::gold(&mut fields)?,
            key: question_key(&instruction, &input, &files),
            instruction,
            input,
            files,
            place,
        };
        if self.file.ignored.len() < IGNORED_NAMED {
            self.file.ignored.extend(fields.unknown);
        }
        Ok(task)
    }
}

fn listed<'a>(names: impl IntoIterator<Item = &'a String>) -> String {
    let quoted: Vec<String> = names.into_iter().map(|name| format!("{name:?}")).collect();
    one_line(&quoted.join(", "), 200)
}
