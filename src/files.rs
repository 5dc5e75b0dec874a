//! Reading files as people save them, and replacing files so that a crash leaves no half.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Error, Result};

pub const MEGABYTE: u64 = 1024 * 1024;

/// Reads a file of at most `limit` bytes. A pipe or a device is cut off there too.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let failed = |cause| Error::file("read", path, &cause);
    let file = File::open(path).map_err(failed)?;
    let mut bytes = Vec::new();
    let stated = file.metadata().map_err(failed)?.len();
    if stated <= limit {
        bytes.reserve(usize::try_from(stated + 1).unwrap_or(0));
        let mut bounded = file.take(limit + 1);
        bounded.read_to_end(&mut bytes).map_err(failed)?;
    }
    if stated.max(bytes.len() as u64) > limit {
        let message = format!("larger than the limit of {} MB", limit / MEGABYTE);
        return Err(Error::input(message)
            .at(path.display())
            .hint("split the file, or make it smaller"));
    }
    Ok(bytes)
}

/// Reads UTF-8 or UTF-16 text, without its byte-order mark and with `\n` between lines.
pub fn read_text(path: &Path, limit: u64) -> Result<String> {
    text_of(path, &read(path, limit)?)
}

/// Decodes the bytes of the file at `path`.
pub fn text_of(path: &Path, bytes: &[u8]) -> Result<String> {
    decode(bytes).map_err(|line| {
        Error::input("the text is neither UTF-8 nor UTF-16")
            .at(format_args!("{}:{line}", path.display()))
            .hint("save the file as UTF-8")
    })
}

/// Like [`read_text`], for a file that need not exist.
pub fn read_text_if_present(path: &Path, limit: u64) -> Result<Option<String>> {
    match path.try_exists() {
        Ok(false) => Ok(None),
        _ => read_text(path, limit).map(Some),
    }
}

/// The encoding that a text's first bytes show, and the length of its byte-order mark.
pub fn apparent_encoding(bytes: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, _, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, 0, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    })
}

/// Decodes text, or gives the number of the first line that is not text.
pub fn decode(bytes: &[u8]) -> Result<String, usize> {
    let (encoding, mark) = apparent_encoding(bytes);
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if malformed {
        let before = text.split(char::REPLACEMENT_CHARACTER).next();
        return Err(before.unwrap_or_default().matches('\n').count() + 1);
    }
    if !text.contains('\r') {
        return Ok(text.into_owned());
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// Replaces `path` with `bytes` in one durable step, making its folder if need be.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    replace_from(path, bytes)
}

/// Like [`replace`], for content that need not fit in memory.
pub fn replace_from(path: &Path, mut content: impl Read) -> Result<()> {
    write_then_rename(path, &mut content).map_err(|cause| Error::file("write", path, &cause))
}

fn write_then_rename(path: &Path, content: &mut dyn Read) -> io::Result<()> {
    let folder = match path.parent() {
        Some(parent) if !parent.as_os_str().is_empty() => parent,
        _ => Path::new("."),
    };
    fs::create_dir_all(folder)?;
    // Opened by hand so that the umask applies: a temporary file is private by default.
    let mut partial = tempfile::Builder::new()
        .prefix(".partial-")
        .make_in(folder, |path| File::create_new(path))?;
    io::copy(content, partial.as_file_mut())?;
    partial.as_file().sync_all()?;
    partial.persist(path)?;
    File::open(folder)?.sync_all()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_reads_the_same_however_it_was_saved() {
        let windows = "na\u{ef}ve\r\ntext";
        let little: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [
            [b"\xef\xbb\xbf", windows.as_bytes()].concat(),
            [b"\xff\xfe", &little[..]].concat(),
            [b"\xfe\xff", &big[..]].concat(),
            little,
            big,
        ] {
            assert_eq!(decode(&bytes).as_deref(), Ok("na\u{ef}ve\ntext"));
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_with_its_line() {
        assert_eq!(decode(b"one\ntwo\ncaf\xe9\n"), Err(3));
    }

    #[test]
    fn an_endless_file_is_cut_off_at_the_limit() {
        let error = read(Path::new("/dev/zero"), MEGABYTE).unwrap_err();
        assert_eq!(error.message, "/dev/zero: larger than the limit of 1 MB");
    }
}
