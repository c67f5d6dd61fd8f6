//! Finds the one separator of a list.
//!
//! A line often holds several: names have spaces or commas in them, and weights have decimal commas. Under the right
//! one the rows are alike, and the first two columns share names.

use std::cmp::Reverse;

use super::columns::{overlap, own_ends};
use super::header::reads_as_edge;
use super::rows::{Line, Row, SEPARATORS, Shape, WHITE_SPACE};

/// How well a separator suits a list. The fields are compared in this order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Evidence {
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

/// `None` if no row is split.
fn rate(rows: &[Row<'_>]) -> Option<Evidence> {
    let (above, body) = rows.split_at(rows.iter().position(Row::is_split)?);
    let usual = Shape::usual_among(body)?;
    let has_header = own_ends(&body[0]).is_some();
    let unlike = body.iter().filter(|row| !row.is_split() || !row.shape().fits(usual)).count();
    let is_title = |row: &Row<'_>| has_header || (above.len() <= body.len() && !reads_as_edge(row.text, body));
    let misfits = unlike + above.iter().filter(|row| !is_title(row)).count();
    let shares_names = overlap(body, 0, 1) > 0.0;
    let numeric_rows = body.iter().filter(|row| row.starts_with_numbers()).count();
    Some(Evidence {
        has_few_misfits: 10 * misfits <= rows.len(),
        shares_names,
        gives_numbers: !shares_names && 2 * numeric_rows > body.len(),
        misfits: Reverse(misfits),
    })
}
