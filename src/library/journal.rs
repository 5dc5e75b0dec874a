//! Changes several files as one: after a crash, the change is whole or absent.
//!
//! New contents are staged beside the library, then a manifest is written. That is the point of
//! no return: what remains is renaming, which needs no space and which anyone can finish.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};

use bytes::Bytes;

use crate::error::{Error, Result};
use crate::files;

const STAGING: &str = ".staging";
const MANIFEST: &str = "manifest.json";

/// New contents by path below the folder. `None` removes the file.
pub type Changes = BTreeMap<String, Option<Bytes>>;

/// A folder that no other process is changing, and that holds no half-made change.
pub struct Locked {
    folder: PathBuf,
    lock: File,
}

impl Locked {
    pub fn for_reading(folder: &Path) -> Result<Self> {
        let locked = Self::acquire(folder, File::lock_shared)?;
        if !locked.staging().join(MANIFEST).exists() {
            return Ok(locked);
        }
        drop(locked);
        Self::for_writing(folder)
    }

    pub fn for_writing(folder: &Path) -> Result<Self> {
        fs::create_dir_all(folder).map_err(|cause| Error::file("create", folder, &cause))?;
        let locked = Self::acquire(folder, File::lock)?;
        locked.finish()?;
        Ok(locked)
    }

    pub fn apply(&self, changes: &Changes) -> Result<()> {
        if changes.is_empty() {
            return Ok(());
        }
        let staged = self.stage(changes);
        // Without a manifest, this only clears away what was staged.
        let finished = self.finish();
        staged.and(finished)
    }

    /// The folder itself is the lock: it needs no extra file, and works on a read-only copy.
    fn acquire(folder: &Path, lock: fn(&File) -> io::Result<()>) -> Result<Self> {
        let file = File::open(folder).and_then(|file| lock(&file).map(|()| file));
        Ok(Self {
            folder: folder.to_owned(),
            lock: file.map_err(|cause| Error::file("lock", folder, &cause))?,
        })
    }

    fn staging(&self) -> PathBuf {
        self.folder.join(STAGING)
    }

    fn stage(&self, changes: &Changes) -> Result<()> {
        let mut manifest = Vec::new();
        for (index, (path, content)) in changes.iter().enumerate() {
            if let Some(content) = content {
                files::replace(&self.staging().join(index.to_string()), content)?;
                let target = self.folder.join(path);
                let parent = target.parent().unwrap_or(&self.folder);
                fs::create_dir_all(parent)
                    .map_err(|cause| Error::file("create", parent, &cause))?;
            }
            manifest.push((path, content.is_some()));
        }
        let manifest = serde_json::json!(manifest).to_string();
        files::replace(&self.staging().join(MANIFEST), manifest.as_bytes())
    }

    /// Completes a change that has a manifest, and discards one that has none.
    fn finish(&self) -> Result<()> {
        let staging = self.staging();
        for (index, (path, is_written)) in self.manifest()?.into_iter().enumerate() {
            let target = self.folder.join(path);
            let moved = if is_written {
                fs::rename(staging.join(index.to_string()), &target)
            } else {
                fs::remove_file(&target)
            };
            let parent = target.parent().unwrap_or(&self.folder);
            unless_done(moved)
                .and_then(|()| unless_done(File::open(parent).and_then(|open| open.sync_all())))
                .map_err(|cause| Error::file("write", &target, &cause))?;
        }
        unless_done(fs::remove_dir_all(&staging))
            .and_then(|()| self.lock.sync_all())
            .map_err(|cause| Error::file("remove", &staging, &cause))
    }

    pub(super) fn manifest(&self) -> Result<Vec<(PathBuf, bool)>> {
        let path = self.staging().join(MANIFEST);
        let Some(text) = files::read_text_if_present(&path, 64 * files::MEGABYTE)? else {
            return Ok(Vec::new());
        };
        // A library may be somebody else's clone, so its manifest cannot point outside it.
        let inside = |target: &Path| {
            let plain = |part| matches!(part, Component::Normal(_));
            let mut parents = target.ancestors().skip(1).filter(|parent| *parent != Path::new(""));
            target.components().all(plain) && !parents.any(|at| self.folder.join(at).is_symlink())
        };
        let entries = serde_json::from_str::<Vec<(PathBuf, bool)>>(&text).ok();
        entries.filter(|entries| entries.iter().all(|(target, _)| inside(target))).ok_or_else(
            || {
                Error::input("this unfinished change is damaged, or leads out of the library")
                    .at(path.display())
                    .hint(format!("remove {}", self.staging().display()))
            },
        )
    }
}

/// A missing file means that an earlier attempt already did this step.
fn unless_done(step: io::Result<()>) -> io::Result<()> {
    match step {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
        other => other,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn folder_with_a_staged_change() -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("a"), "old").unwrap();
        fs::write(folder.path().join("gone"), "old").unwrap();
        let new = Some(Bytes::from("new"));
        let changes = [("a", new.clone()), ("deep/b", new), ("gone", None)];
        let changes = changes.map(|(path, content)| (path.to_owned(), content));
        let locked = Locked::for_writing(folder.path()).unwrap();
        locked.stage(&changes.into()).unwrap();
        folder
    }

    fn contents(folder: &Path) -> [String; 3] {
        ["a", "deep/b", "gone"]
            .map(|path| fs::read_to_string(folder.join(path)).unwrap_or_default())
    }

    #[test]
    fn a_reader_finishes_a_change_that_stopped_half_way() {
        let folder = folder_with_a_staged_change();
        fs::rename(folder.path().join(".staging/0"), folder.path().join("a")).unwrap();
        Locked::for_reading(folder.path()).unwrap();
        assert_eq!(contents(folder.path()), ["new", "new", ""]);
        assert!(!folder.path().join(STAGING).exists());
    }

    #[test]
    fn a_change_that_stopped_before_its_manifest_is_absent() {
        let folder = folder_with_a_staged_change();
        fs::remove_file(folder.path().join(".staging/manifest.json")).unwrap();
        Locked::for_writing(folder.path()).unwrap();
        assert_eq!(contents(folder.path()), ["old", "", "old"]);
        assert!(!folder.path().join(STAGING).exists());
    }

    #[test]
    fn a_manifest_cannot_reach_outside_the_folder() {
        let folder = tempfile::tempdir().unwrap();
        let (library, victim) = (folder.path().join("tools"), folder.path().join("victim"));
        fs::write(&victim, "kept").unwrap();
        fs::create_dir_all(library.join(STAGING)).unwrap();
        std::os::unix::fs::symlink("..", library.join("link")).unwrap();
        for target in ["../victim", "link/victim"] {
            let manifest = format!(r#"[["{target}", false]]"#);
            fs::write(library.join(".staging/manifest.json"), manifest).unwrap();
            assert!(Locked::for_reading(&library).is_err());
            assert!(victim.exists());
        }
    }
}
