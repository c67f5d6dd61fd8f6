//! The weighted, undirected graph of a model's links, and its coarsening for the partitioner.

use crate::EntityId;
use crate::system::hardware::large_vec;

/// A function that calls its argument with each link's source, destination and lookahead.
pub type Links<'a> = dyn Fn(&mut dyn FnMut(EntityId, EntityId, f64)) + 'a;
pub type Vertex = u32;

/// An edge's weight is the longest lookahead of any link divided by its own, up to this limit. Cutting a link with a
/// short lookahead is costly, because it makes the ranks synchronise more often.
const MAX_EDGE_WEIGHT: f64 = 1e4;

pub struct Graph {
    pub loads: Vec<f64>,
    /// For each vertex, the index in `edges` at which its edges end (compressed sparse rows).
    ends: Vec<usize>,
    edges: Vec<(Vertex, f32)>,
}

impl Graph {
    pub fn new(entities: u32, load: &dyn Fn(EntityId) -> f64, links: &Links<'_>) -> Self {
        let is_edge = |source: EntityId, destination: EntityId| source != destination && destination.0 < entities;
        let (mut offsets, mut max_lookahead) = (vec![0; entities as usize], 0.0_f64);
        links(&mut |source, destination, lookahead| {
            if is_edge(source, destination) {
                offsets[source.index()] += 1;
                offsets[destination.index()] += 1;
                max_lookahead = max_lookahead.max(lookahead);
            }
        });
        let mut total = 0;
        for place in &mut offsets {
            total += std::mem::replace(place, total);
        }
        let mut edges = large_vec(total);
        edges.resize(total, (0, 0.0));
        links(&mut |source, destination, lookahead| {
            let weight =
                if lookahead < max_lookahead { (max_lookahead / lookahead.max(0.0)).min(MAX_EDGE_WEIGHT) } else { 1.0 };
            for (from, to) in [(source, destination), (destination, source)] {
                if is_edge(source, destination) {
                    edges[offsets[from.index()]] = (to.0, weight as f32);
                    offsets[from.index()] += 1;
                }
            }
        });
        let mut loads: Vec<_> = (0..entities).map(|id| load(EntityId(id))).collect();
        if loads.iter().all(|&load| load == 0.0) {
            loads.fill(1.0);
        }
        Self { loads, ends: offsets, edges }
    }

    pub fn vertices(&self) -> std::ops::Range<Vertex> {
        0..self.loads.len() as Vertex
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.loads[..]) + size_of_val(&self.ends[..]) + size_of_val(&self.edges[..])
    }

    pub fn load(&self, vertex: Vertex) -> f64 {
        self.loads[vertex as usize]
    }

    pub fn edges_of(&self, vertex: Vertex) -> &[(Vertex, f32)] {
        let start = vertex.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        &self.edges[start..self.ends[vertex as usize]]
    }

    /// Heavy-edge matching: merges vertices in pairs whose load is at most `heaviest`. Returns the coarse graph, and
    /// for each vertex the coarse vertex that contains it.
    pub fn coarsen(&self, heaviest: f64) -> (Self, Vec<Vertex>) {
        const UNMATCHED: Vertex = Vertex::MAX;
        let (mut merged_into, mut pairs) = (vec![UNMATCHED; self.loads.len()], Vec::new());
        for vertex in self.vertices() {
            if merged_into[vertex as usize] != UNMATCHED {
                continue;
            }
            let edges = self.edges_of(vertex);
            // Merging along a much lighter edge could force the cut through the heaviest one.
            let min_weight = edges.iter().map(|edge| edge.1).fold(0.0, f32::max) / 8.0;
            let is_available = |&&(other, weight): &&(Vertex, f32)| {
                merged_into[other as usize] == UNMATCHED
                    && weight >= min_weight
                    && self.load(vertex) + self.load(other) <= heaviest
            };
            let best = edges.iter().filter(is_available).rev().max_by(|one, other| one.1.total_cmp(&other.1));
            let partner = best.map(|edge| edge.0);
            for member in [Some(vertex), partner].into_iter().flatten() {
                merged_into[member as usize] = pairs.len() as Vertex;
            }
            pairs.push([Some(vertex), partner]);
        }

        // Vectors that grew by doubling would leave their earlier copies on the heap.
        let mut coarse = Self {
            loads: Vec::with_capacity(pairs.len()),
            ends: Vec::with_capacity(pairs.len()),
            edges: large_vec(self.edges.len()),
        };
        let mut edge_to = vec![usize::MAX; pairs.len()];
        for (own, pair) in (0..).zip(&pairs) {
            let first_edge = coarse.edges.len();
            for &(other, weight) in pair.iter().flatten().flat_map(|&member| self.edges_of(member)) {
                let other = merged_into[other as usize];
                let place = &mut edge_to[other as usize];
                if (first_edge..coarse.edges.len()).contains(place) {
                    coarse.edges[*place].1 += weight;
                } else if other != own {
                    *place = coarse.edges.len();
                    coarse.edges.push((other, weight));
                }
            }
            coarse.ends.push(coarse.edges.len());
            coarse.loads.push(pair.iter().flatten().map(|&member| self.load(member)).sum());
        }
        coarse.edges.shrink_to_fit();
        (coarse, merged_into)
    }
}
