//! An export's files, and writing them: whole or not at all, and never over anything.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use serde::Serialize;

use super::check_portable;
use crate::error::{Error, Result};
use crate::library::{Library, Tool};
use crate::sandbox::Files;

#[derive(Default, Serialize)]
pub struct Bundle {
    pub tools: Vec<String>,
    pub flows: Vec<String>,
    pub left_out: Vec<Omission>,
    #[serde(skip)]
    files: Files,
}

#[derive(Serialize)]
pub struct Omission {
    pub what: String,
    pub reason: String,
}

impl Bundle {
    pub(super) fn add(&mut self, path: impl Into<String>, content: impl AsRef<[u8]>) {
        self.files.insert(path.into(), content.as_ref().to_vec().into());
    }

    pub(super) fn leave_out(&mut self, what: String, reason: impl Into<String>) {
        let reason = reason.into();
        self.left_out.push(Omission { what, reason });
    }

    /// Those of `tools` that can run without `evolve`. The others are recorded as left out.
    pub(super) fn portable<'library>(
        &mut self,
        library: &'library Library,
        mut tools: Vec<&'library Tool>,
    ) -> Vec<&'library Tool> {
        tools.retain(|tool| {
            let checked = check_portable(library, [tool.name.as_str()]);
            let what = format!("the tool `{}`", tool.name);
            checked.map_err(|reason| self.leave_out(what, reason)).is_ok()
        });
        tools
    }

    /// Adds the `tools` package under `prefix`, with the code that calls a tool as the sandbox
    /// does.
    pub(super) fn add_sources(&mut self, prefix: &str, tools: &[&Tool]) {
        self.add(format!("{prefix}tools/__init__.py"), "");
        let runtime = include_str!("templates/runtime.py");
        self.add(format!("{prefix}tools/_runtime.py"), runtime);
        for tool in tools {
            if tool.record.path.starts_with("tools/agents/") {
                self.add(format!("{prefix}tools/agents/__init__.py"), "");
            }
            for (path, content) in tool.files() {
                self.add(format!("{prefix}{path}"), content);
            }
        }
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        if self.tools.is_empty() {
            return Err(Error::input("none of these tools can be exported")
                .hint("`evolve mcp` serves tools together with their capabilities"));
        }
        self.stage_then_rename(folder).map_err(|cause| refused(folder, &cause))
    }

    fn stage_then_rename(&self, folder: &Path) -> io::Result<()> {
        let folder = std::path::absolute(folder)?;
        if folder.is_file() || fs::read_dir(&folder).is_ok_and(|mut inside| inside.next().is_some())
        {
            return Err(ErrorKind::AlreadyExists.into());
        }
        let parent = made_parent(&folder)?;
        let scratch = tempfile::Builder::new().prefix(".partial-").tempdir_in(parent)?;
        // A folder inside it, so that the umask applies: a temporary one is private.
        let staged = scratch.path().join("export");
        for (name, content) in &self.files {
            let path = staged.join(name);
            made_parent(&path)?;
            fs::write(path, content)?;
        }
        // This replaces an empty folder, and fails on any other.
        fs::rename(staged, folder)
    }
}

/// Writes a file that must not exist yet.
pub fn write_file(path: &Path, content: &[u8]) -> Result<()> {
    let write = || -> io::Result<()> {
        let path = std::path::absolute(path)?;
        let mut partial = tempfile::Builder::new()
            .prefix(".partial-")
            .make_in(made_parent(&path)?, |path| File::create_new(path))?;
        partial.as_file_mut().write_all(content)?;
        partial.persist_noclobber(&path)?;
        Ok(())
    };
    write().map_err(|cause| refused(path, &cause))
}

fn made_parent(path: &Path) -> io::Result<&Path> {
    let parent = path.parent().unwrap_or(path);
    fs::create_dir_all(parent).map(|()| parent)
}

fn refused(path: &Path, cause: &io::Error) -> Error {
    match cause.kind() {
        ErrorKind::AlreadyExists | ErrorKind::DirectoryNotEmpty => Error::input(format!(
            "{} is in the way, and an export overwrites nothing",
            path.display()
        ))
        .hint("choose another --out, or remove it first"),
        _ => Error::file("write", path, cause),
    }
}
