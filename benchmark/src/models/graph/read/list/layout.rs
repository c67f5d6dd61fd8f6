//! The layout of a list, as its first rows show it: the separator, the header and the columns of the ends.

use lapdes_files::excerpt;
use lapdes_files::fields::LONGEST_TITLE;

use super::super::lines::is_number;
use super::header::{column_of, marked_ends};
use super::row::{Row, SPACE, names_in, overlap};
use super::{Doubt, FileKeys, SET_COLUMNS, is_missing};

/// With their names, the likeliest last.
pub const SEPARATORS: [(u8, &str); 5] =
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
fn lower<'a, 'b>(rows: &'a [Row<'b>]) -> &'a [Row<'b>] {
    &rows[(rows.len() / 2).min(LONGEST_TITLE + 1)..]
}

fn usual_fields(rows: &[Row<'_>]) -> usize {
    let count = |fields: &usize| rows.iter().filter(|row| row.fields.len() == *fields).count();
    rows.iter().map(|row| row.fields.len()).filter(|&fields| fields > 1).max_by_key(count).unwrap_or(2)
}

impl<'a> Layout<'a> {
    /// Names hold spaces and commas, and weights hold decimal commas, so a line may have several separators. Under the
    /// right one a header names the ends, the rows are alike, and the ends share names or are numbers.
    pub fn of(sample: &'a [(u64, String)], keys: &FileKeys) -> Result<Self, Doubt> {
        let rate = |layout: &Self| {
            let fits = |row: &&Row<'_>| row.fields.len() == layout.fields;
            let (edges, is_named) = (&layout.edges, matches!(layout.header, Some((_, true))));
            let (is_regular, shares_names) =
                (lower(edges).iter().all(|row| fits(&row)), overlap(edges, layout.ends) > 0.0);
            let fitting = edges.iter().filter(fits).count();
            (
                is_named && fitting > 0,
                is_regular && fitting > 0,
                shares_names,
                !shares_names && layout.is_numeric,
                fitting,
            )
        };
        let layouts = SEPARATORS.map(|separator| Self::with(separator, sample, keys));
        let layout = layouts.into_iter().max_by_key(rate).ok_or((1, String::new()))?;
        layout.check(keys).map(|()| layout)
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
            index >= skipped && !ends.contains(&"") && (row.has_numbers(columns) || ends.into_iter().any(recurs))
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
        let may_be_short = self.separator.0 != SPACE && matches!(self.header, Some((_, true)));
        row.width() <= self.fields && (row.fields.len() >= self.fields || may_be_short)
    }

    fn check(&self, keys: &FileKeys) -> Result<(), Doubt> {
        let (Some(first), body) = (self.edges.first(), lower(&self.edges)) else { return Ok(()) };
        let is_named = matches!(self.header, Some((_, true)));
        let has_title = |title| self.header.as_ref().is_some_and(|(header, _)| column_of(header, title).is_some());
        let titles = self.header.as_ref().map_or(0, |(header, _)| header.fields.len());
        if let Some([from, to]) = keys.columns.as_ref().filter(|_| !is_named && keys.numbered_columns().is_none()) {
            return Err((first.line, format!("`edges_columns` is {from},{to}, but no header has these titles")));
        }
        let is_unlike = |row: &Row<'_>| {
            let are_words =
                |column| body.iter().all(|row| !is_number(row.field(column)) && !row.field(column).is_empty());
            let has_numbers_above_words =
                (0..self.fields).filter(|&column| is_number(row.field(column)) && are_words(column)).count() > 1;
            !self.fits(row)
                || has_numbers_above_words
                || self.is_numeric && !row.at(self.ends).into_iter().any(is_number)
        };
        let unlike = self.edges.iter().take_while(|row| is_unlike(row)).count();
        let rest = &self.edges[unlike..];
        let is_preamble = !rest.is_empty() && !rest.iter().take(LONGEST_TITLE).any(is_unlike);
        let leading = unlike.checked_sub(1).filter(|_| is_preamble && (keys.skip.is_none() || keys.columns.is_none()));
        let rows = if leading.is_some() { rest } else { &self.edges };
        if is_matrix(rows) && keys.columns.is_none() && !has_title("source") {
            return Err((
                first.line,
                "this seems to be an adjacency matrix; save it as an edge list or as Matrix Market".into(),
            ));
        }
        let is_sure = keys.columns.is_some() || is_named && (titles >= self.fields || has_title("min_delay"));
        if !is_sure && !self.starts_with_ends(rows) {
            return Err((
                rows[0].line,
                format!("the first two columns do not look like the ends of edges; {SET_COLUMNS}"),
            ));
        }
        let Some(last) = leading.map(|last| self.edges[last].line) else { return Ok(()) };
        let (shown, otherwise) =
            (excerpt(first.text.trim()), if keys.columns.is_some() { ", and else to 0" } else { "" });
        Err((
            first.line,
            format!(
                "`{shown}` is unlike the rows below; if the edges begin after line {last}, set `edges_skip` to {last}{otherwise}"
            ),
        ))
    }

    /// Two ends hold one kind of thing, and more of the same names than the third column does with either.
    fn starts_with_ends(&self, rows: &[Row<'_>]) -> bool {
        let numbers = |column| rows.iter().filter(|row| is_number(row.field(column))).count();
        let is_one_kind = 2 * numbers(0).abs_diff(numbers(1)) <= rows.len().max(2)
            && rows.iter().all(|row| !row.at([0, 1]).iter().any(|end| end.contains("->")));
        let (own, third) = (overlap(rows, [0, 1]), overlap(rows, [0, 2]).max(overlap(rows, [1, 2])));
        let numbers_the_rows = rows.len() > 3 && names_in(rows, 0).len() == rows.len() && third >= own.max(0.5);
        let title = self.header.as_ref().map(|(header, _)| header.field(0));
        let is_stranger = own == 0.0 && rows.len() > 1 && (third > 0.0 || title.is_some());
        let are_labels = rows.len() > 2 && lower(rows).iter().all(|row| row.field(0) == row.field(1));
        self.ends == [0, 1] && !are_labels && is_one_kind && !numbers_the_rows && !is_stranger && title != Some("")
    }
}

/// It has zeros on its diagonal, or only zeros and ones, perhaps after a column of names.
fn is_matrix(rows: &[Row<'_>]) -> bool {
    let is_zero = |offset| rows.iter().enumerate().all(|(index, row)| row.field(index + offset).parse() == Ok(0.0));
    let has_flags =
        |row: &Row<'_>| row.width() > 2 && row.fields[1..].iter().all(|field| matches!(&**field, "0" | "1"));
    rows.len() > 2 && rows[0].width() >= rows.len() && (is_zero(0) || is_zero(1) || rows.iter().all(has_flags))
}
