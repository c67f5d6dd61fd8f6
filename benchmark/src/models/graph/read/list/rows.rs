//! Splits the lines of a list into fields, and tells whether two rows are alike.

use std::borrow::Cow;

use lapdes_files::decode_text;
use lapdes_files::fields::split;

use super::super::lines::is_number;
use super::super::names::whole_value;

/// As a separator, this stands for any run of spaces and tabs.
pub const WHITE_SPACE: u8 = b' ';

/// With their names, in the order of preference.
pub const SEPARATORS: [(u8, &str); 5] =
    [(b';', "semicolons"), (b'\t', "tabs"), (b',', "commas"), (WHITE_SPACE, "white space"), (b'|', "vertical bars")];

/// A line that is neither blank nor a comment.
pub struct Line {
    pub number: u64,
    pub text: String,
}

pub struct Row<'a> {
    pub number: u64,
    pub text: &'a str,
    pub fields: Vec<Cow<'a, str>>,
}

impl<'a> Row<'a> {
    pub fn new(number: u64, text: &'a str, separator: u8) -> Self {
        let fields = if separator != WHITE_SPACE {
            fields_of(text, separator)
        } else if text.contains(is_other_space) {
            let spaced = text.trim().replace(is_other_space, " ");
            fields_of(&spaced, separator).into_iter().map(|field| field.into_owned().into()).collect()
        } else {
            fields_of(text.trim(), separator)
        };
        Self { number, text, fields }
    }

    /// The field in a column, which is empty if the row is shorter.
    pub fn field(&self, column: usize) -> &str {
        self.fields.get(column).map_or("", |field| field)
    }

    pub fn first_two(&self) -> [&str; 2] {
        [self.field(0), self.field(1)]
    }

    pub fn has_open_quote(&self) -> bool {
        self.fields.iter().any(|field| field.starts_with('"')) && self.text.matches('"').count() % 2 == 1
    }

    pub fn is_split(&self) -> bool {
        self.fields.len() >= 2
    }

    pub fn starts_with_numbers(&self) -> bool {
        self.first_two().into_iter().all(is_number)
    }

    /// How many fields there are, up to the last that is filled.
    pub fn width(&self) -> usize {
        self.fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1)
    }

    pub fn shape(&self) -> Shape {
        let is_remark = |field: &str| field.starts_with(['#', '%', '{']);
        let has_numbers = self.starts_with_numbers();
        let could_be_entity = |field: &str| match has_numbers {
            true => whole_value(field).is_some_and(|value| value >= 0),
            false => !field.is_empty() && !is_number(field) && !is_remark(field),
        };
        let further_entities = self.fields.iter().skip(2).take_while(|field| could_be_entity(field)).count();
        Shape { fields: self.fields.len(), entities: self.width().min(2) + further_entities }
    }
}

/// The form of a row, apart from what it says.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Shape {
    pub fields: usize,
    /// How many of the first fields could name entities.
    entities: usize,
}

impl Shape {
    /// The commonest shape among the rows that are split, and of two as common, that of the later row.
    pub fn usual_among(rows: &[Row<'_>]) -> Option<Self> {
        let shapes: Vec<_> = rows.iter().filter(|row| row.is_split()).map(Row::shape).collect();
        shapes.iter().copied().max_by_key(|shape| shapes.iter().filter(|&other| other == shape).count())
    }

    /// A weight or a remark may be missing from some rows. But a row with more or fewer entities is of another kind, such
    /// as a line of counts or a list of neighbours.
    pub fn fits(self, other: Self) -> bool {
        self.fields == other.fields || self.entities == other.entities
    }
}

fn is_other_space(character: char) -> bool {
    character != ' ' && character.is_whitespace()
}

fn fields_of(text: &str, separator: u8) -> Vec<Cow<'_, str>> {
    let mut fields: Vec<Cow<'_, str>> = Vec::new();
    let mut is_in_tuple = false;
    for field in split(text.as_bytes(), separator) {
        let field = match field {
            Cow::Borrowed(bytes) => str::from_utf8(bytes).unwrap_or_default().trim().into(),
            Cow::Owned(bytes) => Cow::from(decode_text(&bytes).trim().to_owned()),
        };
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
