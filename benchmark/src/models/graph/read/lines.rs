//! The lines of a graph's file, and the numbers on them.

use lapdes_files::source::Source;
use lapdes_files::{InputError, excerpt};

/// What a spreadsheet writes into a cell whose formula failed.
pub const SPREADSHEET_ERRORS: [&str; 6] = ["#N/A", "#DIV/0!", "#NAME?", "#NUM!", "#REF!", "#VALUE!"];

/// The first lines of a file, each ending in LF, and whether they are all of it.
pub fn start_of(source: &mut Source) -> Result<(String, bool), InputError> {
    let bytes = source.peek_text()?;
    let is_whole_file = source.is_all_in(&bytes);
    if is_whole_file && bytes.trim_ascii().is_empty() {
        return Err(InputError::empty(source.name()));
    }
    let mut text = String::from_utf8_lossy(&bytes).replace("\r\n", "\n").replace('\r', "\n");
    if !is_whole_file {
        // The last line is incomplete. It is dropped, unless that would leave little to go by.
        let last_line = text.rfind('\n').filter(|&end| 2 * end > text.len());
        text.truncate(last_line.or(text.rfind([' ', '\t', '\n'])).map_or(text.len(), |end| end + 1));
    }
    Ok((text, is_whole_file))
}

pub fn is_comment(line: &str) -> bool {
    let line = line.trim_start().trim_start_matches('"');
    let has_mark = line.starts_with(['#', '%']) || line.starts_with("// ") || line.trim_end() == "//";
    has_mark && !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error))
}

/// The numbers on a line that holds nothing but whole ones.
pub fn counts(line: &str) -> Option<Vec<u64>> {
    line.split_whitespace().map(|word| word.parse().ok()).collect()
}

/// Whether `text` is a number, with a decimal point or comma or neither.
pub fn is_number(text: &str) -> bool {
    let digits = text.bytes().filter(u8::is_ascii_digit).count();
    digits > 0
        && (digits == text.len() || text.parse::<f64>().is_ok() || text.replacen(',', ".", 1).parse::<f64>().is_ok())
}

/// The entity, counted from 0, that a format with vertices from 1 to `vertices` means by `word`.
pub fn vertex(word: Option<&str>, vertices: u32) -> Result<u32, String> {
    let word = word.ok_or("an edge needs two vertices")?;
    match word.parse::<u32>() {
        Ok(number) if (1..=vertices).contains(&number) => Ok(number - 1),
        _ => Err(format!("`{}` is not a vertex: they are numbered from 1 to {vertices}", excerpt(word))),
    }
}

/// For a file whose declared count is not what it holds.
pub fn miscount(what: &str, declared: u64, found: u64) -> String {
    let hint = if found < declared { "; is it cut off?" } else { "" };
    format!("it declares {declared} {what}, but holds {found}{hint}")
}
