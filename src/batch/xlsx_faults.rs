//! The xlsx writer takes a full disk badly. These turn that into an ordinary error.

use std::fs::File;
use std::io::{self, Write};
use std::panic::{self, UnwindSafe};

use crate::error::Result;
use crate::scratch;

/// It panics when its temporary file cannot be written.
pub fn without_panic(write: impl FnOnce() -> Result<()> + UnwindSafe) -> Result<()> {
    let report = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let written = panic::catch_unwind(write);
    panic::set_hook(report);
    written.unwrap_or_else(|cause| {
        Err(scratch::failed(cause.downcast_ref().map_or("the xlsx writer failed", String::as_str)))
    })
}

/// It prints to stderr when its output fails, so a failure is kept from it until it has finished.
pub struct DeferredErrorWriter<'file> {
    file: &'file File,
    failure: Option<io::Error>,
}

impl<'file> DeferredErrorWriter<'file> {
    pub fn new(file: &'file File) -> Self {
        Self { file, failure: None }
    }

    pub fn finish(self) -> io::Result<()> {
        self.failure.map_or(Ok(()), Err)
    }
}

impl Write for DeferredErrorWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.failure.is_none() {
            self.failure = self.file.write_all(bytes).err();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
