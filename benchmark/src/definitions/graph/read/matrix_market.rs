//! Matrix Market: a square matrix, whose rows are the entities and whose entries other than zero are the edges.

use lapdes_files::source::Source;
use lapdes_files::{InputError, excerpt};

use super::listing::{Collector, Direction, Listing, counts, entity_count, is_comment, is_number, miscount, vertex};

/// What the first line says. A file without one gives its entries one by one.
#[derive(Clone, Copy, Default)]
struct Banner {
    /// Whether every value is given, column by column, without its position.
    is_dense: bool,
    /// Whether only the lower triangle is given.
    is_symmetric: bool,
    omits_diagonal: bool,
}

impl Banner {
    fn parse(line: &str) -> Option<Self> {
        // Some collections have lost one of the two percent signs.
        let line = line.trim().strip_prefix('%')?.trim_start_matches(['%', ' ']).to_lowercase();
        let words = line.strip_prefix("matrixmarket")?;
        let has = |wanted: &str| words.split_whitespace().any(|word| word == wanted);
        let omits_diagonal = has("skew-symmetric");
        Some(Self {
            is_dense: has("array"),
            is_symmetric: has("symmetric") || has("hermitian") || omits_diagonal,
            omits_diagonal,
        })
    }

    fn first_row_of(self, column: u32) -> u32 {
        if self.is_symmetric { column + u32::from(self.omits_diagonal) } else { 0 }
    }
}

#[derive(Clone, Copy)]
struct Size {
    rows: u32,
    entries: u64,
}

impl Size {
    fn parse(line: &str, banner: Banner) -> Result<Self, String> {
        let (rows, columns, entries) = match (counts(line).as_deref(), banner.is_dense) {
            (Some(&[rows, columns, entries]), false) => (rows, columns, Some(entries)),
            (Some(&[rows, columns]), true) => (rows, columns, None),
            _ => {
                return Err(format!(
                    "`{}` is not the size of a Matrix Market matrix; if it is an edge, set `edges_format` to edge-list",
                    excerpt(line)
                ));
            }
        };
        if rows != columns {
            return Err(format!("the matrix has {rows} rows and {columns} columns, but only a square one is a graph"));
        }
        let rows = entity_count(rows)?;
        let entries_of = |column| u64::from(rows - banner.first_row_of(column));
        Ok(Self { rows, entries: entries.unwrap_or_else(|| (0..rows).map(entries_of).sum()) })
    }
}

#[derive(Default)]
struct Parser {
    banner: Option<Banner>,
    size: Option<Size>,
    entries: u64,
    has_values: bool,
    /// The column of a dense matrix's next value, and how many values of that column have been read.
    position: (u32, u32),
    collector: Collector,
}

impl Parser {
    fn read_line(&mut self, line: &str) -> Result<(), String> {
        if is_comment(line) || line.trim().is_empty() {
            self.banner = self.banner.or_else(|| Banner::parse(line));
            return Ok(());
        }
        let banner = self.banner.unwrap_or_default();
        let Some(size) = self.size else {
            self.size = Some(Size::parse(line, banner)?);
            return Ok(());
        };
        self.entries += 1;
        if self.entries > size.entries {
            return Err(format!("there are more entries than the {} that the matrix declares", size.entries));
        }
        let mut words = line.split_whitespace();
        let (row, column) = if banner.is_dense {
            let (column, taken) = self.position;
            let row = banner.first_row_of(column) + taken;
            self.position = if row + 1 < size.rows { (column, taken + 1) } else { (column + 1, 0) };
            (row, column)
        } else {
            (vertex(words.next(), size.rows)?, vertex(words.next(), size.rows)?)
        };
        if !words.clone().all(is_number) {
            return Err(format!("`{}` is not an entry of the matrix", excerpt(line)));
        }
        let has_value = words.clone().next().is_some();
        self.has_values |= has_value;
        let is_zero =
            |word: &str| !word.split(['e', 'E']).next().unwrap_or(word).contains(|digit| ('1'..='9').contains(&digit));
        if has_value && words.all(is_zero) { self.collector.make_room(0) } else { self.collector.add(row, column) }
    }
}

pub fn read(source: &mut Source, notes: &mut Vec<String>) -> Result<Listing, InputError> {
    let mut parser = Parser { collector: Collector::new(source), ..Parser::default() };
    source.for_each_line(|_, line| parser.read_line(line))?;
    let size = parser.size.ok_or_else(|| source.error("it does not give the size of a matrix"))?;
    if parser.entries != size.entries {
        return Err(source.error(miscount("entries", size.entries, parser.entries)));
    }
    if parser.has_values {
        notes.push("its values are not used as weights".into());
    }
    let direction = match parser.banner {
        Some(Banner { is_symmetric: true, .. }) => Direction::Symmetric,
        Some(_) => Direction::OneWay,
        None => Direction::TwoWay,
    };
    Ok(parser.collector.finish_numbered(size.rows, direction))
}

/// Whether a file starts with the banner.
pub fn opens(start: &str) -> bool {
    start
        .lines()
        .take_while(|line| is_comment(line) || line.trim().is_empty())
        .any(|line| Banner::parse(line).is_some())
}
