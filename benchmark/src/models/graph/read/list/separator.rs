//! Finds the one separator of a list.
//!
//! A line often holds several: names have spaces or commas in them, and weights have decimal commas. Under the right
//! one the rows are alike, and the first two columns share names.

use std::cmp::Reverse;
use std::collections::HashSet;

use super::header::find_named;
use super::rows::{Line, Row, Shape, WHITE_SPACE};

/// In the order of preference.
const SEPARATORS: [(u8, &str); 5] =
    [(b';', "semicolons"), (b'\t', "tabs"), (b',', "commas"), (WHITE_SPACE, "white space"), (b'|', "vertical bars")];

/// How well a separator suits a list. The fields are compared in this order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Evidence {
    has_named_header: bool,
    has_few_misfits: bool,
    shares_names: bool,
    /// This counts only if no names are shared, because a name may be made of numbers, as `10 20` is.
    gives_numbers: bool,
    misfits: Reverse<usize>,
}

pub fn find(lines: &[Line]) -> u8 {
    let rated =
        SEPARATORS.into_iter().filter_map(|(separator, _)| Some((separator, rate(&split_all(lines, separator))?)));
    // Of equals, `max_by` takes the last.
    rated.rev().max_by(|(_, one), (_, other)| one.cmp(other)).map_or(WHITE_SPACE, |(separator, _)| separator)
}

pub fn name(separator: u8) -> &'static str {
    SEPARATORS.into_iter().find(|&(known, _)| known == separator).map_or("", |(_, name)| name)
}

pub fn split_all(lines: &[Line], separator: u8) -> Vec<Row<'_>> {
    lines.iter().map(|line| Row::new(line.number, &line.text, separator)).collect()
}

/// Whether some name stands in both of two columns.
pub fn share_names(rows: &[Row<'_>], one: usize, other: usize) -> bool {
    let names: HashSet<_> = rows.iter().map(|row| row.field(one)).filter(|name| !name.is_empty()).collect();
    rows.iter().any(|row| names.contains(row.field(other)))
}

/// `None` if no row is split.
fn rate(rows: &[Row<'_>]) -> Option<Evidence> {
    let (above, body) = rows.split_at(rows.iter().position(Row::is_split)?);
    let usual = Shape::usual_among(body)?;
    let has_named_header = find_named(rows).is_some();
    let unlike = body.iter().filter(|row| !row.shape().fits(usual)).count();
    let is_title = |row: &Row<'_>| above.len() <= body.len() && !reads_as_edge(row.text, body);
    let misfits = unlike + above.iter().filter(|row| !is_title(row)).count();
    let shares_names = share_names(body, 0, 1);
    let numeric_rows = body.iter().filter(|row| row.starts_with_numbers()).count();
    Some(Evidence {
        has_named_header,
        has_few_misfits: has_named_header || 10 * misfits <= rows.len(),
        shares_names,
        gives_numbers: !shares_names && 2 * numeric_rows > body.len(),
        misfits: Reverse(if has_named_header { 0 } else { misfits }),
    })
}

/// Whether a line, under whichever separator, starts with numbers or with entities of `body`. It is then no title.
pub fn reads_as_edge(text: &str, body: &[Row<'_>]) -> bool {
    let is_separator = |character: char| SEPARATORS.iter().any(|&(separator, _)| char::from(separator) == character);
    let is_entity = |word: &str| word.parse::<u64>().is_ok() || body.iter().any(|row| row.first_two().contains(&word));
    text.split(is_separator).filter(|word| !word.is_empty()).take(2).all(is_entity)
}
