//! The shape of a list, as its first rows show it: the separator, the header and the columns of the ends.

use std::borrow::Cow;
use std::collections::HashSet;

use lapdes_files::fields::{LONGEST_TITLE, split};
use lapdes_files::normalize_key;

use super::FileKeys;
use crate::definitions::graph::read::listing::is_number;

/// With their names, the likeliest last.
const SEPARATORS: [(u8, &str); 5] =
    [(b'|', "vertical bars"), (SPACE, "white space"), (b',', "commas"), (b'\t', "tabs"), (b';', "semicolons")];

pub struct ListShape<'a> {
    pub separator: (u8, &'static str),
    /// The last row above the edges, if it is a header, and whether it names the ends.
    pub header: Option<(SplitLine<'a>, bool)>,
    pub ends: [usize; 2],
    /// The number of fields that most rows have.
    pub fields: usize,
    /// Whether the ends of most rows are numbers.
    pub is_numeric: bool,
    /// The sample's rows from the first edge on.
    pub edges: Vec<SplitLine<'a>>,
}

/// The rows that are too far down to be titles.
pub fn lower<'a, 'b>(rows: &'a [SplitLine<'b>]) -> &'a [SplitLine<'b>] {
    &rows[(rows.len() / 2).min(LONGEST_TITLE + 1)..]
}

fn usual_fields(rows: &[SplitLine<'_>]) -> usize {
    let count = |fields: &usize| rows.iter().filter(|row| row.fields.len() == *fields).count();
    rows.iter().map(|row| row.fields.len()).filter(|&fields| fields > 1).max_by_key(count).unwrap_or(2)
}

impl<'a> ListShape<'a> {
    /// Names hold spaces and commas, and weights hold decimal commas, so a line may have several separators. Under the
    /// right one a header names the ends, the rows are alike, and the ends share names or are numbers.
    pub fn of(sample: &'a [(u64, String)], keys: &FileKeys) -> Self {
        let rate = |layout: &Self| {
            let fitting = |rows: &[SplitLine<'_>]| rows.iter().filter(|row| row.fields.len() == layout.fields).count();
            let (fits, body) = (fitting(&layout.edges), lower(&layout.edges));
            let (is_regular, shares_names) = (fitting(body) == body.len(), overlap(&layout.edges, layout.ends) > 0.0);
            (fits > 0, layout.names_the_ends(), is_regular, shares_names, !shares_names && layout.is_numeric, fits)
        };
        let [first, others @ ..] = SEPARATORS.map(|separator| Self::with(separator, sample, keys));
        others.into_iter().fold(first, |best, next| std::cmp::max_by_key(best, next, rate))
    }

    fn with(separator: (u8, &'static str), sample: &'a [(u64, String)], keys: &FileKeys) -> Self {
        let mut rows: Vec<_> = sample.iter().map(|(line, text)| SplitLine::new(*line, text, separator.0)).collect();
        let skipped = rows.iter().take_while(|row| Some(row.line) <= keys.skip).count();
        let (given, body) = (keys.numbered_columns(), lower(&rows[skipped..]));
        let (columns, fields) = (given.unwrap_or([0, 1]), usual_fields(&rows[skipped..]));
        let is_edge = |(index, row): (usize, &SplitLine<'_>)| {
            let recurs = |name: &str| {
                rows[index + 1..].iter().any(|other| other.text != row.text && other.at(columns).contains(&name))
            };
            let ends = row.at(columns);
            let names_entity = row.fields.len() == fields && !ends.contains(&"") && ends.into_iter().any(recurs);
            index >= skipped && (row.has_numbers(columns) || names_entity)
        };
        let above = rows.iter().enumerate().take(skipped + LONGEST_TITLE + 1).take_while(|&row| !is_edge(row)).count();
        let named_by = |index: usize| {
            // Where spaces separate, titles of several words hide which column is which.
            let row = rows.get(index).filter(|row| separator.0 != SPACE || row.width() <= fields)?;
            let has = |title| column_of(row, title);
            let is_first = rows[skipped.min(index)..index].iter().all(|title| title.width() != fields);
            let ends = match &keys.columns {
                Some([from, to]) if given.is_none() => [has(from)?, has(to)?],
                // An entity may be called `source` or `target`, but hardly in the first edge.
                _ if index == above => [has("source")?, has("target").or(has("destination"))?],
                _ => <[_; 1]>::try_from(marked_ends(row, &rows[index + 1..], is_first)).ok()?[0],
            };
            Some((index, Some(ends)))
        };
        let numeric: Vec<_> =
            (0..fields).filter(|&column| body.iter().all(|row| is_number(row.field(column)))).collect();
        let holds =
            |index: usize, kind: fn(&str) -> bool| numeric.iter().any(|&column| kind(rows[index].field(column)));
        let is_word = |field: &str| field.contains(char::is_alphabetic) && !is_number(field) && !is_missing(field);
        let is_heading = |&index: &usize| {
            holds(index, is_word)
                && (skipped..index).all(|above| !holds(above, is_number) || rows[above].width() != fields)
        };
        let found = (0..=above).find_map(named_by).or_else(|| Some(((skipped..above).rfind(is_heading)?, None)));
        let found = found.filter(|_| keys.skip != Some(0));
        let edges = rows.split_off(found.map_or(0, |(index, _)| index + 1).max(skipped));
        let (mut header, mut ends) = (found.map(|(index, _)| rows.swap_remove(index)), found.and_then(|found| found.1));
        let fields = if edges.is_empty() { fields } else { usual_fields(&edges) };
        // R quotes all text, and writes no title above the names of the rows.
        let is_quoted = |row: &SplitLine<'_>| row.text.starts_with('"');
        if let Some(header) = header.as_mut().filter(|header| is_quoted(header) && header.fields.len() + 1 == fields)
            && edges.iter().all(|row| is_quoted(row) && is_number(row.field(0)))
        {
            header.fields.insert(0, "".into());
            ends = ends.map(|ends| ends.map(|column| column + 1));
        }
        let (header, ends) = (header.map(|header| (header, ends.is_some())), given.or(ends).unwrap_or([0, 1]));
        let is_numeric = 2 * edges.iter().filter(|row| row.has_numbers(ends)).count() >= edges.len();
        Self { separator, header, ends, fields, is_numeric, edges }
    }

    /// A spreadsheet may leave out empty cells at the end of a row, or add them.
    pub fn fits(&self, row: &SplitLine<'_>) -> bool {
        let may_be_short = self.separator.0 != SPACE && self.names_the_ends();
        row.width() <= self.fields && (row.fields.len() >= self.fields || may_be_short)
    }

    pub fn names_the_ends(&self) -> bool {
        matches!(self.header, Some((_, true)))
    }

    /// The column with this title in the header.
    pub fn column(&self, title: &str) -> Option<usize> {
        column_of(&self.header.as_ref()?.0, title)
    }
}

/// The words that mark the two ends. The rest of their titles is the same, as in `FromNodeId` and `ToNodeId`.
const WORDS: &str = "source/destination source/target source/dest source/sink src/dst src/dest from/to origin/destination \
    origin/dest sender/receiver parent/child head/tail von/nach init/term fbus/tbus fnode/tnode start/end";
/// Weaker marks, which end a title, as in `node_1` and `node_2`.
const SUFFIXES: &str = "0/1 1/2 a/b u/v i/j";
/// Titles that go on so are not those of the ends.
const OTHER_QUANTITIES: [&str; 3] = ["time", "date", "port"];
const MAX_COLUMNS: usize = 64;

pub fn column_of(header: &SplitLine<'_>, title: &str) -> Option<usize> {
    header.fields.iter().position(|own| normalize_key(own) == normalize_key(title))
}

/// The pairs of columns that `header` may name as the ends of the rows `below`. A known header has exactly one.
/// Suffixes are too weak a sign below a row that could be an edge.
pub fn marked_ends(header: &SplitLine<'_>, below: &[SplitLine<'_>], takes_suffixes: bool) -> Vec<[usize; 2]> {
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
            let is_entity = |row: &SplitLine<'_>| is_alike(row.field(0)) && !is_number(row.field(0));
            let could_be_edge = !is_word && from == 0 && (below.is_empty() || below.iter().any(is_entity));
            let is_other = OTHER_QUANTITIES.iter().any(|other| stem.starts_with(other));
            let is_likely = from == 0 || (from == 1 || !stem.is_empty()) && overlap(below, [from, to]) > 0.0;
            pairs.extend((is_likely && !could_be_edge && !is_other).then_some([from, to]));
        }
    }
    pairs
}

/// As a separator, this stands for any run of white space.
pub const SPACE: u8 = b' ';

pub struct SplitLine<'a> {
    pub line: u64,
    pub text: &'a str,
    pub fields: Vec<Cow<'a, str>>,
}

impl<'a> SplitLine<'a> {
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

pub fn names_in<'a>(rows: &'a [SplitLine<'_>], column: usize) -> HashSet<&'a str> {
    rows.iter().map(|row| row.field(column)).filter(|name| !name.is_empty()).collect()
}

/// The share of two columns' names that stand in both.
pub fn overlap(rows: &[SplitLine<'_>], columns: [usize; 2]) -> f64 {
    let [one, other] = columns.map(|column| names_in(rows, column));
    one.intersection(&other).count() as f64 / one.union(&other).count().max(1) as f64
}

pub fn is_missing(field: &str) -> bool {
    ["na", "n/a", "nan", "null", "none"].iter().any(|missing| missing.eq_ignore_ascii_case(field))
}
