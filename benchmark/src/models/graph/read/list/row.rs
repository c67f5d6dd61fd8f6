//! A line of a list, split into fields.

use std::borrow::Cow;
use std::collections::HashSet;

use lapdes_files::fields::split;

use super::super::lines::is_number;

/// As a separator, this stands for any run of white space.
pub const SPACE: u8 = b' ';

pub struct Row<'a> {
    pub line: u64,
    pub text: &'a str,
    pub fields: Vec<Cow<'a, str>>,
}

impl<'a> Row<'a> {
    pub fn new(line: u64, text: &'a str, separator: u8) -> Self {
        let is_other_space = |character: char| character != ' ' && character.is_whitespace();
        let fields = match separator {
            SPACE if text.contains(is_other_space) => {
                let spaced = text.trim().replace(is_other_space, " ");
                fields_of(&spaced, SPACE).into_iter().map(|field| field.into_owned().into()).collect()
            }
            _ => fields_of(text.trim_matches(' '), separator),
        };
        Self { line, text, fields }
    }

    /// The field in a column, which is empty if the row is shorter.
    pub fn field(&self, column: usize) -> &str {
        self.fields.get(column).map_or("", |field| field)
    }

    pub fn at(&self, columns: [usize; 2]) -> [&str; 2] {
        columns.map(|column| self.field(column))
    }

    /// How many fields there are, up to the last that is filled.
    pub fn width(&self) -> usize {
        self.fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1)
    }

    pub fn has_numbers(&self, columns: [usize; 2]) -> bool {
        self.at(columns).into_iter().all(is_number)
    }
}

fn fields_of(text: &str, separator: u8) -> Vec<Cow<'_, str>> {
    let (mut fields, mut is_in_tuple) = (Vec::<Cow<'_, str>>::new(), false);
    for field in split(text.as_bytes(), separator) {
        let field: Cow<'_, str> = match field {
            Cow::Borrowed(bytes) => str::from_utf8(bytes).unwrap_or_default().trim().into(),
            Cow::Owned(bytes) => String::from_utf8_lossy(&bytes).trim().to_owned().into(),
        };
        // A remark runs to the end of the line, and so do NetworkX's attributes in braces.
        if separator == SPACE && fields.len() >= 2 && field.starts_with(['#', '%', '{']) {
            break;
        }
        // NetworkX names a node of a grid `(0, 1)`, without quotes.
        let stays_in_tuple = (is_in_tuple || (field.starts_with('(') && text.contains(')'))) && !field.contains(')');
        match fields.last_mut().filter(|_| is_in_tuple) {
            Some(tuple) => *tuple = format!("{tuple}{}{field}", char::from(separator)).into(),
            None => fields.push(field),
        }
        is_in_tuple = stays_in_tuple;
    }
    fields
}

pub fn names_in<'a>(rows: &'a [Row<'_>], column: usize) -> HashSet<&'a str> {
    rows.iter().map(|row| row.field(column)).filter(|name| !name.is_empty()).collect()
}

/// The share of two columns' names that stand in both.
pub fn overlap(rows: &[Row<'_>], columns: [usize; 2]) -> f64 {
    let [one, other] = columns.map(|column| names_in(rows, column));
    one.intersection(&other).count() as f64 / one.union(&other).count().max(1) as f64
}
