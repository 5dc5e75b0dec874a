//! A task file's text: a temporary copy in UTF-8, with `\n` between lines and no byte-order mark.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, Write};

use encoding_rs::{DecoderResult, Encoding, UTF_8};

use super::Reading;
use crate::error::{Error, Result};
use crate::files;
use crate::scratch::failed;

pub const CHUNK: usize = 64 * 1024;

pub struct Text(pub BufReader<File>);

impl Text {
    /// `start` is the file's first bytes. A code page is never guessed: most bytes suit them all.
    pub fn decode(reading: &Reading<'_>, file: &File, start: &[u8]) -> Result<Self> {
        let (apparent, mark) = files::apparent_encoding(start);
        let mut copied = transcode(reading, file, apparent)?;
        let named = reading.layout.encoding.as_deref();
        let named = named.and_then(|name| Encoding::for_label(name.as_bytes()));
        let named = named.filter(|_| copied.is_err() && mark == 0);
        if let Some(named) = named {
            copied = transcode(reading, file, named)?;
        }
        let mut text = Self(BufReader::new(copied.map_err(|line| {
            let tried = named.unwrap_or(apparent);
            let hint = if tried == UTF_8 && mark == 0 {
                "name its encoding, such as `--encoding windows-1252` for a file from Excel in \
                 Western Europe or the Americas, or save it as UTF-8"
            } else {
                "save the file as UTF-8"
            };
            let error = Error::input(format!("the text is not {}", tried.name()));
            error.at(reading.place(line)).hint(hint)
        })?));
        text.rewind()?;
        Ok(text)
    }

    pub fn rewind(&mut self) -> Result<()> {
        self.0.rewind().map_err(failed)
    }

    /// The start of the text, which is left to be read again.
    pub fn opening(&mut self) -> Result<String> {
        let opening = self.read(CHUNK)?;
        self.rewind().map(|()| opening)
    }

    /// The next `size` bytes or so, up to the end of a character. Empty at the end of the text.
    pub fn read(&mut self, size: usize) -> Result<String> {
        let mut bytes = Vec::new();
        let read = (&mut self.0).take(size as u64).read_to_end(&mut bytes);
        read.map_err(failed)?;
        while let Some(byte @ 0x80..0xc0) = self.0.fill_buf().map_err(failed)?.first().copied() {
            bytes.push(byte);
            self.0.consume(1);
        }
        String::from_utf8(bytes).map_err(failed)
    }
}

/// The copy, or the first line that is not text in this encoding.
fn transcode(
    reading: &Reading<'_>,
    mut file: &File,
    encoding: &'static Encoding,
) -> Result<Result<File, usize>> {
    let unreadable = |cause| reading.failed(&cause);
    file.rewind().map_err(unreadable)?;
    let mut copy = tempfile::tempfile().map_err(failed)?;
    let mut decoder = encoding.new_decoder_with_bom_removal();
    let mut bytes = vec![0; CHUNK];
    // No byte becomes more than three.
    let mut text = String::with_capacity(4 * CHUNK);
    let (mut line, mut after_return) = (1, false);
    loop {
        let length = file.read(&mut bytes).map_err(unreadable)?;
        text.clear();
        let (result, _) =
            decoder.decode_to_string_without_replacement(&bytes[..length], &mut text, length == 0);
        let rest = text.strip_prefix('\n').filter(|_| after_return);
        let lines = rest.unwrap_or(&text).replace("\r\n", "\n").replace('\r', "\n");
        after_return = text.ends_with('\r');
        line += lines.matches('\n').count();
        if result != DecoderResult::InputEmpty {
            return Ok(Err(line));
        }
        if length == 0 {
            return Ok(Ok(copy));
        }
        copy.write_all(lines.as_bytes()).map_err(failed)?;
    }
}
