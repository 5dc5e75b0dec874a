//! A task file's text: a temporary copy in UTF-8, with `\n` between lines and no byte-order mark.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, Write};

use encoding_rs::{DecoderResult, Encoding, UTF_8, WINDOWS_1252};

use super::{Reading, western};
use crate::error::{Error, Result};
use crate::files;
use crate::scratch::failed;

pub const CHUNK: usize = 64 * 1024;

pub struct Text(pub BufReader<File>);

impl Text {
    /// `start` is the file's first bytes.
    pub fn decode(reading: &Reading<'_>, file: &File, start: &[u8]) -> Result<Self> {
        let (mut encoding, mark) = files::apparent_encoding(start);
        let mut copied = transcode(reading, file, encoding)?;
        if let (Err(line), 0) = (&copied, mark)
            && let Some(other) = code_page(reading, file, *line)?
        {
            (encoding, copied) = (other, transcode(reading, file, other)?);
        }
        let mut text = Self(BufReader::new(copied.map_err(|line| {
            let hint = if encoding == UTF_8 && mark == 0 {
                "save it as UTF-8, or name its encoding, as in `--encoding windows-1250`"
            } else {
                "save the file as UTF-8"
            };
            let error = Error::input(format!("the text is not {}", encoding.name()));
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

/// For a file that is not Unicode from `line` on: the encoding that the user named, or else
/// Windows-1252 if that is plausible. It cannot be proved, so the user sees how a word came out.
fn code_page(
    reading: &Reading<'_>,
    mut file: &File,
    line: usize,
) -> Result<Option<&'static Encoding>> {
    if let Some(name) = &reading.layout.encoding {
        return Ok(Encoding::for_label(name.as_bytes()));
    }
    let word = file.rewind().and_then(|()| western::sample(BufReader::new(file)));
    Ok(word.map_err(|cause| reading.failed(&cause))?.map(|word| {
        let place = reading.place(line);
        (reading.warn)(format!(
            "{place}: not UTF-8, so read as Windows-1252, which gives {word:?}; --encoding names another"
        ));
        WINDOWS_1252
    }))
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
