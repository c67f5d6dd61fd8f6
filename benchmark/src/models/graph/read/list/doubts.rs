//! Signs that a line of an edge list is not what it was taken for.

use lapdes_files::excerpt;

use super::super::lines::{SPREADSHEET_ERRORS, is_number};
use super::super::listing::Collector;
use super::super::names::whole_value;
use super::rows::Row;
use crate::models::graph::adjacency::Edge;

/// Ends every refusal that the user can overrule.
pub const OVERRULE: &str = "if the file is right as it stands, set `edges_format` to edge-list";
/// How tables spell a missing value.
const MISSING: [&str; 8] = ["na", "n/a", "nan", "inf", "null", "none", "?", "-"];
/// How many lines of a kind are kept. With more lines of words than this among lines of numbers, the file just has both.
const MAX_KEPT: usize = 100;

/// A line's number, and what is wrong with it.
pub type Doubt = (u64, String);

/// The two ends on a line.
pub struct Ends {
    line: u64,
    /// The index of its edge, if it is one.
    index: usize,
    names: [String; 2],
}

impl Ends {
    pub fn new(line: u64, names: [&str; 2]) -> Self {
        Self { line, index: 0, names: names.map(str::to_owned) }
    }

    fn words(&self) -> impl Iterator<Item = &String> {
        self.names.iter().filter(|name| is_word(name))
    }

    fn shown(&self) -> String {
        format!("`{}` and `{}`", excerpt(&self.names[0]), excerpt(&self.names[1]))
    }
}

/// The lines that have an end of some kind: the first few, and the count of all.
#[derive(Default)]
struct Sightings {
    kept: Vec<Ends>,
    count: usize,
}

impl Sightings {
    fn add(&mut self, ends: impl FnOnce() -> Ends) {
        self.count += 1;
        if self.count <= MAX_KEPT {
            self.kept.push(ends());
        }
    }
}

/// What can be judged only once the whole list has been read.
#[derive(Default)]
pub struct Watch {
    /// The titles of the ends, if there is a header.
    header: Option<Ends>,
    /// Whether those are lapdes's own, so that they may also be entities.
    is_header_certain: bool,
    first_edge: Option<Ends>,
    with_word: Sightings,
    with_number: Sightings,
    with_missing_value: Sightings,
    /// An end between 0 and 1, as a coordinate may be.
    with_fraction: Sightings,
    second_header: Option<u64>,
    /// The first comments below the first edge, by their first fields.
    comments: Vec<(u64, String)>,
}

impl Watch {
    pub fn new(header: Option<Ends>, is_header_certain: bool) -> Self {
        Self { header, is_header_certain, ..Self::default() }
    }

    /// Sees the ends of the edge with this index. The error is for those that are never entities.
    pub fn see(&mut self, line: u64, names: [&str; 2], index: usize) -> Result<(), String> {
        let ends = || Ends { index, ..Ends::new(line, names) };
        if index == 0 {
            self.first_edge = Some(ends());
        }
        let words = names.into_iter().filter(|name| is_word(name)).count();
        if words < 2 {
            self.with_number.add(ends);
        }
        if words == 0 {
            if names.into_iter().any(|name| name.starts_with("0.") && whole_value(name).is_none()) {
                self.with_fraction.add(ends);
            }
            return Ok(());
        }
        if let Some(error) = names.into_iter().find(|name| SPREADSHEET_ERRORS.contains(name)) {
            return Err(format!("`{error}` is a spreadsheet's error, and no entity"));
        }
        let is_rule = |name: &str| name.len() > 2 && name.chars().all(|character| "-=_+:".contains(character));
        if names.into_iter().all(is_rule) {
            return Err(format!("{} are a rule, and not an edge", ends().shown()));
        }
        if self.header.as_ref().is_some_and(|header| header.names == names) {
            self.second_header.get_or_insert(line);
        }
        if names.into_iter().any(|name| MISSING.iter().any(|missing| missing.eq_ignore_ascii_case(name))) {
            self.with_missing_value.add(ends);
        } else {
            self.with_word.add(ends);
        }
        Ok(())
    }

    pub fn see_comment(&mut self, comment: &Row<'_>) {
        if self.first_edge.as_ref().is_some_and(|first| first.line < comment.number) && self.comments.len() < MAX_KEPT {
            self.comments.push((comment.number, comment.field(0).to_owned()));
        }
    }

    pub fn doubt(&self, collector: &Collector) -> Option<Doubt> {
        let stray = || {
            self.stray_words(collector)
                .or_else(|| self.stray_number(collector))
                .or_else(|| self.stray_fraction(collector))
        };
        let of_stray = |stray: &Ends| (stray.line, format!("{} are not an edge like the others", stray.shown()));
        self.counts_as_edge(collector)
            .or_else(|| stray().map(of_stray))
            .or_else(|| self.edge_as_header(collector))
            .or_else(|| self.edge_as_comment(collector))
    }

    /// A first line of two numbers that are those of the entities and the edges.
    fn counts_as_edge(&self, collector: &Collector) -> Option<Doubt> {
        /// With fewer edges, all but the plainest match are too often there by chance.
        const MANY: u64 = 10;
        let first = self.first_edge.as_ref().filter(|_| self.header.is_none())?;
        let (one, other): (u64, u64) = (first.names[0].parse().ok()?, first.names[1].parse().ok()?);
        let (lines, alone) = (collector.edges.len() as u64 - 1, only_on_edge(0, collector));
        let named = u64::from(collector.names.count()) - alone;
        // Every triangle that is written from its highest entity down would match.
        let is_triangle = lines == 2 && alone == 0;
        let matches_plainly = (one, other) == (named, lines) && lines > 1 && !is_triangle;
        let counts_edges = other == lines || (lines.is_multiple_of(2) && other == lines / 2);
        let matches_loosely = lines >= MANY && ((one >= named && counts_edges) || (one, other) == (lines, named));
        let problem =
            || format!("{} seem to count the entities and the edges; if so, put # before them", first.shown());
        (matches_plainly || matches_loosely).then(|| (first.line, problem()))
    }

    /// A line of words among lines of numbers: a total, a row of units or a missing value.
    fn stray_words(&self, collector: &Collector) -> Option<&Ends> {
        let (Sightings { kept, count }, lines) = (&self.with_word, collector.edges.len());
        if 2 * count >= lines || self.with_number.count == 0 {
            return None;
        }
        let are_rare = *count <= (lines / 20).max(1);
        let is_stray = |ends: &&Ends| {
            let recurs =
                |word: &String| kept.iter().any(|other| other.names != ends.names && other.names.contains(word));
            !ends.words().any(recurs) && (are_rare || ends.words().count() == 2)
        };
        self.with_missing_value.kept.first().or_else(|| kept.iter().filter(|_| *count <= MAX_KEPT).find(is_stray))
    }

    /// The only line with a number, whose names occur nowhere else, such as `900 rows`.
    fn stray_number(&self, collector: &Collector) -> Option<&Ends> {
        let [ends] = &self.with_number.kept[..] else { return None };
        (collector.edges.len() > 2 && only_on_edge(ends.index, collector) == 2).then_some(ends)
    }

    /// Fractions among whole numbers, as in a section of nodes with their coordinates.
    fn stray_fraction(&self, collector: &Collector) -> Option<&Ends> {
        let (first, count) = (self.with_fraction.kept.first()?, self.with_fraction.count);
        let whole_names = || {
            (0..collector.names.count()).filter(|&entity| whole_value(collector.names.name(entity)).is_some()).count()
        };
        (2 * count <= collector.edges.len() && whole_names() >= count.max(2)).then_some(first)
    }

    fn edge_as_header(&self, collector: &Collector) -> Option<Doubt> {
        if let Some(line) = self.second_header {
            return Some((line, "the header stands here again".into()));
        }
        let header = self.header.as_ref().filter(|_| !self.is_header_certain)?;
        let problem =
            "this looks like a header, but names an entity; give it a header that names `source` and `target`";
        header.words().any(|name| collector.names.contains(name)).then(|| (header.line, problem.into()))
    }

    fn edge_as_comment(&self, collector: &Collector) -> Option<Doubt> {
        let (line, name) = self.comments.iter().find(|(_, name)| collector.names.contains(name))?;
        Some((
            *line,
            format!(
                "the line is a comment, but `{}` is also an entity; give it a name that does not start so",
                excerpt(name)
            ),
        ))
    }

    /// What may be wrong, though the file gives no evidence either way.
    pub fn notes(&self, collector: &Collector) -> impl Iterator<Item = String> {
        let may_be_header = |first: &&Ends| {
            self.header.is_none()
                && first.words().count() == 2
                && collector.edges.len() > 1
                && only_on_edge(0, collector) == 2
        };
        let of_header = |first: &Ends| {
            format!(
                "line {} is read as an edge, though {} occur nowhere else; if it is a header, put # before it",
                first.line,
                first.shown()
            )
        };
        let of_comments =
            self.comments.first().map(|(line, _)| format!("there are comments among the edges, first on line {line}"));
        self.first_edge.as_ref().filter(may_be_header).map(of_header).into_iter().chain(of_comments)
    }
}

/// A negative number counts as a word, since it marks an end or a missing value more often than an entity.
fn is_word(name: &str) -> bool {
    !is_number(name) || name.starts_with('-')
}

/// How many entities are on no edge but the one with this index.
fn only_on_edge(index: usize, collector: &Collector) -> u64 {
    let Edge { from, to, .. } = collector.edges[index];
    let is_alone =
        |entity: u32| collector.edges.iter().filter(|edge| edge.from == entity || edge.to == entity).count() == 1;
    u64::from(is_alone(from)) + u64::from(to != from && is_alone(to))
}
