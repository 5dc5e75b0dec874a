//! Where tasks come from: task files, folders of them, stdin, or files that are each a task.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::attachment::Attachments;
use super::fields::{Field, Record};
use super::format::Reading;
use super::reader::{Entry, Reader};
use super::{Layout, Place, Task, task_files};
use crate::error::{Error, Result};
use crate::workspace::Workspace;

/// The path that stands for stdin.
const STDIN: &str = "-";

pub struct Source<'run> {
    pub workspace: &'run Workspace,
    paths: Vec<PathBuf>,
    /// How to read the paths. Without one, each is not a task file but a task's only attachment.
    pub layout: Option<&'run Layout>,
    warn: fn(String),
}

impl<'run> Source<'run> {
    /// These task files and folders, in order. `warn` hears of each choice made for the user.
    pub fn new(
        workspace: &'run Workspace,
        named: &[PathBuf],
        layout: &'run Layout,
        warn: fn(String),
    ) -> Result<Self> {
        let mut paths = Vec::new();
        for path in named {
            if !path.is_dir() {
                paths.push(path.clone());
                continue;
            }
            let inside = task_files(path, layout, warn)?;
            if inside.is_empty() {
                return Err(Error::input("the folder holds no task files")
                    .at(path.display())
                    .hint("add a JSON, CSV, YAML or xlsx file; subfolders are not searched"));
            }
            paths.extend(inside);
        }
        Ok(Self { workspace, paths: distinct(paths), layout: Some(layout), warn })
    }

    /// A task for each file that matches. They are sorted here, since shells sort by locale.
    pub fn of_files(workspace: &'run Workspace, patterns: &[String]) -> Result<Self> {
        let mut paths = Vec::new();
        for pattern in patterns {
            paths.extend(matches(pattern)?);
        }
        paths.retain(|path| !path.is_dir());
        if paths.is_empty() {
            return Err(Error::input("--files names only folders")
                .hint("name the files in them, as in --files 'invoices/*.pdf'"));
        }
        paths.sort();
        Ok(Self { workspace, paths: distinct(paths), layout: None, warn: drop })
    }

    pub fn includes(&self, path: &Path) -> bool {
        path.canonicalize().is_ok_and(|wanted| self.real_paths().any(|real| real == wanted))
    }

    /// The files that can be read again.
    pub fn real_paths(&self) -> impl Iterator<Item = PathBuf> {
        self.paths.iter().filter_map(|path| path.canonicalize().ok())
    }

    /// Hands over the tasks one at a time. An error is a fault of a whole file.
    pub fn scan(&self, take: &mut dyn FnMut(Entry) -> Result<()>) -> Result<()> {
        let Some(layout) = self.layout else {
            let mut reader = Reader::new(Attachments::new(self.workspace, HashSet::new()))?;
            return self.paths.iter().try_for_each(|path| take(reader.entry(attaching(path))?));
        };
        let mut reader =
            Reader::new(Attachments::new(self.workspace, self.real_paths().collect()))?;
        for path in &self.paths {
            let is_stdin = path == Path::new(STDIN);
            let file = if is_stdin { Path::new("stdin") } else { path.as_path() };
            let reading = Reading { file: file.into(), layout, warn: self.warn };
            reader.begin(file);
            let mut take_record = |record| take(reader.entry(record)?);
            if is_stdin {
                reading.records_of_stdin(&mut take_record)?;
            } else {
                reading.records(&mut take_record)?;
            }
            reader.end(file)?;
        }
        Ok(())
    }

    /// All the tasks, which must be without fault.
    pub fn tasks(&self) -> Result<Vec<Task>> {
        let mut tasks = Vec::new();
        self.scan(&mut |entry| {
            tasks.push(entry.into_task()?);
            Ok(())
        })?;
        Ok(tasks)
    }
}

/// Reads the tasks of one file or folder, without a warning.
pub fn read(workspace: &Workspace, path: PathBuf, layout: &Layout) -> Result<Vec<Task>> {
    Source::new(workspace, &[path], layout, drop)?.tasks()
}

/// A file named twice is read once.
fn distinct(mut paths: Vec<PathBuf>) -> Vec<PathBuf> {
    let mut seen = HashSet::new();
    paths.retain(|path| seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())));
    paths
}

/// The name of a file that exists is no pattern: the shell has expanded it already.
fn matches(pattern: &str) -> Result<Vec<PathBuf>> {
    if Path::new(pattern).exists() {
        return Ok(vec![pattern.into()]);
    }
    let refusal = |cause: &str| {
        let error = Error::input(cause).at(pattern);
        error.hint("give --files a pattern such as 'invoices/*.pdf'")
    };
    let mut paths = Vec::new();
    for found in glob::glob(pattern).map_err(|error| refusal(error.msg))? {
        let path = found.map_err(|error| Error::file("list", error.path(), error.error()))?;
        let name = path.file_name().unwrap_or_default();
        if !name.as_encoded_bytes().starts_with(b".") {
            paths.push(path);
        }
    }
    if paths.is_empty() {
        return Err(refusal("no file matches"));
    }
    Ok(paths)
}

/// The task stands where its file does, so the file is within the task's own folder.
fn attaching(path: &Path) -> Record {
    let mut record = Record::new(Place { file: path.into(), line: 1 }, Vec::new());
    let id = path.strip_prefix(".").unwrap_or(path).to_string_lossy();
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    record.set(Field::Id, None, id.into());
    record.set(Field::Files, None, name.into());
    record
}
