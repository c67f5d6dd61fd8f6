//! Lines of text, and JSON Lines, in which results and tasks are stored.

use std::io::{self, BufRead, BufReader};
use std::path::Path;

use lapdes_engines::available_memory;
use serde_json::Value as Json;

use super::decode::open;
use super::{InputError, Value, decode_text};

/// Room for a record with `--per-entity` on a few million entities.
const LONGEST_JSON_LINE: u64 = 1 << 28;
/// Parsed JSON takes up to so many times the memory of its text: all of it, and one line at a time.
const KEPT_EXPANSION: u64 = 6;
const PARSING_EXPANSION: u64 = 40;

/// Splits at LF, CRLF or CR.
#[derive(Default)]
pub struct LineSplitter {
    /// Of the line last read, from 1.
    pub number: u64,
    after_return: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LineEnd {
    Complete,
    /// The file stops within the line.
    Missing,
    TooLong,
}

impl LineSplitter {
    /// Reads a line without its end. `None` after the last.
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

/// `Ok(None)` for an object that stops in the middle, as when its writer was killed.
pub fn parse_json_line(line: &[u8]) -> Result<Option<Json>, String> {
    match serde_json::from_str(&decode_text(line)) {
        Ok(mut json) => {
            restore_integers(&mut json);
            Ok(Some(json))
        }
        Err(error) if error.is_eof() && line.trim_ascii_start().starts_with(b"{") => Ok(None),
        Err(error) => Err(format!("each line must be one JSON object: {}", error.to_string().replace("line 1 ", ""))),
    }
}

/// Tools such as pandas write 1000 as `1000.0`.
pub fn restore_integers(json: &mut Json) {
    match json {
        Json::Array(items) => items.iter_mut().for_each(restore_integers),
        Json::Object(members) => members.values_mut().for_each(restore_integers),
        Json::Number(number) if number.is_f64() => {
            if let Some(whole) = number.as_f64().and_then(|float| Value::Float(float).whole()) {
                *json = whole.into();
            }
        }
        _ => {}
    }
}

/// Calls `visit` with the number and contents of each line that is neither blank nor a `#` comment, as
/// [`parse_json_line`] gives them. Stops at the first problem, and gives that its place.
pub fn for_each_json_line(
    path: &Path,
    mut visit: impl FnMut(u64, Option<Json>) -> Result<(), String>,
) -> Result<(), InputError> {
    let (mut reader, mut lines, mut line) = (BufReader::new(open(path)?), LineSplitter::default(), Vec::new());
    let mut memory_left = available_memory().unwrap_or(u64::MAX);
    loop {
        let longest = LONGEST_JSON_LINE.min(memory_left / PARSING_EXPANSION);
        let Some(end) =
            lines.read(&mut reader, &mut line, longest as usize).map_err(InputError::unreadable(path.display()))?
        else {
            return Ok(());
        };
        memory_left = memory_left.saturating_sub((line.len() as u64 + 1) * KEPT_EXPANSION);
        match (line.trim_ascii(), end) {
            (_, LineEnd::TooLong) if longest == LONGEST_JSON_LINE => {
                Err("the line is longer than the limit of 256 MiB".into())
            }
            (_, LineEnd::TooLong) => Err("the file does not fit in the available memory".into()),
            ([] | [b'#', ..], _) => Ok(()),
            (b"{" | b"[", LineEnd::Complete) => Err("each line must be one JSON object; `jq -c` makes it so".into()),
            (text, _) => parse_json_line(text).and_then(|json| visit(lines.number, json)),
        }
        .map_err(|problem| InputError::new(format!("{}:{}", path.display(), lines.number), problem))?;
    }
}
