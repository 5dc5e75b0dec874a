//! The files that a task names.
//!
//! They reach generated code and a model's prompts, and a task file may come from anyone. So a
//! file is judged by where it really is, with every link followed.

use std::collections::{HashMap, HashSet};
use std::path::{Component, Path, PathBuf};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::workspace::{SETTINGS_FILE, Workspace};
use crate::{digest, files};

/// The most that the files of one task may hold together.
const SIZE_LIMIT: u64 = 100 * files::MEGABYTE;
const COUNT_LIMIT: usize = 1000;
const HASHES_KEPT: usize = 1000;

/// A file that comes with a task. Its contents stay on disk until a call needs them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TaskFile {
    /// Relative, without `..`, and unique within the task: `pages/acme.html`.
    pub name: String,
    /// Where it is on the host.
    pub path: PathBuf,
    sha256: String,
}

impl TaskFile {
    /// The contents, which must still be those that the task's key was made from.
    pub fn read(&self) -> Result<Bytes> {
        let bytes = files::read(&self.path, SIZE_LIMIT)?;
        if digest::sha256(&bytes) != self.sha256 {
            return Err(Error::input("the file changed after its task was read")
                .at(self.path.display())
                .hint("run the command again"));
        }
        Ok(bytes.into())
    }

    pub(super) fn sha256(&self) -> &str {
        &self.sha256
    }
}

/// Finds the files that tasks name, and refuses those that a task may not have.
pub(super) struct Attachments {
    workspace: Option<PathBuf>,
    allowed: Vec<PathBuf>,
    /// The real paths of the task files, which hold gold.
    task_files: HashSet<PathBuf>,
    /// Hashes by real path, since many tasks may share one large file.
    hashes: HashMap<PathBuf, String>,
}

impl Attachments {
    pub fn new(workspace: &Workspace, task_files: HashSet<PathBuf>) -> Self {
        let root = workspace.root();
        let allowed = workspace.settings.tasks.allow_folders.iter();
        Self {
            workspace: real_folder(root),
            allowed: allowed.filter_map(|folder| real_folder(&root.join(folder))).collect(),
            task_files,
            hashes: HashMap::new(),
        }
    }

    pub fn resolve(&mut self, task_file: &Path, names: &[String]) -> Result<Vec<TaskFile>> {
        let too_much = |limit: String| {
            Error::input(format!("the task's files are over the limit of {limit}"))
                .hint("split the task into smaller ones")
        };
        if names.len() > COUNT_LIMIT {
            return Err(too_much(format!("{COUNT_LIMIT} files")));
        }
        let folder = task_file.parent().unwrap_or(task_file);
        let (mut attached, mut total) = (Vec::new(), 0);
        for name in names {
            // A task file that was written on Windows names the same files here.
            let written = PathBuf::from(name.replace('\\', "/"));
            let (path, size) = self.locate(folder, &written)?;
            total += size;
            if total > SIZE_LIMIT {
                return Err(too_much(format!("{} MB", SIZE_LIMIT / files::MEGABYTE)));
            }
            attached.push(TaskFile {
                name: unique_name(&written, &attached),
                sha256: self.hash(&path)?,
                path,
            });
        }
        Ok(attached)
    }

    /// The real path and the size of a file that a task may have.
    fn locate(&self, folder: &Path, written: &Path) -> Result<(PathBuf, u64)> {
        let refuse = |cause: &str, hint: &str| {
            let name = written.to_string_lossy();
            Err(Error::input(format!("the file {name:?} {cause}")).hint(hint))
        };
        if written.to_string_lossy().contains(char::is_control) {
            return refuse("has a control character in its name", "write paths with `/`");
        }
        let path = folder.join(written);
        let failed = |cause| Error::file("read", &path, &cause);
        let real = match path.canonicalize() {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => {
                return refuse("does not exist", "paths are relative to the task file");
            }
            real => real.map_err(failed)?,
        };
        let own_folder = real_folder(folder);
        let mut roots = self.workspace.iter().chain(&own_folder).chain(&self.allowed);
        let Some(inside) = roots.find_map(|root| real.strip_prefix(root).ok()) else {
            return refuse(
                "is outside the task file's folder and the workspace",
                "move it there, or add its folder to `allow_folders` under [tasks] in evolve.toml",
            );
        };
        let remove = "remove it from `files`";
        if self.task_files.contains(&real) {
            return refuse("is a task file, and gold must never reach a tool", remove);
        }
        if is_private(inside) || written.file_name().is_some_and(|name| is_private(name.as_ref())) {
            return refuse("may hold keys or gold, which must never reach a tool", remove);
        }
        let metadata = real.metadata().map_err(failed)?;
        if !metadata.is_file() {
            return refuse("is not a regular file", "name each file, not its folder");
        }
        Ok((real, metadata.len()))
    }

    fn hash(&mut self, path: &Path) -> Result<String> {
        if let Some(hash) = self.hashes.get(path) {
            return Ok(hash.clone());
        }
        let hash = digest::sha256(files::read(path, SIZE_LIMIT)?);
        if self.hashes.len() == HASHES_KEPT {
            self.hashes.clear();
        }
        self.hashes.insert(path.to_owned(), hash.clone());
        Ok(hash)
    }
}

/// An empty path is the current folder.
fn real_folder(folder: &Path) -> Option<PathBuf> {
    Path::new(".").join(folder).canonicalize().ok()
}

fn is_private(path: &Path) -> bool {
    path.iter().any(|part| {
        let part = part.to_string_lossy().to_lowercase();
        [".env", ".envrc", ".evolve", ".git", ".ssh", SETTINGS_FILE].contains(&part.as_str())
            || part.starts_with(".env.")
    })
}

/// The path as written, from its last `..` on. A name that is taken goes in a numbered folder.
fn unique_name(written: &Path, taken: &[TaskFile]) -> String {
    let parts = written.components().rev();
    let parts = parts.take_while(|part| matches!(part, Component::Normal(_)));
    // The folders of an absolute path describe the host, which a tool has no need to know.
    let kept = if written.is_absolute() { 1 } else { usize::MAX };
    let parts: Vec<Component> = parts.take(kept).collect();
    let plain: PathBuf = parts.iter().rev().collect();
    let clashes = |name: &Path| {
        let mut others = taken.iter().map(|file| Path::new(&file.name));
        others.any(|other| other.starts_with(name) || name.starts_with(other))
    };
    let (mut name, mut number) = (plain.clone(), taken.len());
    while clashes(&name) {
        number += 1;
        name = Path::new(&number.to_string()).join(&plain);
    }
    name.to_string_lossy().into_owned()
}
