//! A sheet that is being written. It takes the place of the last one only when it is whole.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

pub struct PartialFile {
    pub file: File,
    path: PathBuf,
}

impl PartialFile {
    /// Only one run writes `target` at a time, so the name is fixed, and a later run clears away
    /// the partial file of one that was killed.
    pub fn beside(target: &Path) -> Result<Self> {
        let failed = |cause| Error::file("create", target, &cause);
        if target.is_dir() {
            return Err(failed(ErrorKind::IsADirectory.into()));
        }
        let mut name = OsString::from(".partial-");
        name.push(target.file_name().unwrap_or_default());
        let path = target.with_file_name(name);
        let _ = fs::remove_file(&path);
        Ok(Self { file: File::create_new(&path).map_err(failed)?, path })
    }

    pub fn replace(self, target: &Path) -> Result<()> {
        let moved = self.file.sync_all().and_then(|()| fs::rename(&self.path, target));
        moved.map_err(|cause| Error::file("write", target, &cause))
    }
}

impl Drop for PartialFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
