//! Files as the engine takes them: a tar archive.

use std::io;

use crate::sandbox::Files;

/// The same files always give the same bytes, so that the engine's own cache holds.
pub fn tarball(files: &Files) -> io::Result<Vec<u8>> {
    let mut builder = tar::Builder::new(Vec::new());
    for (name, bytes) in files {
        let mut header = tar::Header::new_ustar();
        header.set_size(bytes.len() as u64);
        header.set_mode(0o644);
        builder.append_data(&mut header, name, &bytes[..])?;
    }
    builder.into_inner()
}
