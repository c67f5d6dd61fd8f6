//! What makes a list ambiguous, though its rows may have one shape. Each doubt names the key that settles it.

use lapdes_files::excerpt;
use lapdes_files::fields::LONGEST_TITLE;

use super::FileKeys;
use super::layout::{ListShape, SplitLine, lower, marked_ends, names_in, overlap};
use crate::definitions::graph::read::listing::{Collector, is_number};

pub const SET_COLUMNS: &str = "if each row is one edge, set `edges_columns` to its two ends, by number or title";

/// A line's number, and what is wrong with it.
pub type Doubt = (u64, String);

/// Checks that the sample's rows begin with an edge, and have their ends where the layout takes them to be.
pub fn check_layout(layout: &ListShape<'_>, keys: &FileKeys) -> Result<(), Doubt> {
    let ListShape { edges, fields, ends, header, .. } = layout;
    let Some(first) = edges.first() else { return Ok(()) };
    if keys.columns.is_some() && keys.numbered_columns().is_none() && !layout.names_the_ends() {
        return Err((first.line, "no header has the titles in `edges_columns`".into()));
    }
    let are_words = |column| lower(edges).iter().all(|row| !is_number(row.field(column)) && column < row.width());
    let is_unlike = |row: &SplitLine<'_>| {
        let numbers_above_words = (0..*fields).filter(|&column| is_number(row.field(column)) && are_words(column));
        let lacks_numbers = layout.is_numeric && !row.at(*ends).into_iter().any(is_number);
        !layout.fits(row) || lacks_numbers || numbers_above_words.count() > 1
    };
    let (above, below) = edges.split_at(edges.iter().take_while(|row| is_unlike(row)).count());
    let is_preamble = !below.is_empty() && !below.iter().take(LONGEST_TITLE).any(is_unlike);
    let last_above = above.last().filter(|_| is_preamble && (keys.skip.is_none() || keys.columns.is_none()));
    let rows = if last_above.is_some() { below } else { edges };

    let has_all_titles = header.as_ref().is_some_and(|(header, _)| header.fields.len() >= *fields);
    let is_named = layout.names_the_ends() && (has_all_titles || layout.column("min_delay").is_some());
    if keys.columns.is_none() && layout.column("source").is_none() && is_matrix(rows) {
        return Err((first.line, "this seems to be an adjacency matrix; save it as an edge list".into()));
    }
    if keys.columns.is_none() && !is_named && !(*ends == [0, 1] && starts_with_ends(header.as_ref(), rows)) {
        return Err((rows[0].line, format!("the first two columns do not look like the ends of edges; {SET_COLUMNS}")));
    }
    let is_header =
        |row: &&SplitLine<'_>| header.is_none() && keys.skip.is_none() && marked_ends(row, &[], false).len() == 1;
    let late_header = || edges.iter().take(LONGEST_TITLE + 1).skip(1).find(is_header);
    let Some(SplitLine { line, .. }) = last_above.or_else(late_header) else { return Ok(()) };
    let otherwise = if last_above.is_some() && keys.columns.is_none() { "" } else { ", and else to 0" };
    let advice = format!("if the edges begin after line {line}, set `edges_skip` to {line}{otherwise}");
    Err((first.line, format!("`{}` is unlike the rows below; {advice}", excerpt(first.text.trim()))))
}

/// Two ends hold one kind of thing, and more of the same names than the third column does with either.
fn starts_with_ends(header: Option<&(SplitLine<'_>, bool)>, rows: &[SplitLine<'_>]) -> bool {
    let numbers = |column| rows.iter().filter(|row| is_number(row.field(column))).count();
    let is_one_kind = 2 * numbers(0).abs_diff(numbers(1)) <= rows.len().max(2);
    let is_markup = |end: &str| ["->", "{'", "{}"].iter().any(|mark| end.contains(mark));
    let has_markup = rows.iter().flat_map(|row| row.at([0, 1])).any(is_markup);
    let are_labels = rows.len() > 2 && lower(rows).iter().all(|row| row.field(0) == row.field(1));
    let (own, third) = (overlap(rows, [0, 1]), overlap(rows, [0, 2]).max(overlap(rows, [1, 2])));
    let is_distinct = rows.len() > 1 && names_in(rows, 0).len() == rows.len();
    // Small weights are also the numbers of entities, so without a header it takes more to doubt the first two.
    let are_others = match header {
        Some((header, _)) => header.field(0).is_empty() || third > own || own == 0.0 && is_distinct,
        None if own == 0.0 => third > 0.0 && (numbers(2) == 0 || third >= 0.5 && rows.len() > 1),
        None => is_distinct && rows.len() > 3 && third >= own.max(0.5),
    };
    is_one_kind && !(has_markup || are_labels || are_others)
}

/// It has zeros on its diagonal, or only zeros and ones, perhaps after a column of names.
fn is_matrix(rows: &[SplitLine<'_>]) -> bool {
    let is_zero = |offset| rows.iter().enumerate().all(|(index, row)| row.field(index + offset).parse() == Ok(0.0));
    let has_flags = |row: &SplitLine<'_>| (1..rows.len()).all(|column| matches!(row.field(column), "0" | "1"));
    rows.len() > 2 && rows[0].width() >= rows.len() && (is_zero(0) || is_zero(1) || rows.iter().all(has_flags))
}

/// How many ends of the edge with this index are on no other.
fn lone_ends(Collector { edges, .. }: &Collector, index: usize) -> u64 {
    let is_alone = |entity: &u32| edges.iter().filter(|edge| [edge.from, edge.to].contains(entity)).count() == 1;
    [edges[index].from, edges[index].to].into_iter().filter(is_alone).count() as u64
}

/// Checks that the row of the first edge is neither an unknown header nor a line of counts.
pub fn check_first(row: &SplitLine<'_>, ends: [usize; 2], read: &Collector) -> Result<(), Doubt> {
    let (others, lone) = (read.edges.len() as u64 - 1, lone_ends(read, 0));
    let named = u64::from(read.names.count()).saturating_sub(lone);
    // Among few edges, all but an exact match is too often there by chance, and so is that in a triangle.
    let counts = |column| match [0, column].map(|column| row.field(column).parse::<u64>()) {
        [Ok(nodes), Ok(edges)] if others < 10 => (column, nodes, edges) == (1, named, others) && others + lone > 2,
        [Ok(nodes), Ok(edges)] => {
            nodes >= named && [edges, edges.saturating_mul(2)].contains(&others) || (edges, nodes) == (named, others)
        }
        _ => false,
    };
    let what = match counts(1) || counts(2) {
        true => "the counts",
        false if others > 0 && lone == 2 && !row.at(ends).into_iter().any(is_number) => "a header",
        false => return Ok(()),
    };
    let advice = format!("if so, set `edges_skip` to {}, and if it is an edge, to {}", row.line, row.line - 1);
    Err((row.line, format!("`{}` may be {what}; {advice}", excerpt(row.text.trim()))))
}

/// Checks that the last edge, which is on `line`, is not a total such as `900 rows` below a list of names.
pub fn check_last(line: u64, read: &Collector) -> Result<(), Doubt> {
    let last = read.edges.len() - 1;
    let has_number = |index: usize| {
        [read.edges[index].from, read.edges[index].to].map(|end| read.names.name(end)).into_iter().any(is_number)
    };
    let is_total = last > 1 && !has_number(0) && has_number(last) && lone_ends(read, last) == 2;
    if is_total {
        Err((line, format!("this may be a total, as no other row has its names; {SET_COLUMNS}")))
    } else {
        Ok(())
    }
}
