//! Writing to a file that the user named, without losing what it held.
//!
//! Examples are never overwritten. What `evolve` itself wrote there last is replaced in silence,
//! so a nightly job keeps working. Of anything else, a copy is kept first.

use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::task::{self, Layout};
use crate::toolbox::Toolbox;
use crate::workspace::Workspace;
use crate::{digest, files};

/// Replaces a whole file.
pub fn write(toolbox: &Toolbox, path: &Path, content: &[u8]) -> Result<()> {
    check(toolbox, path, None)?;
    keep_copy(&toolbox.workspace, path)?;
    replace(path, content)?;
    mark_as_ours(&toolbox.workspace, path)
}

/// A link stays a link, a device such as `/dev/stdout` a device, and a private file private.
fn replace(path: &Path, content: &[u8]) -> Result<()> {
    let failed = |cause| Error::file("write", path, &cause);
    match path.metadata() {
        Ok(old) if old.is_file() => {
            let real = path.canonicalize().map_err(failed)?;
            files::replace(&real, content)?;
            fs::set_permissions(real, old.permissions()).map_err(failed)
        }
        Ok(_) => fs::write(path, content).map_err(failed),
        Err(_) => files::replace(path, content),
    }
}

/// Refuses a file that holds examples. `layout` is how this command reads its own tasks.
pub fn check(toolbox: &Toolbox, path: &Path, layout: Option<&Layout>) -> Result<()> {
    if is_replaceable(&toolbox.workspace, path) {
        return Ok(());
    }
    let of_earlier_run = match path.canonicalize() {
        Ok(real) => toolbox.history.task_files()?.remove(&real),
        Err(_) => None,
    };
    let default = Layout::default();
    let mut layouts = [Some(&default), layout, of_earlier_run.as_ref()].into_iter().flatten();
    if layouts.any(|layout| task::holds_examples(path, layout)) {
        let error = Error::input("it holds examples with their answers, which would be lost");
        return Err(error.at(path.display()).hint("name another file, or move this one away"));
    }
    Ok(())
}

/// Keeps a copy, and says where, unless the file is replaceable.
pub fn keep_copy(workspace: &Workspace, path: &Path) -> Result<()> {
    if !is_replaceable(workspace, path) {
        let copy = workspace.keep_copy(path)?;
        tracing::warn!("{} is replaced; what it held is in {}", path.display(), copy.display());
    }
    Ok(())
}

/// Whether nothing would be lost: there is no content, or only what `evolve` wrote.
pub fn is_replaceable(workspace: &Workspace, path: &Path) -> bool {
    if !path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0) {
        return true;
    }
    let written = hash_file(workspace, path).and_then(|file| fs::read_to_string(file).ok());
    written.is_some_and(|hash| digest::sha256_of_file(path).is_ok_and(|now| now == hash))
}

/// Notes that all that the file now holds is `evolve`'s own.
pub fn mark_as_ours(workspace: &Workspace, path: &Path) -> Result<()> {
    let Some(file) = hash_file(workspace, path).filter(|_| path.is_file()) else {
        return Ok(());
    };
    let hash = digest::sha256_of_file(path).map_err(|cause| Error::file("read", path, &cause))?;
    files::replace(&file, hash.as_bytes())
}

/// Where the hash of what was written to `path` is kept.
fn hash_file(workspace: &Workspace, path: &Path) -> Option<PathBuf> {
    let real = path.canonicalize().ok()?;
    let name = digest::fingerprint([real.as_os_str().as_encoded_bytes()]);
    Some(workspace.written_folder().join(name))
}
