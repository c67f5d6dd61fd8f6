//! The layout of a list, as its first rows show it: the separator, the header and the columns of the ends.

use lapdes_files::fields::LONGEST_TITLE;

use super::super::lines::is_number;
use super::header::{column_of, marked_ends};
use super::row::{Row, SPACE, overlap};
use super::{FileKeys, is_missing};

/// With their names, the likeliest last.
const SEPARATORS: [(u8, &str); 5] =
    [(b'|', "vertical bars"), (SPACE, "white space"), (b',', "commas"), (b'\t', "tabs"), (b';', "semicolons")];

pub struct Layout<'a> {
    pub separator: (u8, &'static str),
    /// The last row above the edges, if it is a header, and whether it names the ends.
    pub header: Option<(Row<'a>, bool)>,
    pub ends: [usize; 2],
    /// The number of fields that most rows have.
    pub fields: usize,
    /// Whether the ends of most rows are numbers.
    pub is_numeric: bool,
    /// The sample's rows from the first edge on.
    pub edges: Vec<Row<'a>>,
}

/// The rows that are too far down to be titles.
pub fn lower<'a, 'b>(rows: &'a [Row<'b>]) -> &'a [Row<'b>] {
    &rows[(rows.len() / 2).min(LONGEST_TITLE + 1)..]
}

fn usual_fields(rows: &[Row<'_>]) -> usize {
    let count = |fields: &usize| rows.iter().filter(|row| row.fields.len() == *fields).count();
    rows.iter().map(|row| row.fields.len()).filter(|&fields| fields > 1).max_by_key(count).unwrap_or(2)
}

impl<'a> Layout<'a> {
    /// Names hold spaces and commas, and weights hold decimal commas, so a line may have several separators. Under the
    /// right one a header names the ends, the rows are alike, and the ends share names or are numbers.
    pub fn of(sample: &'a [(u64, String)], keys: &FileKeys) -> Self {
        let rate = |layout: &Self| {
            let fitting = |rows: &[Row<'_>]| rows.iter().filter(|row| row.fields.len() == layout.fields).count();
            let (fits, body) = (fitting(&layout.edges), lower(&layout.edges));
            let (is_regular, shares_names) = (fitting(body) == body.len(), overlap(&layout.edges, layout.ends) > 0.0);
            (fits > 0, layout.names_the_ends(), is_regular, shares_names, !shares_names && layout.is_numeric, fits)
        };
        let [first, others @ ..] = SEPARATORS.map(|separator| Self::with(separator, sample, keys));
        others.into_iter().fold(first, |best, next| std::cmp::max_by_key(best, next, rate))
    }

    fn with(separator: (u8, &'static str), sample: &'a [(u64, String)], keys: &FileKeys) -> Self {
        let mut rows: Vec<_> = sample.iter().map(|(line, text)| Row::new(*line, text, separator.0)).collect();
        let skipped = rows.iter().take_while(|row| Some(row.line) <= keys.skip).count();
        let (given, body) = (keys.numbered_columns(), lower(&rows[skipped..]));
        let (columns, fields) = (given.unwrap_or([0, 1]), usual_fields(&rows[skipped..]));
        let is_edge = |(index, row): (usize, &Row<'_>)| {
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
        let is_quoted = |row: &Row<'_>| row.text.starts_with('"');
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
    pub fn fits(&self, row: &Row<'_>) -> bool {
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
