//! What the readers of all formats share: the file, the limits, and the errors for passing them.

use std::io;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::files::MEGABYTE;
use crate::task::Place;
use crate::task::fields::Record;
use crate::task::layout::Layout;

pub const FILE_SIZE_LIMIT: u64 = 512 * MEGABYTE;
pub const TASK_SIZE_LIMIT: usize = 16 << 20;
pub const NESTING_LIMIT: usize = 64;

pub type Take<'call> = &'call mut dyn FnMut(Record) -> Result<()>;

/// One file that is being read.
#[derive(Clone)]
pub struct Reading<'run> {
    pub file: Arc<Path>,
    pub layout: &'run Layout,
    /// Hears of each choice that was made for the user.
    pub warn: fn(String),
}

impl Reading<'_> {
    pub fn place(&self, line: usize) -> Place {
        let file = Arc::clone(&self.file);
        Place { file, line }
    }

    pub fn failed(&self, cause: &io::Error) -> Error {
        Error::file("read", &self.file, cause)
    }
}

pub fn too_large(place: Place) -> Error {
    let limit = TASK_SIZE_LIMIT >> 20;
    Error::input(format!("the task is larger than the limit of {limit} MB"))
        .at(place)
        .hint("put large data in a file, and name it under `files`")
}

pub fn too_deep(place: Place) -> Error {
    Error::input(format!("nested deeper than the limit of {NESTING_LIMIT} levels"))
        .at(place)
        .hint("put such data in a file, and name it under `files`")
}
