//! The headers that name the ends of the edges.

use lapdes_files::normalize_key;

use super::super::lines::is_number;
use super::row::{Row, overlap};

/// The words that mark the two ends. The rest of their titles is the same, as in `FromNodeId` and `ToNodeId`.
const WORDS: &str = "source/destination source/target source/dest source/sink src/dst src/dest from/to origin/destination \
    origin/dest sender/receiver parent/child head/tail von/nach init/term fbus/tbus fnode/tnode start/end";
/// Weaker marks, which end a title, as in `node_1` and `node_2`.
const SUFFIXES: &str = "0/1 1/2 a/b u/v i/j";
/// Titles that go on so are not those of the ends.
const OTHER_QUANTITIES: [&str; 3] = ["time", "date", "port"];
const MAX_COLUMNS: usize = 64;

pub fn column_of(header: &Row<'_>, title: &str) -> Option<usize> {
    header.fields.iter().position(|own| normalize_key(own) == normalize_key(title))
}

/// The pairs of columns that `header` may name as the ends of the rows `below`. A known header has exactly one.
/// Suffixes are too weak a sign below a row that could be an edge.
pub fn marked_ends(header: &Row<'_>, below: &[Row<'_>], takes_suffixes: bool) -> Vec<[usize; 2]> {
    let letters = |text: &str| normalize_key(text).replace(|character: char| !character.is_alphanumeric(), "");
    let titles: Vec<_> = header.fields.iter().take(MAX_COLUMNS).map(|title| letters(title)).collect();
    let marks =
        |list: &'static str, is_word| list.split(' ').filter_map(move |pair| Some((pair.split_once('/')?, is_word)));
    let mut pairs = Vec::new();
    for ((one, other), is_word) in marks(WORDS, true).chain(marks(SUFFIXES, false).filter(|_| takes_suffixes)) {
        for (from, title) in titles.iter().enumerate() {
            let as_prefix = title.strip_prefix(one).filter(|_| is_word).map(|stem| (stem, format!("{other}{stem}")));
            let found = as_prefix.or_else(|| title.strip_suffix(one).map(|stem| (stem, format!("{stem}{other}"))));
            let Some((stem, twin)) = found else { continue };
            let Some(to) = titles.iter().position(|title| *title == twin) else { continue };
            // Only pandas numbers its columns, and it leaves the first without a title.
            if is_number(title) && !header.field(0).is_empty() {
                continue;
            }
            if is_word && stem.is_empty() && one != "start" {
                return vec![[from, to]];
            }
            // `node1` and `node2` are entities if there is a `node3`, and so are `a` and `b` if there is a `c`.
            let is_alike = |name: &str| if stem.is_empty() { name.len() == 1 } else { letters(name).starts_with(stem) };
            let is_entity = |row: &Row<'_>| is_alike(row.field(0)) && !is_number(row.field(0));
            let could_be_edge = !is_word && from == 0 && (below.is_empty() || below.iter().any(is_entity));
            let is_other = OTHER_QUANTITIES.iter().any(|other| stem.starts_with(other));
            let is_likely = from == 0 || (from == 1 || !stem.is_empty()) && overlap(below, [from, to]) > 0.0;
            pairs.extend((is_likely && !could_be_edge && !is_other).then_some([from, to]));
        }
    }
    pairs
}
