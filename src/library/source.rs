//! A file of a tool, both as it was saved and as text.

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

use crate::digest::sha256;
use crate::error::{Error, Result};
use crate::files::{self, MEGABYTE};

/// Fitted data goes into the sandbox with every call.
pub const FITTED_LIMIT: u64 = 4 * MEGABYTE;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    pub bytes: Bytes,
    pub text: Arc<str>,
}

impl Source {
    pub fn new(text: &str) -> Self {
        Self { bytes: Bytes::copy_from_slice(text.as_bytes()), text: text.into() }
    }

    /// A model's code, as the library will read it back, so that its hash stays the same.
    pub fn written(code: &str) -> Self {
        let text = code.replace("\r\n", "\n").replace('\r', "\n");
        Self::new(&format!("{}\n", text.trim_start_matches('\u{feff}').trim_end()))
    }

    /// Bytes that were read as text before they were saved.
    pub fn saved(bytes: Vec<u8>) -> Self {
        Self { text: files::decode(&bytes).unwrap_or_default().into(), bytes: bytes.into() }
    }

    pub fn read(path: &Path) -> Result<Self> {
        Self::read_up_to(path, MEGABYTE)
    }

    /// Reads a tool's fitted data, if it has any. A link could lead to gold or to keys.
    pub(super) fn read_fitted(path: &Path) -> Result<Option<Self>> {
        if path.is_symlink() {
            let error = Error::input("fitted data may not be a link").at(path.display());
            return Err(error.hint("remove it; `evolve run` fits the tool again"));
        }
        path.exists().then(|| Self::read_up_to(path, FITTED_LIMIT)).transpose()
    }

    fn read_up_to(path: &Path, limit: u64) -> Result<Self> {
        let bytes = files::read(path, limit)?;
        Ok(Self { text: files::text_of(path, &bytes)?.into(), bytes: bytes.into() })
    }

    /// Reads a file that need not exist, such as a tool's tests.
    pub(super) fn read_if_present(path: &Path) -> Result<Option<Self>> {
        path.exists().then(|| Self::read(path)).transpose()
    }

    /// Taken over the text, so that a checkout with other line endings is the same tool.
    pub fn hash(&self) -> String {
        sha256(self.text.as_bytes())
    }

    pub fn utf8(&self) -> Bytes {
        Bytes::copy_from_slice(self.text.as_bytes())
    }
}
