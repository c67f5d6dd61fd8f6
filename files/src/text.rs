//! Text as editors and spreadsheets save it: any byte-order mark, and any line end.

use std::fs::File;
use std::io;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::error::NOT_TEXT;
use crate::{InputError, excerpt};

/// The size limit for scenarios, machines and adapters, which people write by hand.
const LARGEST_SETTINGS_FILE: u64 = 1 << 20;
const SAMPLE_BYTES: u64 = 1 << 16;

/// Reads UTF-8, or what a byte-order mark says. Each invalid byte becomes U+FFFD.
pub(crate) fn decode_reader<R: Read>(source: R) -> impl Read + use<R> {
    DecodeReaderBytesBuilder::new().encoding(Some(UTF_8)).bom_override(true).build(source)
}

/// Refuses a name that has lost a byte in decoding, since it could then equal another.
pub fn check_name(name: &str) -> Result<(), String> {
    if name.contains(char::REPLACEMENT_CHARACTER) {
        return Err(format!("`{}` has a byte that is not UTF-8; save the file as UTF-8", excerpt(name)));
    }
    Ok(())
}

pub(crate) fn open(path: &Path) -> Result<impl Read, InputError> {
    File::open(path).map(decode_reader).map_err(InputError::unreadable(path.display()))
}

fn read_up_to(path: &Path, limit: u64) -> Result<Vec<u8>, InputError> {
    let mut bytes = Vec::new();
    open(path)?.take(limit).read_to_end(&mut bytes).map_err(InputError::unreadable(path.display()))?;
    Ok(bytes)
}

/// The first line that is neither blank nor a comment, which tells what kind of file it is.
pub fn first_line(path: &Path) -> Result<String, InputError> {
    let start = read_up_to(path, SAMPLE_BYTES)?;
    Ok(String::from_utf8_lossy(&start)
        .split(['\n', '\r'])
        .map(str::trim)
        .find(|line| !line.is_empty() && !line.starts_with('#'))
        .unwrap_or_default()
        .to_owned())
}

/// Reads a small text file.
pub fn read_text(path: &Path) -> Result<String, InputError> {
    let bytes = read_up_to(path, LARGEST_SETTINGS_FILE + 1)?;
    if bytes.len() as u64 > LARGEST_SETTINGS_FILE {
        return Err(InputError::new(path.display(), "it is larger than the limit of 1 MiB for a file of settings"));
    }
    if bytes.contains(&0) {
        return Err(InputError::new(path.display(), NOT_TEXT));
    }
    Ok(String::from_utf8_lossy(&bytes).replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " "))
}

pub(crate) const LONGEST_LINE: usize = 1 << 24;
pub(crate) const LINE_TOO_LONG: &str = "the line is longer than the limit of 16 MiB";

/// Splits at LF, CRLF or CR.
#[derive(Default)]
pub struct LineSplitter {
    /// The number of the line last read, counting from 1.
    pub number: u64,
    after_return: bool,
}

/// Why reading a line stopped.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LineEnd {
    /// A line end was reached.
    Complete,
    /// The file ended within the line.
    Missing,
    /// The line exceeded the limit on its length.
    TooLong,
}

impl LineSplitter {
    /// Reads the next line into `line`, without its line end. Returns `None` after the last line.
    pub fn read(
        &mut self,
        reader: &mut impl BufRead,
        line: &mut Vec<u8>,
        longest: usize,
    ) -> io::Result<Option<LineEnd>> {
        line.clear();
        self.number += 1;
        loop {
            let buffer = reader.fill_buf()?;
            let Some(&first) = buffer.first() else { return Ok((!line.is_empty()).then_some(LineEnd::Missing)) };
            let start = usize::from(std::mem::take(&mut self.after_return) && first == b'\n');
            let end = memchr::memchr2(b'\n', b'\r', &buffer[start..]).map(|length| start + length);
            line.extend_from_slice(&buffer[start..end.unwrap_or(buffer.len())]);
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            reader.consume(used);
            if line.len() > longest || end.is_some() {
                return Ok(Some(if line.len() > longest { LineEnd::TooLong } else { LineEnd::Complete }));
            }
        }
    }
}

/// Calls `visit` with each line of a text file, however it was saved.
///
/// # Errors
/// At the first error in the file or from `visit`, with the line's number.
pub fn for_each_line(path: &Path, mut visit: impl FnMut(&str) -> Result<(), String>) -> Result<(), InputError> {
    let (mut reader, mut lines, mut line) = (BufReader::new(open(path)?), LineSplitter::default(), Vec::new());
    while let Some(end) =
        lines.read(&mut reader, &mut line, LONGEST_LINE).map_err(InputError::unreadable(path.display()))?
    {
        let outcome = match end {
            _ if line.contains(&0) => Err(NOT_TEXT.to_owned()),
            LineEnd::TooLong => Err(LINE_TOO_LONG.to_owned()),
            _ => visit(&String::from_utf8_lossy(&line)),
        };
        outcome.map_err(|problem| InputError::new(format!("{}:{}", path.display(), lines.number), problem))?;
    }
    Ok(())
}
