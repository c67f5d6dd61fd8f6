//! Finds where the edges of a list begin.
//!
//! A line above them is a title or the header only on evidence: its names are no entities, and it differs from the rows
//! below in its shape, in holding words where they hold numbers, or in the words that headers use.

use lapdes_files::fields::LONGEST_TITLE;
use lapdes_files::normalize_key;

use super::super::lines::is_number;
use super::columns::{Pair, column_of, own_ends, pairs_of};
use super::rows::{Row, SEPARATORS, Shape, WHITE_SPACE};

/// The lines above the first edge.
pub struct Preamble {
    pub titles: usize,
    /// Whether a header follows the titles.
    pub has_header: bool,
}

impl Preamble {
    pub fn find(rows: &[Row<'_>], usual: Shape, separator: u8) -> Self {
        // Where spaces separate, a title of several words hides which column is which.
        let may_be_header =
            |row: &Row<'_>| row.width() >= 2 && (separator != WHITE_SPACE || row.width() <= usual.fields);
        // lapdes's own titles make a header, whatever stands above it.
        if let Some(titles) =
            rows.iter().take(LONGEST_TITLE + 1).position(|row| may_be_header(row) && own_ends(row).is_some())
        {
            return Self { titles, has_header: true };
        }
        let candidates = 0..rows.len().saturating_sub(1).min(LONGEST_TITLE + 1);
        let lines = candidates.take_while(|&index| is_above_edges(&rows[index], &rows[index + 1..], usual)).count();
        let is_as_wide =
            |row: &Row<'_>| may_be_header(row) && (row.fields.len()..=row.fields.len() + 1).contains(&usual.fields);
        let has_marks = |row: &Row<'_>| may_be_header(row) && pairs_of(row).iter().any(|pair| pair.has_words);
        // A row of units may follow the header. It must then be refused, and not take the header's place.
        let marked = rows[..lines].iter().rposition(|row| has_marks(row) && is_as_wide(row));
        let last = lines.checked_sub(1).filter(|&last| {
            has_marks(&rows[last]) || (may_be_header(&rows[last]) && rows[last].fields.len() == usual.fields)
        });
        marked.or(last).map_or(Self { titles: lines, has_header: false }, |titles| Self { titles, has_header: true })
    }
}

/// Whether a line, under whichever separator, starts with numbers or with entities of `body`. It is then no title.
pub fn reads_as_edge(text: &str, body: &[Row<'_>]) -> bool {
    let is_separator = |character: char| SEPARATORS.iter().any(|&(separator, _)| char::from(separator) == character);
    let is_entity = |word: &str| word.parse::<u64>().is_ok() || body.iter().any(|row| row.first_two().contains(&word));
    text.split(is_separator).filter(|word| !word.is_empty()).take(2).all(is_entity)
}

fn is_above_edges(row: &Row<'_>, below: &[Row<'_>], usual: Shape) -> bool {
    // pandas leaves the index without a title, and may number the other columns.
    if row.field(0).is_empty() && row.width() == usual.fields && usual.fields > 2 {
        return below.iter().all(|other| !other.field(0).is_empty());
    }
    let others = || below.iter().filter(|other| other.text != row.text && other.shape().fits(usual));
    let is_entity = |name: &str| others().any(|other| other.first_two().contains(&name));
    let names_an_entity = row.width() >= 2 && row.first_two().into_iter().any(is_entity);
    let is_repeated = below.iter().any(|other| other.text == row.text);
    if names_an_entity || (!is_repeated && reads_as_edge(row.text, below)) || row.starts_with_numbers() {
        return false;
    }
    // More titles may follow, but not as far as the second half.
    let edges = &below[below.len() / 2..];
    row.width() < 2
        || !row.shape().fits(usual)
        || has_words_above_numbers(row, edges)
        || has_words_of_a_header(row, edges)
}

fn has_words_above_numbers(row: &Row<'_>, edges: &[Row<'_>]) -> bool {
    let is_word = |field: &str| field.contains(char::is_alphabetic) && !is_number(field);
    let is_numeric =
        |column: usize| edges.iter().filter(|edge| is_number(edge.field(column))).count() * 2 > edges.len();
    let has_digit = |name: &str| name.contains(|character: char| character.is_ascii_digit());
    let names_have_digits = edges.iter().flat_map(Row::first_two).all(has_digit);
    let lacks_their_digits = names_have_digits && !row.first_two().into_iter().any(has_digit);
    lacks_their_digits || (0..row.width()).any(|column| is_word(row.field(column)) && is_numeric(column))
}

fn has_words_of_a_header(row: &Row<'_>, edges: &[Row<'_>]) -> bool {
    let names = || edges.iter().flat_map(Row::first_two);
    // `node1` and `node2` are entities if there is a `node3`, and so are `a` and `b` if there is a `c`.
    let is_unlike_entities = |pair: &Pair| match pair.stem.as_str() {
        _ if pair.has_words => true,
        "" => names().all(|name| name.len() > 1),
        stem => stem.len() > 1 && !names().any(|name| normalize_key(name).starts_with(stem)),
    };
    pairs_of(row).iter().any(is_unlike_entities) || column_of(row, "source") == Some(0)
}
