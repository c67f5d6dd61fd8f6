//! Finds where the edges of a list begin, and which columns hold their ends.
//!
//! A line above them is a title or the header only on evidence: its names are no entities, and it differs from the rows
//! below in its shape, in holding words where they hold numbers, or in the words that headers use.

use lapdes_files::fields::LONGEST_TITLE;
use lapdes_files::normalize_key;

use super::super::lines::is_number;
use super::rows::{Row, Shape};
use super::separator::reads_as_edge;

/// In the order of preference.
const SOURCES: [&str; 6] = ["source", "src", "from", "origin", "sender", "start"];
const DESTINATIONS: [&str; 8] = ["destination", "target", "dest", "dst", "to", "sink", "receiver", "end"];
/// What may stand before or after those words, as in `FromNodeId`.
const AFFIXES: [&str; 6] = ["", "id", "node", "nodeid", "vertex", "name"];
/// How the titles of the two ends may differ after a common stem, as in `node_1` and `node_2`.
const TWINS: [[&str; 2]; 6] = [["1", "2"], ["a", "b"], ["u", "v"], ["i", "j"], ["head", "tail"], ["tail", "head"]];
/// The titles of a first column that only numbers the rows.
const INDEXES: [&str; 5] = ["", "index", "unnamed:0", "edge", "edgeid"];

/// The lines above the first edge.
pub struct Preamble {
    pub titles: usize,
    /// Whether a header follows the titles.
    pub has_header: bool,
}

impl Preamble {
    pub fn find(rows: &[Row<'_>], usual: Shape) -> Self {
        if let Some(titles) = find_named(rows) {
            return Self { titles, has_header: true };
        }
        let candidates = 0..rows.len().saturating_sub(1).min(LONGEST_TITLE + 1);
        let lines = candidates.take_while(|&index| is_above_edges(&rows[index], &rows[index + 1..], usual)).count();
        let is_header =
            |row: &Row<'_>| row.width() >= 2 && (row.fields.len() == usual.fields || named_ends(row).is_some());
        let has_header = rows[..lines].last().is_some_and(is_header);
        Self { titles: lines - usize::from(has_header), has_header }
    }
}

/// The index of a row with lapdes's own titles for the ends. It is the header, whatever stands above it.
pub fn find_named(rows: &[Row<'_>]) -> Option<usize> {
    let is_named = |row: &Row<'_>| {
        column_of(row, "source").and(column_of(row, "destination").or(column_of(row, "target"))).is_some()
    };
    rows.iter().take(LONGEST_TITLE + 1).position(is_named)
}

pub fn column_of(header: &Row<'_>, name: &str) -> Option<usize> {
    let name = normalize_key(name);
    header.fields.iter().position(|title| normalize_key(title) == name)
}

/// The columns of an edge's source and destination.
pub fn ends_of(header: &Row<'_>) -> [usize; 2] {
    let has_index = header.width() > 2 && INDEXES.contains(&normalize_key(header.field(0)).as_str());
    let first = column_of(header, "source").unwrap_or(has_index.into());
    let second = if first + 1 < header.width() { first + 1 } else { 0 };
    named_ends(header).or_else(|| twin_ends(header).map(|(ends, _)| ends)).unwrap_or([first, second])
}

fn named_ends(header: &Row<'_>) -> Option<[usize; 2]> {
    let spellings = |word: &'static str| {
        AFFIXES.into_iter().flat_map(move |affix| [format!("{word}{affix}"), format!("{affix}{word}")])
    };
    let find = |words: &[&'static str]| {
        words.iter().flat_map(|word| spellings(word)).find_map(|title| column_of(header, &title))
    };
    // `start` and `end` may as well be times, so twin titles go before them.
    let ends = [find(&SOURCES)?, find(&DESTINATIONS)?];
    let may_be_times = normalize_key(header.field(ends[0])) == "start";
    (!may_be_times || ends == [0, 1]).then_some(ends)
}

/// Two neighbouring columns with twin titles, and their stem.
fn twin_ends(header: &Row<'_>) -> Option<([usize; 2], String)> {
    let titles: Vec<_> = header.fields.iter().map(|title| normalize_key(title)).collect();
    let stem_of = |pair: &[String]| {
        let stem = |[one, other]: [&str; 2]| {
            pair[0].strip_suffix(one).filter(|&stem| pair[1].strip_suffix(other) == Some(stem))
        };
        TWINS.into_iter().find_map(stem).map(str::to_owned)
    };
    // Further right, twins are more likely attributes of the ends.
    titles.windows(2).take(2).enumerate().find_map(|(column, pair)| Some(([column, column + 1], stem_of(pair)?)))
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
    // `node1` and `node2` are entities if there is a `node3`.
    let is_stem_of_entities =
        |stem: &str| edges.iter().flat_map(Row::first_two).any(|name| normalize_key(name).starts_with(stem));
    let has_twins = twin_ends(row).is_some_and(|([first, _], stem)| match stem.as_str() {
        "" => row.field(first).len() > 1,
        stem => stem.len() > 1 && !is_stem_of_entities(stem),
    });
    has_twins || named_ends(row).is_some() || column_of(row, "source") == Some(0)
}
