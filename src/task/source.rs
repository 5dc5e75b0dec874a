//! Where tasks come from: files and folders of them.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::attachment::Attachments;
use super::reader::{Entry, Reader};
use super::{Task, json};
use crate::error::{Error, Result};
use crate::files;
use crate::workspace::Workspace;

const FILE_SIZE_LIMIT: u64 = 512 * files::MEGABYTE;
const EXTENSIONS: [&str; 3] = ["json", "jsonl", "ndjson"];

pub struct Source<'run> {
    pub workspace: &'run Workspace,
    paths: Vec<PathBuf>,
    real_paths: HashSet<PathBuf>,
}

impl<'run> Source<'run> {
    /// These files and folders, in order. A file named twice is read once.
    pub fn new(workspace: &'run Workspace, named: &[PathBuf]) -> Result<Self> {
        let mut paths = Vec::new();
        for path in named {
            paths.extend(expand(path)?);
        }
        let mut real_paths = HashSet::new();
        paths
            .retain(|path| real_paths.insert(path.canonicalize().unwrap_or_else(|_| path.clone())));
        Ok(Self {
            workspace,
            paths,
            real_paths,
        })
    }

    pub fn includes(&self, path: &Path) -> bool {
        (path.canonicalize()).is_ok_and(|real| self.real_paths.contains(&real))
    }

    /// Hands over the tasks one at a time. An error is a fault of a whole file.
    pub fn scan(&self, take: &mut dyn FnMut(Entry) -> Result<()>) -> Result<()> {
        let mut reader = Reader::new(Attachments::new(self.workspace, self.real_paths.clone()))?;
        for path in &self.paths {
            reader.begin(path);
            let text = files::read_text(path, FILE_SIZE_LIMIT)?;
            for record in json::Records::new(path.as_path().into(), text) {
                take(reader.entry(record?)?)?;
            }
            reader.end(path)?;
        }
        Ok(())
    }
}

/// Reads all the tasks of these files and folders, which must be without fault.
pub fn read(workspace: &Workspace, paths: &[PathBuf]) -> Result<Vec<Task>> {
    let mut tasks = Vec::new();
    Source::new(workspace, paths)?.scan(&mut |entry| {
        match entry {
            Entry::Task(task) => tasks.push(*task),
            Entry::Faulty(faulty) => return Err(faulty.error()),
        }
        Ok(())
    })?;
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
