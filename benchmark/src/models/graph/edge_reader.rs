//! Parses the lines of the file that `edges` names: a list of edges, or a table of traffic.

use lapdes_files::{excerpt, normalize_key};

use super::adjacency::Edge;
use super::names::Names;
use super::traffic::{TrafficRow, figure};

const MAX_ENTITIES: u32 = 100_000_000;
const FORMAT: u32 = 1;
const MAX_TITLE_LINES: usize = 20;
const COLUMNS: [&str; 9] =
    ["source", "destination", "target", "min_delay", "cause", "kind", "count", "mean_delay", "work"];

/// The state of the parser between lines.
#[derive(Default)]
pub struct Reader {
    /// Where each of [`COLUMNS`] is, once there has been a header.
    columns: Option<[Option<usize>; COLUMNS.len()]>,
    pub declared_entities: u32,
    lines: u64,
    /// The first line that is not an edge, with its error. The error is dropped if a header follows, because the line
    /// was then a title.
    pub deferred_error: Option<(u64, String)>,
    pub names: Names,
    /// Between the numbers of `names`.
    pub edges: Vec<Edge>,
    pub has_delays: bool,
    pub rows: Vec<TrafficRow>,
}

impl Reader {
    pub fn has_header(&self) -> bool {
        self.columns.is_some()
    }

    /// The memory that the lines so far take.
    pub fn bytes(&self) -> usize {
        self.names.bytes() + size_of_val(&self.edges[..]) + size_of_val(&self.rows[..])
    }

    pub fn read_line(&mut self, line: &str) -> Result<(), String> {
        self.lines += 1;
        if let Some(comment) = line.trim_start_matches('"').strip_prefix(['#', '%']) {
            return self.read_comment(comment);
        }
        let separator = [';', '\t', ','].into_iter().find(|&separator| line.contains(separator));
        let fields: Vec<_> = match separator {
            Some(separator) => line.split(separator).map(|field| field.trim().trim_matches('"')).collect(),
            None => line.split_whitespace().collect(),
        };
        if fields.iter().all(|field| field.is_empty()) {
            return Ok(());
        }
        let find = |name: &str| fields.iter().position(|field| normalize_key(field) == normalize_key(name));
        // A header is among the first lines, and what came before it was a title.
        if self.columns.is_none() && self.edges.len() < MAX_TITLE_LINES && find("source").is_some() {
            *self =
                Self { columns: Some(COLUMNS.map(find)), declared_entities: self.declared_entities, ..Self::default() };
            return Ok(());
        }
        let column = |name: &str| self.columns.as_ref()?[COLUMNS.iter().position(|&known| known == name)?];
        let cell = |name: &str| column(name).map(|place| fields.get(place).copied().unwrap_or_default());
        if column("count").and(column("cause")).is_some() {
            let row = TrafficRow::parse(&cell)?;
            if row.source.0.max(row.destination.0) >= MAX_ENTITIES {
                return Err(format!("an entity's number must be below {MAX_ENTITIES}"));
            }
            self.rows.push(row);
            return Ok(());
        }
        let places = [column("source").unwrap_or(0), column("destination").or(column("target")).unwrap_or(1)];
        let [Some(from), Some(to)] = places.map(|place| fields.get(place).filter(|name| !name.is_empty())) else {
            let problem = format!("`{}` is not an edge: a line needs two entities", excerpt(line));
            if self.columns.is_some() {
                return Err(problem);
            }
            self.deferred_error.get_or_insert((self.lines, problem));
            return Ok(());
        };
        let delay = cell("min_delay").map(|text| figure("min_delay", text)).transpose()?;
        self.has_delays = delay.is_some();
        let edge = Edge { from: self.entity(from)?, to: self.entity(to)?, delay: delay.unwrap_or(0.0) };
        self.edges.push(edge);
        Ok(())
    }

    fn read_comment(&mut self, comment: &str) -> Result<(), String> {
        let Some((key, value)) = comment.split_once(':') else { return Ok(()) };
        match (normalize_key(key).as_str(), value.trim_matches([' ', ',', ';', '\t', '"']).parse()) {
            ("format", Ok(format)) if format > FORMAT => {
                Err(format!("this file has format {format}, but this lapdes reads up to {FORMAT}; upgrade lapdes"))
            }
            ("entities", Ok(entities)) if entities > MAX_ENTITIES => {
                Err(format!("the limit is {MAX_ENTITIES} entities"))
            }
            ("entities", Ok(entities)) => {
                self.declared_entities = entities;
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn entity(&mut self, name: &str) -> Result<u32, String> {
        match self.names.number_of(name) {
            MAX_ENTITIES => Err(format!("the limit is {MAX_ENTITIES} entities")),
            number => Ok(number),
        }
    }
}
