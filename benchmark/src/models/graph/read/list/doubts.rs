//! Signs that a file, or a line of it, is not what an edge list takes it for.

use std::collections::HashMap;

use lapdes_files::excerpt;

use super::super::lines::is_number;
use super::super::listing::Collector;
use super::rows::Row;
use super::separator::share_names;

/// Ends every refusal that the user can overrule.
pub const OVERRULE: &str = "if the file is an edge list as it stands, set `edges_format` to edge-list";
/// How tables spell a missing value.
const MISSING: [&str; 8] = ["na", "n/a", "nan", "inf", "null", "none", "?", "-"];
/// With more lines of names than this among lines of numbers, the file just has both.
const MAX_STRAYS: usize = 100;

/// A line's number, and what is wrong with it.
pub type Doubt = (u64, String);

/// Looks at the first rows for a table of another kind.
pub fn about_table(rows: &[Row<'_>], [from, to]: [usize; 2]) -> Option<Doubt> {
    if let Some(row) = list_of_neighbours(rows) {
        return Some((
            row.number,
            "this seems to list all the neighbours of an entity; save it with one edge to a line".into(),
        ));
    }
    let first = rows.first().filter(|first| first.width() > 2)?;
    let has_zero_diagonal = |offset: usize| {
        let is_zero = |(index, row): (usize, &Row<'_>)| row.field(index + offset).parse() == Ok(0.0);
        rows.len() > 2 && first.width() >= rows.len() + offset && rows.iter().enumerate().all(is_zero)
    };
    let third = to + 1;
    let is_constant_word = |column: usize| {
        rows.iter().all(|row| row.field(column) == first.field(column)) && !is_number(first.field(column))
    };
    let has_ends_elsewhere = (from, to) == (0, 1)
        && !share_names(rows, from, to)
        && (share_names(rows, from, third) || share_names(rows, to, third))
        && (!is_number(first.field(third)) || is_constant_word(from) || is_constant_word(to));
    let has_arrow = !first.field(to).is_empty() && first.field(to).chars().all(|character| "<->=".contains(character));
    let problem = if has_zero_diagonal(0) || has_zero_diagonal(1) {
        "this seems to be an adjacency matrix; save it as an edge list or as Matrix Market"
    } else if has_ends_elsewhere || has_arrow {
        "the third column seems to hold entities; add a header that names `source` and `target`"
    } else {
        return None;
    };
    Some((first.number, problem.to_owned()))
}

/// The first row of an adjacency list whose rows are as regular as those of an edge list.
fn list_of_neighbours<'a>(rows: &'a [Row<'a>]) -> Option<&'a Row<'a>> {
    let row_of: HashMap<_, _> = rows.iter().map(|row| (row.field(0), row)).collect();
    if rows.len() < 3 || row_of.len() < rows.len() {
        return None;
    }
    // Either the neighbours have a separator of their own, or a colon stands before them, or they name each other.
    let is_list = |field: &str| {
        field.contains([' ', ',', ';'])
            && !is_number(field)
            && field.split([' ', ',', ';']).all(|part| part.is_empty() || is_number(part))
    };
    let is_named_back = |row: &Row<'_>, other: &str| {
        other != row.field(0) && row_of.get(other).is_some_and(|other| other.fields[1..].contains(&row.fields[0]))
    };
    let is_mutual =
        |row: &Row<'_>| row.width() > 2 && row.fields[1..row.width()].iter().all(|other| is_named_back(row, other));
    let has_colon = |row: &Row<'_>| row.field(0).ends_with(':');
    let with_list = rows.iter().find(|row| is_number(row.field(0)) && is_list(row.field(1)));
    with_list.or(rows.first().filter(|_| rows.iter().all(is_mutual) || rows.iter().all(has_colon)))
}

/// The two ends on a line.
pub struct Ends {
    pub line: u64,
    pub names: [String; 2],
}

impl Ends {
    pub fn new(line: u64, names: [&str; 2]) -> Self {
        Self { line, names: names.map(str::to_owned) }
    }

    fn words(&self) -> impl Iterator<Item = &String> {
        self.names.iter().filter(|name| !is_number(name))
    }

    fn shown(&self) -> String {
        format!("`{}` and `{}`", excerpt(&self.names[0]), excerpt(&self.names[1]))
    }
}

/// What can be judged only once the whole list has been read.
#[derive(Default)]
pub struct Watch {
    /// A line that was taken for the header, though it does not have lapdes's own titles.
    pub guessed_header: Option<Ends>,
    /// The first edge, if no header stands above it.
    pub first_edge: Option<Ends>,
    /// The first lines with an end that is no number.
    with_words: Vec<Ends>,
}

impl Watch {
    pub fn see(&mut self, line: u64, names: [&str; 2]) {
        if self.with_words.len() <= MAX_STRAYS && !names.into_iter().all(is_number) {
            self.with_words.push(Ends::new(line, names));
        }
    }

    pub fn doubt(&self, collector: &Collector) -> Option<Doubt> {
        self.counts_as_edge(collector)
            .or_else(|| self.stray_line(collector.edges.len()))
            .or_else(|| self.edge_as_header(collector))
    }

    /// A first line of two numbers that are those of the entities and the edges.
    fn counts_as_edge(&self, collector: &Collector) -> Option<Doubt> {
        /// With fewer edges, a number above that of the entities is too often there by chance.
        const MANY: u64 = 10;
        let first = self.first_edge.as_ref()?;
        let (entities, edges): (u64, u64) = (first.names[0].parse().ok()?, first.names[1].parse().ok()?);
        let lines = collector.edges.len() as u64 - 1;
        let named = u64::from(collector.names.count()) - only_in_first_edge(collector);
        let counts_edges =
            lines > 1 && (edges == lines || (lines >= MANY && lines.is_multiple_of(2) && edges == lines / 2));
        // Every triangle that is written from its highest entity down would count.
        let is_triangle = lines == 2 && only_in_first_edge(collector) == 0;
        let counts_entities = (entities == named && !is_triangle) || (entities > named && lines >= MANY);
        let problem =
            || format!("{} seem to count the entities and the edges; if so, put # before them", first.shown());
        (counts_edges && counts_entities).then(|| (first.line, problem()))
    }

    /// A line of words among lines of numbers: a total, a second header or a missing value.
    fn stray_line(&self, lines: usize) -> Option<Doubt> {
        let count = self.with_words.len();
        if count > MAX_STRAYS || count == lines {
            return None;
        }
        let are_rare = count <= (lines / 20).max(1);
        let is_stray = |ends: &&Ends| {
            let recurs = |word: &String| {
                self.with_words.iter().any(|other| other.names != ends.names && other.names.contains(word))
            };
            let is_missing = ends.words().any(|word| MISSING.contains(&word.to_lowercase().as_str()));
            is_missing || (2 * count < lines && !ends.words().any(recurs) && (are_rare || ends.words().count() == 2))
        };
        let stray = self.with_words.iter().find(is_stray)?;
        Some((stray.line, format!("{} are not an edge like the others, which join numbers", stray.shown())))
    }

    fn edge_as_header(&self, collector: &Collector) -> Option<Doubt> {
        let header = self.guessed_header.as_ref()?;
        let entity = header.words().find(|name| collector.names.contains(name))?;
        let problem = format!(
            "this looks like a header, but `{}` is also an entity; add a header that names `source` and `target`",
            excerpt(entity)
        );
        Some((header.line, problem))
    }

    /// Nothing tells a header of unusual words from an edge between two entities that have no other.
    pub fn note(&self, collector: &Collector) -> Option<String> {
        let first = self.first_edge.as_ref().filter(|first| first.words().count() == 2)?;
        let note = || {
            format!(
                "line {} is read as an edge, though {} occur nowhere else; if it is a header, put # before it",
                first.line,
                first.shown()
            )
        };
        (collector.edges.len() > 1 && only_in_first_edge(collector) == 2).then(note)
    }
}

/// How many entities are on no edge but the first.
fn only_in_first_edge(collector: &Collector) -> u64 {
    let [first, others @ ..] = &collector.edges[..] else { return 0 };
    let is_alone = |entity: &u32| others.iter().all(|edge| edge.from != *entity && edge.to != *entity);
    (first.from..=first.to).filter(is_alone).count() as u64
}
