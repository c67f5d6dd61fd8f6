//! Figures as people read them: numbers with their units, and tables of those.

use serde::Serialize;
use serde_json::Value;

/// Three significant digits, or every digit before the point.
pub fn significant(number: f64) -> String {
    match number.abs() {
        0.0 => "0".to_owned(),
        size if !(1e-4..1e15).contains(&size) => format!("{number:.2e}"),
        size => {
            // Rounded first, so that 9.996 counts as having two digits before the point.
            let magnitude = (size * (1.0 + 5e-4)).log10().floor();
            format!("{number:.*}", (2.0 - magnitude).max(0.0) as usize)
        }
    }
}

fn scaled(number: f64, units: &[(f64, &str)]) -> String {
    let (size, unit) = units.iter().rfind(|(size, _)| number.abs() >= size * 0.9995).unwrap_or(&units[0]);
    format!("{} {unit}", significant(number / size)).trim_end().to_owned()
}

/// Formats a count with an SI prefix, such as `26.4 M`.
pub fn count(number: f64) -> String {
    if number.fract() == 0.0 && number.abs() < 1000.0 {
        return number.to_string();
    }
    scaled(number, &[(1.0, ""), (1e3, "k"), (1e6, "M"), (1e9, "G"), (1e12, "T")])
}

/// Formats a size in decimal units, such as `8.00 GB`.
pub fn bytes(number: f64) -> String {
    scaled(number, &[(1.0, "B"), (1e3, "kB"), (1e6, "MB"), (1e9, "GB"), (1e12, "TB"), (1e15, "PB")])
}

/// Formats a duration in a fitting unit, such as `41.5 ms`.
pub fn seconds(number: f64) -> String {
    if number == 0.0 {
        return "0 s".to_owned();
    }
    scaled(
        number,
        &[(1e-9, "ns"), (1e-6, "µs"), (1e-3, "ms"), (1.0, "s"), (60.0, "min"), (3600.0, "h"), (86400.0, "days")],
    )
}

/// Formats a fraction as a percentage, such as `12.5%`.
pub fn percent(fraction: f64) -> String {
    format!("{:.1}%", 100.0 * fraction)
}

/// Formats a number with its noun, such as `1 rank` or `2 ranks`.
pub fn plural(number: impl Into<u64>, noun: &str) -> String {
    let number = number.into();
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_never_shows_a_fourth_digit() {
        assert_eq!([9.996, 0.01234, 123.4, 0.0].map(significant), ["10.0", "0.0123", "123", "0"]);
        assert_eq!([999_700.0, 26_420_000.0, 12.0].map(count), ["1.00 M", "26.4 M", "12"]);
        assert_eq!([0.0415, 90.0].map(seconds), ["41.5 ms", "1.50 min"]);
    }
}

/// Rows of text, for a terminal or a page. Their wording may change from release to release.
#[derive(Clone, Debug, Serialize)]
pub struct Table {
    /// The columns' titles.
    pub header: Vec<String>,
    /// The index of the first numeric column. It and all later columns are right-aligned.
    pub first_number: usize,
    /// The rows, each with a cell for every column.
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// Makes a table from its columns' titles, the index of its first numeric column, and its rows.
    pub fn new(header: &[&str], first_number: usize, rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        Self {
            header: header.iter().map(|&title| title.to_owned()).collect(),
            first_number,
            rows: rows.into_iter().collect(),
        }
    }
}

/// Formats a value without quotes, and a whole number without a decimal point.
pub(crate) fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => {
            format!("{:?}", number.as_f64().unwrap_or_default()).trim_end_matches(".0").to_owned()
        }
        other => other.to_string(),
    }
}
