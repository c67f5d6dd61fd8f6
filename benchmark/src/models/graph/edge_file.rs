//! The graph that the file named by `edges` gives, and the memory that it takes to read and to hold.

use std::fmt;
use std::path::Path;

use lapdes_engines::available_memory;
use lapdes_files::{InputError, for_each_line};

use super::adjacency::{Adjacency, Edge, EdgeKind};
use super::edge_reader::Reader;
use super::traffic::{Rules, TrafficRow, TrafficTable};
use crate::random::Hash;

/// A row of a traffic table gives a link with its least delay.
const TRAFFIC_EDGE: EdgeKind = EdgeKind { is_directed: true, has_delay: true };
/// Asking the system how much memory is available takes milliseconds, so a file that needs less than this is just read.
const SMALL_FILE_BYTES: usize = 1 << 20;

pub struct EdgeFile {
    pub entities: u32,
    /// A hash of the links and the traffic, which does not depend on how the file spells them.
    pub digest: u64,
    /// The least delay of any link, or `None` if the file gives no delays.
    pub least_delay: Option<f64>,
    /// The least delay above zero, or zero if it gives none.
    pub least_step: f64,
    /// For each entity, the traffic that it receives, as a multiple of the mean.
    pub popularity: Vec<f64>,
    pub traffic: Option<Rules>,
    pub links: Adjacency,
    /// The peak memory of reading the file.
    pub reading_bytes: usize,
}

impl fmt::Debug for EdgeFile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:016x}", self.digest)
    }
}

/// The memory that reading a file may take. A file is read before any run is admitted, so it needs a check of its own.
#[derive(Default)]
struct Budget(Option<u64>);

impl Budget {
    fn allow(&mut self, bytes: usize) -> Result<(), String> {
        if bytes < SMALL_FILE_BYTES {
            return Ok(());
        }
        let available = *self.0.get_or_insert_with(|| available_memory().unwrap_or(u64::MAX));
        if (bytes + SMALL_FILE_BYTES) as u64 <= available {
            return Ok(());
        }
        Err(format!("the graph does not fit in the available memory, which is {} MB", available / 1_000_000))
    }
}

impl EdgeFile {
    pub fn read(path: &Path, is_directed: bool) -> Result<Self, InputError> {
        let (mut reader, mut budget) = (Reader::default(), Budget::default());
        for_each_line(path, |line| {
            // Any of the reader's vectors may double with the next line.
            budget.allow(2 * reader.bytes())?;
            reader.read_line(line.trim())
        })?;
        if let Some((line, problem)) = reader.deferred_error {
            return Err(InputError::new(format!("{}:{line}", path.display()), problem));
        }
        let file = if !reader.rows.is_empty() {
            Self::of_traffic(reader, &mut budget)
        } else if !reader.edges.is_empty() {
            Self::of_edges(reader, is_directed, &mut budget)
        } else if reader.has_header() {
            Err("it lists no edges".into())
        } else {
            return Err(InputError::empty(path.display()));
        };
        file.map_err(|problem| InputError::new(path.display(), problem))
    }

    fn of_edges(reader: Reader, is_directed: bool, budget: &mut Budget) -> Result<Self, String> {
        let (entities, kind) = (reader.names.count(), EdgeKind { is_directed, has_delay: reader.has_delays });
        let link_bytes = Adjacency::bytes_for(entities, reader.edges.len(), kind);
        let reading_bytes = reader.bytes() + link_bytes;
        // The names' vectors may be half empty.
        budget.allow(reading_bytes + reader.names.bytes())?;

        let Reader { names, mut edges, .. } = reader;
        edges.shrink_to_fit();
        // Entities are numbered in the order of their names, so that the order of the lines does not matter.
        let numbers = names.into_sorted_positions();
        for edge in &mut edges {
            edge.from = numbers[edge.from as usize];
            edge.to = numbers[edge.to as usize];
        }
        drop(numbers);
        Ok(Self::of_links(entities, Adjacency::new(entities, edges, kind), reading_bytes))
    }

    fn of_traffic(reader: Reader, budget: &mut Budget) -> Result<Self, String> {
        let Reader { mut rows, declared_entities, .. } = reader;
        rows.shrink_to_fit();
        let named = rows.iter().map(|row| row.source.0.max(row.destination.0) + 1).max().unwrap_or(0);
        let entities = named.max(declared_entities);
        let link_bytes = rows.len() * size_of::<Edge>() + Adjacency::bytes_for(entities, rows.len(), TRAFFIC_EDGE);
        let popularity_bytes = 2 * entities as usize * size_of::<f64>();
        let reading_bytes = size_of_val(&rows[..]) + link_bytes + popularity_bytes + Rules::bytes_for(entities, &rows);
        budget.allow(reading_bytes)?;

        let table = TrafficTable::new(entities, rows)?;
        let edge = |row: &TrafficRow| Edge { from: row.source.0, to: row.destination.0, delay: row.min_delay };
        let links = Adjacency::new(entities, table.rows().iter().map(edge).collect(), TRAFFIC_EDGE);
        let rules = Rules::new(&table, |from, to| links.targets_of(from).binary_search(&to).ok());
        let steps = table.rows().iter().flat_map(|row| [row.min_delay, row.mean_delay]);
        Ok(Self {
            digest: table.digest(),
            least_step: least_above_zero(steps),
            popularity: rules.popularity(),
            traffic: Some(rules),
            ..Self::of_links(entities, links, reading_bytes)
        })
    }

    fn of_links(entities: u32, links: Adjacency, reading_bytes: usize) -> Self {
        let mut popularity = vec![if links.count() == 0 { 1.0 } else { 0.0 }; entities as usize];
        let mut digest = u64::from(entities);
        for from in 0..entities {
            for (to, delay) in (0..links.targets_of(from).len()).map(|link| links.link(from, link as u32)) {
                popularity[to as usize] += f64::from(entities) / links.count() as f64;
                digest = Hash::new(digest ^ delay.map_or(u64::MAX, f64::to_bits)).bits(from, to);
            }
        }
        let delays = links.delays().iter().copied();
        let (least_delay, least_step) = (delays.clone().reduce(f64::min), least_above_zero(delays));
        Self { entities, digest, least_delay, least_step, popularity, traffic: None, links, reading_bytes }
    }

    /// The memory that it takes once it has been read.
    pub fn bytes(&self) -> usize {
        self.links.bytes() + size_of_val(&self.popularity[..]) + self.traffic.as_ref().map_or(0, Rules::bytes)
    }

    pub fn has_instant_link(&self) -> bool {
        self.least_delay == Some(0.0)
    }
}

fn least_above_zero(delays: impl Iterator<Item = f64>) -> f64 {
    delays.filter(|&delay| delay > 0.0).reduce(f64::min).unwrap_or(0.0)
}
