//! The graph that the file named by `edges` gives, and the memory that it takes to read and to hold.

use std::path::Path;
use std::sync::Arc;

use lapdes_files::InputError;
use lapdes_models::graph::{Adjacency, Edge, EdgeKind, FileGraph, Sampler, TrafficRow, TrafficTable};
use lapdes_models::random::Hash;

use super::read::{Budget, Contents, Direction, FileKeys, Listing, read};
use crate::definitions::GraphSummary;

/// A row of a traffic table gives a link with its least delay.
const TRAFFIC_EDGE: EdgeKind = EdgeKind { is_directed: true, has_delay: true };

pub struct EdgeFile {
    pub graph: Arc<FileGraph>,
    /// A hash of the links and the traffic, which does not depend on how the file spells them.
    digest: u64,
    /// The least delay above zero, or zero if it gives none.
    pub least_step: f64,
    /// The peak memory of reading the file.
    pub reading_bytes: usize,
    /// Whether the file says that its edges are one-way.
    pub declares_arcs: bool,
    pub summary: GraphSummary,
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
        let reading_bytes =
            size_of_val(&rows[..]) + link_bytes + popularity_bytes + Sampler::bytes_for(entities, &rows);
        budget.allow(reading_bytes)?;

        let table = TrafficTable::new(entities, rows)?;
        let edge = |row: &TrafficRow| Edge { from: row.source.0, to: row.destination.0, delay: row.min_delay };
        let links = Adjacency::new(entities, table.rows().iter().map(edge).collect(), TRAFFIC_EDGE);
        let rules = Sampler::new(&table, |from, to| links.targets_of(from).binary_search(&to).ok());
        summary.count(entities, links.count(), true);
        let steps = table.rows().iter().flat_map(|row| [row.min_delay, row.mean_delay]);
        let least_delay = links.delays().iter().copied().reduce(f64::min);
        let graph = FileGraph { entities, links, least_delay, popularity: rules.popularity(), traffic: Some(rules) };
        let (digest, least_step) = (table.digest(), least_above_zero(steps));
        Ok(Self { graph: Arc::new(graph), digest, least_step, reading_bytes, declares_arcs: false, summary })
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
        let graph = Arc::new(FileGraph { entities, links, least_delay, popularity, traffic: None });
        Self { graph, digest, least_step, reading_bytes, declares_arcs: false, summary }
    }

    /// The hash as records have it, which ties them to the contents.
    pub fn digest_text(&self) -> String {
        format!("x{:016x}", self.digest)
    }
}

fn least_above_zero(delays: impl Iterator<Item = f64>) -> f64 {
    delays.filter(|&delay| delay > 0.0).reduce(f64::min).unwrap_or(0.0)
}
