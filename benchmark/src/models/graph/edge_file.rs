//! The graph that the file named by `edges` gives, and the memory that it takes to read and to hold.

use std::fmt;
use std::path::Path;

use lapdes_files::InputError;

use super::adjacency::{Adjacency, Edge, EdgeKind};
use super::read::{Budget, Contents, Direction, FileKeys, Listing, read};
use super::summary::GraphSummary;
use super::traffic::{Rules, TrafficRow, TrafficTable};
use crate::random::Hash;

/// A row of a traffic table gives a link with its least delay.
const TRAFFIC_EDGE: EdgeKind = EdgeKind { is_directed: true, has_delay: true };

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
    /// Whether the file says that its edges are one-way.
    pub declares_arcs: bool,
    pub summary: GraphSummary,
}

impl fmt::Debug for EdgeFile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:016x}", self.digest)
    }
}

impl EdgeFile {
    /// Without `directed`, its edges go the way that it says.
    pub fn read(path: &Path, keys: &FileKeys, directed: Option<bool>) -> Result<Self, InputError> {
        let mut summary = GraphSummary::default();
        let file = match read(path, keys, &mut summary)? {
            Contents::Edges(listing) => Self::of_edges(listing, directed, summary),
            Contents::Traffic { rows, declared_entities, budget } => {
                Self::of_traffic(rows, declared_entities, budget, summary)
            }
        };
        file.map_err(|problem| InputError::new(path.display(), problem))
    }

    fn of_edges(listing: Listing, directed: Option<bool>, mut summary: GraphSummary) -> Result<Self, String> {
        let Listing { entities, edges, direction, has_delays, name_bytes, mut budget } = listing;
        if edges.is_empty() {
            return Err("it lists no edges".into());
        }
        let declares_arcs = direction == Direction::OneWay;
        let is_directed = direction != Direction::Symmetric && directed.unwrap_or(declares_arcs);
        let kind = EdgeKind { is_directed, has_delay: has_delays };
        // The names are gone by the time that the popularity is worked out.
        let entity_bytes = name_bytes.max(entities as usize * size_of::<f64>());
        let reading_bytes = entity_bytes + size_of_val(&edges[..]) + Adjacency::bytes_for(entities, edges.len(), kind);
        budget.allow(reading_bytes)?;

        let listed = edges.len();
        let loops = edges.iter().filter(|edge| edge.from == edge.to).count();
        let links = Adjacency::new(entities, edges, kind);
        summary.count(entities, links.count(), is_directed);
        summary.note_dropped(loops, listed - loops - summary.edges);
        if directed.is_some_and(|directed| directed != is_directed) {
            summary.notes.push("`directed` has no effect, as the file holds each edge both ways".into());
        }
        Ok(Self { declares_arcs, ..Self::of_links(entities, links, reading_bytes, summary) })
    }

    fn of_traffic(
        mut rows: Vec<TrafficRow>,
        declared_entities: u32,
        mut budget: Budget,
        mut summary: GraphSummary,
    ) -> Result<Self, String> {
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
        summary.count(entities, links.count(), true);
        let steps = table.rows().iter().flat_map(|row| [row.min_delay, row.mean_delay]);
        Ok(Self {
            digest: table.digest(),
            least_step: least_above_zero(steps),
            popularity: rules.popularity(),
            traffic: Some(rules),
            ..Self::of_links(entities, links, reading_bytes, summary)
        })
    }

    fn of_links(entities: u32, links: Adjacency, reading_bytes: usize, summary: GraphSummary) -> Self {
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
        Self {
            entities,
            digest,
            least_delay,
            least_step,
            popularity,
            traffic: None,
            links,
            reading_bytes,
            declares_arcs: false,
            summary,
        }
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
