//! Reads JSON Lines, in which results and tasks are stored.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use lapdes_engines::available_memory;

use super::{InputError, decode_reader, decode_text};

/// Room for a record with `--per-entity` on a few million entities.
const LONGEST_LINE: u64 = 1 << 28;
/// Parsed JSON takes up to so many times the memory of its text: all of it, and one line at a time.
const KEPT_EXPANSION: u64 = 6;
const PARSING_EXPANSION: u64 = 40;

/// A line that is not blank, trimmed.
pub struct Line<'a> {
    pub text: &'a str,
    /// From 1.
    pub number: u64,
}

/// Stops at the first line for which `visit` has a problem, and gives that its place.
pub fn for_each_line(path: &Path, mut visit: impl FnMut(Line<'_>) -> Result<(), String>) -> Result<(), InputError> {
    let unreadable = |error: std::io::Error| InputError::new(path.display(), format!("cannot read it: {error}"));
    let mut reader = BufReader::new(File::open(path).and_then(decode_reader).map_err(unreadable)?);
    let (mut bytes, mut memory_left) = (Vec::new(), available_memory().unwrap_or(u64::MAX));
    for number in 1.. {
        let at_line = |problem: String| InputError::new(format!("{}:{number}", path.display()), problem);
        // A wrong file shows in its first byte, which spares reading what may be one endless line.
        if reader
            .fill_buf()
            .map_err(unreadable)?
            .first()
            .is_some_and(|first| *first != b'{' && !first.is_ascii_whitespace())
        {
            return Err(at_line("each line must be one JSON object".into()));
        }
        let limit = LONGEST_LINE.min(memory_left / PARSING_EXPANSION).max(1);
        bytes.clear();
        match reader.by_ref().take(limit).read_until(b'\n', &mut bytes).map_err(unreadable)? as u64 {
            0 => break,
            LONGEST_LINE => return Err(at_line("the line is longer than the limit of 256 MiB".into())),
            length if length == limit => return Err(at_line("the file does not fit in the available memory".into())),
            length => memory_left -= length * KEPT_EXPANSION,
        }
        let (text, is_complete) = (decode_text(bytes.trim_ascii()), bytes.ends_with(b"\n"));
        match &*text {
            "" => {}
            "{" if is_complete => return Err(at_line("each line must be one JSON object; `jq -c` makes it so".into())),
            text => visit(Line { text, number }).map_err(at_line)?,
        }
    }
    Ok(())
}
