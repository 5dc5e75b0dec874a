//! Changes several files as one: after a crash, the change is whole or absent.
//!
//! New contents are staged beside the library, then a manifest is put in place. That is the point
//! of no return: what remains is renaming, which any later command can finish.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Component, Path, PathBuf};
use std::sync::RwLock;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::format;
use crate::error::{Error, Result};
use crate::files;

const STAGING: &str = ".staging";
pub const MANIFEST: &str = ".staging/manifest.json";

/// Read by each change that this process is making.
static CHANGING: RwLock<()> = RwLock::new(());

/// Whether this process is in the middle of a change to a library.
pub fn is_changing() -> bool {
    CHANGING.try_write().is_err()
}

/// New contents by path below the folder. `None` removes the file.
pub type Changes = BTreeMap<String, Option<Bytes>>;

/// A folder that no other process is changing, and that holds no half-made change.
pub struct Locked {
    folder: PathBuf,
    _lock: File,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Manifest {
    /// The Nth is staged under the name N.
    write: Vec<PathBuf>,
    remove: Vec<PathBuf>,
}

impl Locked {
    pub fn for_reading(folder: &Path) -> Result<Self> {
        let locked = Self::acquire(folder, File::lock_shared)?;
        if folder.join(MANIFEST).exists() {
            drop(locked);
            return Self::for_writing(folder);
        }
        // What is staged without a manifest is only litter, and a read-only copy must still work.
        let _ = locked.clear_staging();
        Ok(locked)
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
        let _changing = CHANGING.read();
        // The first error is the one to report, and the next command clears up in any case.
        self.stage(changes).inspect_err(|_| drop(self.clear_staging()))?;
        self.finish()
    }

    /// The folder itself is the lock: it needs no extra file, and works on a read-only copy.
    fn acquire(folder: &Path, lock: fn(&File) -> io::Result<()>) -> Result<Self> {
        let file = File::open(folder).and_then(|file| lock(&file).map(|()| file));
        Ok(Self {
            folder: folder.to_owned(),
            _lock: file.map_err(|cause| Error::file("lock", folder, &cause))?,
        })
    }

    /// Its last step is the point of no return.
    fn stage(&self, changes: &Changes) -> Result<()> {
        let staging = self.folder.join(STAGING);
        fs::create_dir(&staging).map_err(|cause| Error::file("create", &staging, &cause))?;
        let mut manifest = Manifest::default();
        for (path, content) in changes {
            self.check_target(path.as_ref())?;
            let Some(content) = content else {
                manifest.remove.push(path.into());
                continue;
            };
            let target = self.folder.join(path);
            fs::create_dir_all(target.parent().unwrap_or(&self.folder))
                .and_then(|()| write_durably(&self.staged(manifest.write.len()), content))
                .map_err(|cause| Error::file("write", &target, &cause))?;
            manifest.write.push(path.into());
        }
        let (draft, path) = (staging.join("draft"), self.folder.join(MANIFEST));
        write_durably(&draft, &format::render_versioned(&manifest))
            .and_then(|()| self.sync_folders(&manifest))
            .and_then(|()| fs::rename(&draft, &path))
            .map_err(|cause| Error::file("write", &path, &cause))
    }

    /// Completes a change that has a manifest, and discards one that has none.
    fn finish(&self) -> Result<()> {
        if let Some(manifest) = self.manifest()? {
            self.carry_out(&manifest)
                .map_err(|cause| Error::file("finish the change to", &self.folder, &cause))?;
        }
        self.clear_staging()
            .map_err(|cause| Error::file("remove", &self.folder.join(STAGING), &cause))
    }

    pub(super) fn manifest(&self) -> Result<Option<Manifest>> {
        let path = self.folder.join(MANIFEST);
        let Some(text) = files::read_text_if_present(&path, 64 * files::MEGABYTE)? else {
            return Ok(None);
        };
        let remedy = format!("remove {}", self.folder.join(STAGING).display());
        if self.folder.join(STAGING).is_symlink() {
            return Err(Error::input("it is behind a link").at(path.display()).hint(remedy));
        }
        let manifest: Manifest = format::parse(&path.to_string_lossy(), &text, &remedy)?;
        let checked = manifest.targets().try_for_each(|target| self.check_target(target));
        checked.map_err(|error| error.at(path.display()).hint(remedy))?;
        Ok(Some(manifest))
    }

    fn carry_out(&self, manifest: &Manifest) -> io::Result<()> {
        File::open(self.folder.join(STAGING))?.sync_all()?;
        for (index, path) in manifest.write.iter().enumerate() {
            unless_done(fs::rename(self.staged(index), self.folder.join(path)))?;
        }
        for path in &manifest.remove {
            unless_done(fs::remove_file(self.folder.join(path)))?;
        }
        self.sync_folders(manifest)
    }

    fn staged(&self, index: usize) -> PathBuf {
        self.folder.join(STAGING).join(index.to_string())
    }

    fn clear_staging(&self) -> io::Result<()> {
        unless_done(fs::remove_dir_all(self.folder.join(STAGING)))
    }

    /// Makes the names in every folder that the change touches survive a loss of power.
    fn sync_folders(&self, manifest: &Manifest) -> io::Result<()> {
        let above = manifest.targets().flat_map(|target| target.ancestors().skip(1));
        let folders: BTreeSet<_> = above.chain([Path::new(STAGING)]).collect();
        folders.into_iter().try_for_each(|folder| {
            unless_done(File::open(self.folder.join(folder)).and_then(|open| open.sync_all()))
        })
    }

    /// A library may be somebody else's clone, so nothing in it can lead a change outside it.
    fn check_target(&self, target: &Path) -> Result<()> {
        let is_plain = target.components().all(|part| matches!(part, Component::Normal(_)));
        let mut parents = target.ancestors().skip(1).filter(|parent| *parent != Path::new(""));
        let target = self.folder.join(target);
        let cause = if !is_plain || parents.any(|parent| self.folder.join(parent).is_symlink()) {
            "leads out of the library, or through a link"
        } else if target.is_dir() {
            "is a folder"
        } else {
            return Ok(());
        };
        Err(Error::input(format!("{} {cause}, so it cannot be written", target.display()))
            .hint("keep only plain files and folders in the library"))
    }
}

impl Manifest {
    pub fn targets(&self) -> impl Iterator<Item = &Path> {
        self.write.iter().chain(&self.remove).map(PathBuf::as_path)
    }
}

fn write_durably(path: &Path, content: &[u8]) -> io::Result<()> {
    let mut file = File::create_new(path)?;
    file.write_all(content)?;
    file.sync_all()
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
    fn a_change_that_could_never_be_finished_is_not_begun() {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("folder")).unwrap();
        std::os::unix::fs::symlink("folder", folder.path().join("link")).unwrap();
        for target in ["folder", "link/b"] {
            let changes = ["a", target].map(|path| (path.to_owned(), Some(Bytes::new())));
            assert!(Locked::for_writing(folder.path()).unwrap().apply(&changes.into()).is_err());
            Locked::for_reading(folder.path()).unwrap();
            assert!(!folder.path().join("a").exists());
        }
    }

    #[test]
    fn nothing_is_moved_in_from_a_staging_folder_that_is_a_link() {
        let elsewhere = folder_with_a_staged_change();
        let folder = tempfile::tempdir().unwrap();
        let staged = elsewhere.path().join(STAGING);
        std::os::unix::fs::symlink(&staged, folder.path().join(STAGING)).unwrap();
        assert!(Locked::for_reading(folder.path()).is_err());
        assert!(staged.join("0").exists());
    }

    #[test]
    fn a_manifest_cannot_reach_outside_the_folder() {
        let folder = tempfile::tempdir().unwrap();
        let (library, victim) = (folder.path().join("tools"), folder.path().join("victim"));
        fs::write(&victim, "kept").unwrap();
        fs::create_dir_all(library.join(STAGING)).unwrap();
        std::os::unix::fs::symlink("..", library.join("link")).unwrap();
        for target in ["../victim", "link/victim"] {
            let manifest = format!(r#"{{"write": [], "remove": ["{target}"]}}"#);
            fs::write(library.join(".staging/manifest.json"), manifest).unwrap();
            assert!(Locked::for_reading(&library).is_err());
            assert!(victim.exists());
        }
    }
}
