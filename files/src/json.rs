//! JSON Lines, in which results and tasks are stored.

use std::io::BufReader;
use std::path::Path;

use serde_json::Value as Json;

use crate::text::open;
use crate::{InputError, LineEnd, LineSplitter, Value};

/// Room for a record with `--per-entity` on a few million entities.
const LONGEST_VALUE: u64 = 1 << 28;
/// Parsed JSON takes at most these multiples of the size of its text: for all the values that are kept, and for the one
/// that is being parsed.
const KEPT_EXPANSION: u64 = 6;
const PARSING_EXPANSION: u64 = 40;

/// `Ok(None)` for an object that stops in the middle, as when its writer was killed.
fn parse_line(line: &[u8]) -> Result<Option<Json>, String> {
    match serde_json::from_str(&String::from_utf8_lossy(line)) {
        Ok(mut json) => {
            restore_integers(&mut json);
            Ok(Some(json))
        }
        Err(error) if error.is_eof() && line.trim_ascii_start().starts_with(b"{") => Ok(None),
        Err(error) => Err(format!("each line must be one JSON object: {}", error.to_string().replace("line 1 ", ""))),
    }
}

/// Turns `1000.0`, as tools such as pandas write it, back into 1000.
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

/// Calls `visit` with the line number and the contents of each value of a JSON Lines file, or with `None` for one that
/// is cut off. Blank lines and `#` comments are skipped. An array counts as its items, and a value may be indented over
/// many lines, as `jq` prints it.
///
/// # Errors
/// At the first error in the file or from `visit`, or when the values would take more than `memory` bytes.
pub fn for_each_json_value(
    path: &Path,
    memory: Option<u64>,
    mut visit: impl FnMut(u64, Option<Json>) -> Result<(), String>,
) -> Result<(), InputError> {
    for_each_json_text(path, memory, |line, text| {
        parse_values(text)?.into_iter().try_for_each(|json| visit(line, json))
    })
}

/// The values in one text of [`for_each_json_text`], as [`for_each_json_value`] gives them.
///
/// # Errors
/// If it is not JSON.
pub fn parse_values(text: &[u8]) -> Result<Vec<Option<Json>>, String> {
    Ok(match parse_line(text)? {
        Some(Json::Array(items)) => items.into_iter().map(Some).collect(),
        json => vec![json],
    })
}

/// Like [`for_each_json_value`], but leaves the parsing to `visit`, which may know a quicker way.
///
/// # Errors
/// As for [`for_each_json_value`].
pub fn for_each_json_text(
    path: &Path,
    memory: Option<u64>,
    mut visit: impl FnMut(u64, &[u8]) -> Result<(), String>,
) -> Result<(), InputError> {
    let mut reader = BufReader::new(open(path)?);
    let mut lines = LineSplitter::default();
    let mut memory_left = memory.unwrap_or(u64::MAX);
    let (mut line, mut value) = (Vec::new(), Vec::new());
    let mut first_line = 0;
    loop {
        let longest = LONGEST_VALUE.min(memory_left / PARSING_EXPANSION);
        let room = (longest as usize).saturating_sub(value.len());
        let end = lines.read(&mut reader, &mut line, room).map_err(InputError::unreadable(path.display()))?;
        if value.is_empty() {
            first_line = lines.number;
        }
        let place = |problem: &str| InputError::new(format!("{}:{first_line}", path.display()), problem);
        match end {
            Some(LineEnd::TooLong) if longest == LONGEST_VALUE => {
                return Err(place("the line is longer than the limit of 256 MiB"));
            }
            Some(LineEnd::TooLong) => return Err(place("the file does not fit in the available memory")),
            None if value.is_empty() => return Ok(()),
            None if value.starts_with(b"{") => return visit(first_line, &value).map_err(|problem| place(&problem)),
            None => return Err(place("the file ends within the JSON that starts here")),
            Some(_) => {}
        }

        // No line within an indented object starts so. That object was cut off, and this one was appended to the file.
        if value.starts_with(b"{") && line.starts_with(b"{") {
            visit(first_line, &std::mem::take(&mut value)).map_err(|problem| place(&problem))?;
            first_line = lines.number;
        }
        let place = |problem: &str| InputError::new(format!("{}:{first_line}", path.display()), problem);
        let is_complete = match line.trim_ascii() {
            [] | [b'#', ..] => false,
            text => {
                let opens = matches!(text, b"{" | b"[") && end == Some(LineEnd::Complete);
                let closes = matches!(line.trim_ascii_end(), b"}" | b"]");
                let is_complete = if value.is_empty() { !opens } else { closes };
                value.extend_from_slice(text);
                is_complete
            }
        };
        let kept = if is_complete { value.len() as u64 } else { 0 };
        memory_left = memory_left.saturating_sub((kept + 1) * KEPT_EXPANSION);
        if is_complete {
            visit(first_line, &value).map_err(|problem| place(&problem))?;
            value.clear();
        }
    }
}
