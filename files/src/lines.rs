//! Lines of text, whatever ends them.

use std::io::{self, BufRead, BufReader};
use std::path::Path;

use crate::InputError;
use crate::decode::open;
use crate::error::NOT_TEXT;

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
