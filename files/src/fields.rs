//! Splits a line of CSV and reads its numbers.
//!
//! The `csv` crate knows one quote character at a time, while desMetrics files mix three.

use std::borrow::Cow;

use crate::excerpt;

pub const SEPARATORS: [u8; 4] = *b",;\t|";
/// Lines of a title that may stand above the header.
pub const LONGEST_TITLE: usize = 20;

/// Whether a line holds nothing, as a spreadsheet's empty row does.
pub fn is_empty_row(line: &[u8]) -> bool {
    line.iter().all(|byte| SEPARATORS.contains(byte) || matches!(byte, b' ' | b'"'))
}

/// The fields of `line`, trimmed and unquoted. A quote that is not closed is an ordinary character.
pub fn split(line: &[u8], separator: u8) -> impl Iterator<Item = Cow<'_, [u8]>> {
    let mut rest = Some(line);
    std::iter::from_fn(move || {
        let text = rest?;
        let text = &text[text.iter().take_while(|&&byte| byte == b' ').count()..];
        let (field, after) = quoted(text, separator).unwrap_or_else(|| {
            let (field, after) = text.split_at(text.iter().position(|&byte| byte == separator).unwrap_or(text.len()));
            (Cow::Borrowed(field.trim_ascii_end()), after)
        });
        rest = after.get(1..);
        Some(field)
    })
}

/// A quoted field, and the rest of the line from the separator after it.
#[inline]
fn quoted(text: &[u8], separator: u8) -> Option<(Cow<'_, [u8]>, &[u8])> {
    let (&quote, mut rest) = text.split_first().filter(|(first, _)| matches!(first, b'"' | b'\'' | b'`'))?;
    let mut field = Vec::new();
    loop {
        let (part, after) = rest.split_at(rest.iter().position(|&byte| byte == quote)?);
        field.extend_from_slice(part);
        if after.get(1) != Some(&quote) {
            let padding = after[1..].iter().take_while(|&&byte| byte == b' ' && byte != separator).count();
            let after = &after[1 + padding..];
            return after
                .first()
                .is_none_or(|&next| next == separator)
                .then(|| (field.trim_ascii().to_vec().into(), after));
        }
        field.push(quote);
        rest = &after[2..];
    }
}

/// Parses a file's numbers, and checks that they all use the same decimal mark.
#[derive(Default)]
pub struct Numbers {
    saw_point: bool,
    /// The first number with a comma, and its column.
    first_comma: Option<String>,
    /// Whether some comma cannot have been a thousands separator.
    comma_is_decimal: bool,
}

impl Numbers {
    #[inline]
    pub fn read(&mut self, column: &str, field: &[u8]) -> Result<f64, String> {
        let shown = || excerpt(&String::from_utf8_lossy(field));
        let text = std::str::from_utf8(field).unwrap_or_default();
        let number = if let Ok(number) = text.parse() {
            self.saw_point = self.saw_point || field.contains(&b'.');
            number
        } else {
            let number = text
                .replacen(',', ".", 1)
                .parse()
                .map_err(|_| format!("`{column}` is \"{}\", which is not a plain number", shown()))?;
            let (whole, fraction) = text.split_once(',').unwrap_or_default();
            self.first_comma.get_or_insert_with(|| format!("`{column}` is {}", shown()));
            self.comma_is_decimal |= fraction.len() != 3 || whole.len() > 3 || whole == "0";
            number
        };
        if self.saw_point && self.first_comma.is_some() {
            return Err(format!(
                "`{column}` is {}, and the file has both points and commas in its numbers; save it without thousands separators",
                shown()
            ));
        }
        Ok(number)
    }

    /// Semicolons go with decimal commas. With any other separator, `1,234` may be either.
    pub fn check_unambiguous(&self, separator: u8) -> Result<(), String> {
        match &self.first_comma {
            Some(example) if !self.comma_is_decimal && separator != b';' => Err(format!(
                "{example}, and the commas in its numbers could be decimal marks or thousands separators; save it with decimal points"
            )),
            _ => Ok(()),
        }
    }
}
