//! The files that a task names.

use std::path::PathBuf;

use bytes::Bytes;

use crate::error::{Error, Result};
use crate::{digest, files};

/// The most that the files of one task may hold together.
const SIZE_LIMIT: u64 = 100 * files::MEGABYTE;

/// A file that comes with a task. Its contents stay on disk until a call needs them.
#[derive(Clone, Debug)]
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
