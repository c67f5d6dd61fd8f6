//! The layout of a list, as its first lines show it: the separator, the header, and the meaning of the columns.

use lapdes_files::{excerpt, normalize_key};

use super::super::lines::is_number;
use super::columns::{Column, column_of, first_ends, marked_ends, overlap};
use super::doubts::{Doubt, OVERRULE};
use super::header::Preamble;
use super::other_tables::{self, has_row_names};
use super::rows::{Row, Shape};
use super::separator;

const TRAFFIC_COLUMNS: [&str; 8] =
    ["source", "destination", "min_delay", "cause", "kind", "count", "mean_delay", "work"];

pub struct Layout {
    pub separator: u8,
    /// The columns of an edge's source and destination.
    pub ends: [Column; 2],
    /// Whether the header's titles say so.
    are_ends_marked: bool,
    pub is_traffic: bool,
    /// The columns that are used under their titles.
    named: Vec<(&'static str, Column)>,
    /// How many columns the header has, if there is one.
    header_width: Option<usize>,
    /// The shape of most rows.
    usual: Shape,
}

impl Layout {
    /// `edges` are the first rows below the header.
    pub fn new(separator: u8, header: Option<&Row<'_>>, edges: &[Row<'_>], usual: Shape) -> Result<Self, Doubt> {
        let mut layout = Self {
            separator,
            ends: [0, 1],
            are_ends_marked: false,
            is_traffic: false,
            named: Vec::new(),
            header_width: None,
            usual,
        };
        let Some(header) = header else { return Ok(layout) };
        // Without R's quotes, rows' names cannot be told from a further column that has no title.
        let is_quoted = |row: &Row<'_>| row.text.starts_with('"');
        let shift = usize::from(has_row_names(header, edges) && is_quoted(header) && edges.iter().all(is_quoted));

        let has_all = |names: &[&str]| names.iter().all(|name| column_of(header, name).is_some());
        // A table that has lost one of its columns must not pass for a list of edges.
        layout.is_traffic = has_all(&["cause", "count"]) || has_all(&["kind", "min_delay", "mean_delay"]);
        let used = if layout.is_traffic { &TRAFFIC_COLUMNS[..] } else { &["min_delay"] };
        for name in used.iter().chain(&["source", "destination", "target"]) {
            if header.fields.iter().filter(|title| normalize_key(title) == normalize_key(name)).count() > 1 {
                return Err((header.number, format!("there is more than one column `{name}`")));
            }
        }
        layout.named = used.iter().filter_map(|&name| Some((name, column_of(header, name)? + shift))).collect();
        let marked = marked_ends(header, edges);
        layout.are_ends_marked = marked.is_some();
        layout.ends = marked.unwrap_or_else(|| first_ends(header)).map(|column| column + shift);
        layout.header_width = Some(header.fields.len() + shift);
        Ok(layout)
    }

    /// Why the first rows do not seem to have this layout, if they do not.
    pub fn doubt(&self, header: Option<&Row<'_>>, edges: &[Row<'_>]) -> Option<Doubt> {
        let is_shifted =
            |header| has_row_names(header, edges) && self.ends[0].min(self.ends[1]) == 0 && overlap(edges, 1, 2) > 0.0;
        let problem = if header.is_some_and(is_shifted) {
            Some("the rows have one more field than the header; if the first is their name, give it a title")
        } else {
            other_tables::recognise(header, edges, self.ends, self.are_ends_marked)
        };
        Some((edges.first()?.number, problem?.to_owned()))
    }

    pub fn titles_of_ends<'a>(&self, header: &'a Row<'_>) -> [&'a str; 2] {
        self.ends.map(|column| header.field(column - self.untitled_columns(header)))
    }

    /// One if the rows' names stand before the header's columns, and else none.
    fn untitled_columns(&self, header: &Row<'_>) -> usize {
        self.header_width.unwrap_or(0) - header.fields.len()
    }

    pub fn column(&self, name: &str) -> Option<Column> {
        self.named.iter().find(|(known, _)| *known == name).map(|&(_, column)| column)
    }

    /// Refuses a row that is unlike the others.
    pub fn check(&self, row: &Row<'_>) -> Result<(), String> {
        let (shown, fields) = (|| excerpt(row.text.trim()), row.fields.len());
        match self.header_width {
            None if row.shape().fits(self.usual) => Ok(()),
            None => Err(format!(
                "`{}` has {fields} fields, but the other lines have {}; if it is no edge, put # before it; {OVERRULE}",
                shown(),
                self.usual.fields
            )),
            Some(columns) if row.width() <= columns => Ok(()),
            Some(columns) => {
                let may_split_a_number =
                    self.separator == b',' && !self.named.is_empty() && is_number(row.field(columns));
                let is_like_the_rest =
                    fields == self.usual.fields || (self.ends == [0, 1] && row.shape().fits(self.usual));
                if is_like_the_rest && !may_split_a_number {
                    return Ok(());
                }
                Err(format!(
                    "`{}` has {fields} fields, but there are {columns} columns; quote any that holds the separator",
                    shown()
                ))
            }
        }
    }

    /// Says how the list is read.
    pub fn describe(&self, rows: &[Row<'_>], preamble: &Preamble, notes: &mut Vec<String>) {
        notes.push(format!("its fields are separated by {}", separator::name(self.separator)));
        let titles = rows[..preamble.titles].iter();
        notes.extend(
            titles.map(|title| format!("line {} is taken for a title: `{}`", title.number, excerpt(title.text.trim()))),
        );
        let Some(header) = rows.get(preamble.titles).filter(|_| preamble.has_header) else {
            notes.extend((self.usual.fields > 2).then(|| "the fields after the first two are not used".to_owned()));
            return;
        };
        let shift = self.untitled_columns(header);
        let title = |column: usize| excerpt(header.field(column - shift));
        if !self.is_traffic {
            let [from, to] = self.titles_of_ends(header).map(excerpt);
            notes.push(format!("line {} is the header, and the edges go from `{from}` to `{to}`", header.number));
        }
        let is_used =
            |column: &usize| self.ends.contains(column) || self.named.iter().any(|(_, named)| named == column);
        let unused = (shift..shift + header.fields.len()).filter(|column| !is_used(column));
        let unused: Vec<_> = unused.map(title).filter(|title| !title.is_empty()).collect();
        if !unused.is_empty() {
            notes.push(format!("columns that are not used: {}", excerpt(&unused.join(", "))));
        }
    }
}
