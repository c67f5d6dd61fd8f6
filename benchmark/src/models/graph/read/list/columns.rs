//! Finds the two columns that hold the ends of the edges, by their titles and by the names in them.

use std::collections::HashSet;

use lapdes_files::normalize_key;

use super::rows::Row;

/// A column's index.
pub type Column = usize;

/// The words that mark the two ends, in the order of preference. The rest of their titles is the same, as in
/// `FromNodeId` and `ToNodeId`.
const MARKS: [[&str; 2]; 17] = [
    ["source", "destination"],
    ["source", "target"],
    ["source", "dest"],
    ["source", "sink"],
    ["src", "dst"],
    ["src", "dest"],
    ["from", "to"],
    ["origin", "destination"],
    ["origin", "dest"],
    ["sender", "receiver"],
    ["parent", "child"],
    ["head", "tail"],
    ["von", "nach"],
    ["init", "term"],
    ["fbus", "tbus"],
    ["fnode", "tnode"],
    ["start", "end"],
];
/// Weaker marks, which end a title, as in `node_1` and `node_2`.
const SUFFIXES: [[&str; 2]; 5] = [["0", "1"], ["1", "2"], ["a", "b"], ["u", "v"], ["i", "j"]];
/// A pair of titles with one of these in them is not of the ends.
const OTHER_QUANTITIES: [&str; 3] = ["time", "date", "port"];
/// The titles of a first column that only numbers the rows.
const INDEXES: [&str; 5] = ["", "index", "unnamed:0", "edge", "edgeid"];
/// The ends are looked for among so many columns.
pub const MAX_COLUMNS: usize = 32;

pub fn column_of(header: &Row<'_>, name: &str) -> Option<Column> {
    let name = normalize_key(name);
    header.fields.iter().position(|title| normalize_key(title) == name)
}

/// The ends, if they have lapdes's own titles.
pub fn own_ends(header: &Row<'_>) -> Option<[Column; 2]> {
    Some([column_of(header, "source")?, column_of(header, "destination").or(column_of(header, "target"))?])
}

/// Two columns whose titles differ only by a mark.
pub struct Pair {
    pub ends: [Column; 2],
    /// What the titles have in common.
    pub stem: String,
    /// Whether the marks are words, and not just a letter or a digit.
    pub has_words: bool,
}

/// All such pairs, the likeliest first.
pub fn pairs_of(header: &Row<'_>) -> Vec<Pair> {
    let letters = |title: &str| normalize_key(title).replace(|character: char| !character.is_alphanumeric(), "");
    let titles: Vec<_> = header.fields.iter().take(MAX_COLUMNS).map(|title| letters(title)).collect();
    let mut pairs = Vec::new();
    for (marks, has_words) in [(&MARKS[..], true), (&SUFFIXES[..], false)] {
        let mut found: Vec<_> = marks.iter().flat_map(|&marks| pairs_with(&titles, marks, has_words)).collect();
        found.retain(|pair| !OTHER_QUANTITIES.iter().any(|other| pair.stem.starts_with(other)));
        // `source` and `target` go before `source_type` and `target_type`.
        found.sort_by_key(|pair| (has_words && !pair.stem.is_empty(), pair.ends[0].min(pair.ends[1])));
        pairs.append(&mut found);
    }
    pairs
}

fn pairs_with(titles: &[String], [one, other]: [&str; 2], has_words: bool) -> Vec<Pair> {
    let pair_at = |(from, title): (Column, &String)| {
        let as_suffix = title.strip_suffix(one).map(|stem| (stem, format!("{stem}{other}")));
        let as_prefix = title.strip_prefix(one).filter(|_| has_words).map(|stem| (stem, format!("{other}{stem}")));
        let (stem, twin) = as_prefix.or(as_suffix)?;
        Some(Pair { ends: [from, titles.iter().position(|title| *title == twin)?], stem: stem.to_owned(), has_words })
    };
    titles.iter().enumerate().filter_map(pair_at).collect()
}

/// The columns of an edge's source and destination, if the titles mark them. Further right, a pair may as well be
/// attributes of the ends, so it counts only if the first two columns do not look like ends themselves.
pub fn marked_ends(header: &Row<'_>, edges: &[Row<'_>]) -> Option<[Column; 2]> {
    let starts_with_ends = overlap(edges, 0, 1) > 0.0 && !is_distinct(edges, 0);
    let is_credible = |pair: &Pair| match pair.ends[0].min(pair.ends[1]) {
        0 => true,
        1 if pair.has_words => true,
        _ if pair.has_words && pair.stem.is_empty() && column_of(header, "start") != Some(pair.ends[0]) => true,
        _ => !starts_with_ends && overlap(edges, pair.ends[0], pair.ends[1]) > 0.0,
    };
    own_ends(header).or_else(|| pairs_of(header).into_iter().find(is_credible).map(|pair| pair.ends))
}

/// The same where no titles mark them: the first two columns, after any index.
pub fn first_ends(header: &Row<'_>) -> [Column; 2] {
    let has_index = header.width() > 2 && INDEXES.contains(&normalize_key(header.field(0)).as_str());
    let first = column_of(header, "source").filter(|&source| source + 1 < header.width()).unwrap_or(has_index.into());
    [first, first + 1]
}

pub fn names_in<'a>(rows: &'a [Row<'_>], column: Column) -> HashSet<&'a str> {
    rows.iter().map(|row| row.field(column)).filter(|name| !name.is_empty()).collect()
}

/// Whether no name stands twice in a column, as in one of ids.
pub fn is_distinct(rows: &[Row<'_>], column: Column) -> bool {
    names_in(rows, column).len() == rows.len()
}

/// The share of two columns' names that stand in both.
pub fn overlap(rows: &[Row<'_>], one: Column, other: Column) -> f64 {
    let (one, other) = (names_in(rows, one), names_in(rows, other));
    one.intersection(&other).count() as f64 / one.union(&other).count().max(1) as f64
}
