//! Signs in its first rows that a file is a table of another kind, or has its ends in other columns.

use std::collections::HashMap;

use super::super::lines::is_number;
use super::super::names::whole_value;
use super::columns::{Column, MAX_COLUMNS, is_distinct, names_in, overlap, own_ends};
use super::rows::Row;

/// Two columns that share this much of their names hold the same kind of thing.
const MUCH_OVERLAP: f64 = 0.5;
/// In fewer rows than this, numbers of different kinds too often coincide.
const MANY_ROWS: usize = 20;

/// What the table seems to be, if not a list of edges with these ends. `are_marked` is whether their titles say so.
pub fn recognise(
    header: Option<&Row<'_>>,
    rows: &[Row<'_>],
    ends: [Column; 2],
    are_marked: bool,
) -> Option<&'static str> {
    if header.and_then(own_ends).is_none() && is_matrix(header, rows, ends) {
        Some("this seems to be an adjacency matrix; save it as an edge list or as Matrix Market")
    } else if are_marked {
        None
    } else if is_list_of_neighbours(rows) {
        Some("this seems to list all the neighbours of each entity; save it with one edge to a line")
    } else if has_ends_elsewhere(rows, ends) || starts_with_ids(header, rows, ends) {
        Some(
            "other columns than the first two seem to hold the entities; give it a header that names `source` and `target`",
        )
    } else {
        None
    }
}

/// Whether the rows have a name in front that the header has no title for, as R and pandas print them.
pub fn has_row_names(header: &Row<'_>, rows: &[Row<'_>]) -> bool {
    let is_named = |row: &Row<'_>| row.fields.len() == header.fields.len() + 1 && whole_value(row.field(0)).is_some();
    !rows.is_empty() && rows.iter().all(is_named) && is_distinct(rows, 0)
}

fn is_matrix(header: Option<&Row<'_>>, rows: &[Row<'_>], [from, to]: [Column; 2]) -> bool {
    let width = rows.first().map_or(0, Row::width);
    let has_zero_diagonal = |offset: usize| {
        let is_zero = |(index, row): (usize, &Row<'_>)| row.field(index + offset).parse() == Ok(0.0);
        width >= rows.len() + offset && rows.iter().enumerate().all(is_zero)
    };
    let is_all_flags = || rows.iter().all(|row| (from..=to + 1).all(|column| matches!(row.field(column), "0" | "1")));
    let names_its_rows = header
        .is_some_and(|header| rows.iter().enumerate().all(|(index, row)| row.field(0) == header.field(index + 1)));
    rows.len() > 2 && width > 2 && (has_zero_diagonal(0) || has_zero_diagonal(1) || is_all_flags() || names_its_rows)
}

/// An adjacency list whose rows are as regular as those of an edge list. Either the neighbours have a separator of their
/// own, or a colon stands before them, or they name each other.
fn is_list_of_neighbours(rows: &[Row<'_>]) -> bool {
    const WITHIN_A_FIELD: [char; 3] = [' ', ',', ';'];
    let row_of: HashMap<_, _> = rows.iter().map(|row| (row.field(0), row)).collect();
    let is_list =
        |field: &str| !is_number(field) && field.split(WITHIN_A_FIELD).all(|part| part.is_empty() || is_number(part));
    let has_list = |row: &Row<'_>| is_number(row.field(0)) && !row.field(1).is_empty() && is_list(row.field(1));
    let has_colon = |row: &Row<'_>| row.field(0).ends_with(':');
    let is_named_back = |row: &Row<'_>, other: &str| {
        other != row.field(0) && row_of.get(other).is_some_and(|other| other.fields[1..].contains(&row.fields[0]))
    };
    let is_mutual =
        |row: &Row<'_>| row.width() > 2 && row.fields[1..row.width()].iter().all(|other| is_named_back(row, other));
    rows.len() > 2
        && is_distinct(rows, 0)
        && (rows.iter().any(has_list) || rows.iter().all(has_colon) || rows.iter().all(is_mutual))
}

/// The ends of a bipartite graph share no names either, but then no other column holds their names.
fn has_ends_elsewhere(rows: &[Row<'_>], [from, to]: [Column; 2]) -> bool {
    let Some(first) = rows.first().filter(|first| first.width() > to + 1 && overlap(rows, from, to) == 0.0) else {
        return false;
    };
    let has_words = |column: Column| !is_number(first.field(column));
    let is_one_word = |column: Column| has_words(column) && names_in(rows, column).len() == 1;
    let has_arrow = !first.field(to).is_empty() && first.field(to).chars().all(|character| "<->=".contains(character));
    let third = to + 1;
    let with_third = overlap(rows, from, third).max(overlap(rows, to, third));
    let is_third_an_end =
        with_third >= MUCH_OVERLAP || (with_third > 0.0 && (has_words(third) || is_one_word(from) || is_one_word(to)));
    let further: Vec<_> = (third..first.width().min(MAX_COLUMNS))
        .filter(|&column| has_words(column) && names_in(rows, column).len() >= MANY_ROWS)
        .collect();
    let has_further_pair = further
        .iter()
        .any(|&one| further.iter().any(|&other| one < other && overlap(rows, one, other) >= MUCH_OVERLAP));
    has_arrow || is_third_an_end || has_further_pair
}

/// A first column that numbers the edges shares those numbers with the entities, but less than the ends do.
fn starts_with_ids(header: Option<&Row<'_>>, rows: &[Row<'_>], ends: [Column; 2]) -> bool {
    let of_next_two = overlap(rows, 1, 2);
    let is_telling = rows.len() >= MANY_ROWS || header.is_some();
    ends == [0, 1]
        && is_telling
        && is_distinct(rows, 0)
        && of_next_two >= MUCH_OVERLAP
        && of_next_two > overlap(rows, 0, 1)
}
