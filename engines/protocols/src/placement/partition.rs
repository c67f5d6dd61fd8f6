//! Partitions the graph of a model's links into one part for each rank.
//!
//! The parts should have equal loads, and the edges between parts should weigh little. That problem is NP-hard, so this
//! is the multilevel heuristic of Karypis and Kumar (1998):
//!
//! 1. Coarsen the graph by heavy-edge matching, until a step removes no more than a tenth of the vertices.
//! 2. Partition the coarsest graph by recursive bisection, growing one side of each cut greedily.
//! 3. Project the parts back through the finer graphs, and refine them at each level by moving single vertices.
//!
//! In a graph without locality, merging vertices removes hardly any edges, so keeping every level would take many times
//! the graph's memory. A level is kept for step 3 only if it has at most two thirds of the size of the last one kept. All
//! levels together, with the two that are being worked on, then take at most three times the size of the first.
//!
//! Every step leaves each vertex in exactly one part, so the result is always a valid placement. A poor one costs only
//! speed, and the bound on the load is a goal that heavy vertices can make unreachable.
//!
//! METIS itself is not used: it needs a C compiler, and its one global random generator would give the threads of a
//! process different answers. Every rank must derive the same placement, so nothing here is random.

use std::collections::{BTreeSet, BinaryHeap};

use lapdes_core::hardware::large_vec;

use crate::{EntityId, Rank};

/// Refinement aims to keep each part's load within this multiple of the mean.
const IMBALANCE: f64 = 1.02;
/// Limits the load of a merged vertex, so that a part still consists of roughly this many and can be balanced.
const COARSE_VERTICES_PER_PART: f64 = 40.0;
const MAX_PASSES: usize = 8;
/// Refinement ends after a pass that takes less than this share off the cut.
const SMALLEST_GAIN_OF_A_PASS: f64 = 0.005;
/// A vertex is queued again only when its weight of edges into the growing region has risen by this factor. A coarse graph
/// can be nearly complete, and queueing a vertex for each of its edges would then take most of the time.
const GROWTH_TO_REQUEUE: f32 = 1.2;

/// A vertex's weight of edges into the growing region: now, and when it was last queued.
#[derive(Clone, Copy, Default)]
struct Connectivity {
    now: f32,
    queued: f32,
}

/// Returns the rank of each vertex.
pub fn partition(graph: Graph, ranks: u32) -> Vec<Rank> {
    let mean_load = graph.loads.iter().sum::<f64>() / f64::from(ranks);
    let (mut coarsest, mut finer) = (graph, Vec::<(Graph, Vec<Vertex>)>::new());
    loop {
        let (coarse, merged_into) = coarsest.coarsen(2.0 * mean_load / COARSE_VERTICES_PER_PART);
        if 10 * coarse.loads.len() >= 9 * coarsest.loads.len() {
            break;
        }
        let level = std::mem::replace(&mut coarsest, coarse);
        match finer.last_mut() {
            Some((kept, kept_merged_into)) if 3 * level.bytes() > 2 * kept.bytes() => {
                kept_merged_into.iter_mut().for_each(|vertex| *vertex = merged_into[*vertex as usize]);
            }
            _ => finer.push((level, merged_into)),
        }
    }

    let mut parts = vec![Rank::ROOT; coarsest.loads.len()];
    let mut connectivity = vec![Connectivity::default(); parts.len()];
    split(&coarsest, coarsest.vertices().collect(), 0..ranks, &mut parts, &mut connectivity);
    refine(&coarsest, &mut parts, ranks, IMBALANCE * mean_load);
    while let Some((graph, merged_into)) = finer.pop() {
        parts = merged_into.iter().map(|&coarse| parts[coarse as usize]).collect();
        refine(&graph, &mut parts, ranks, IMBALANCE * mean_load);
    }
    parts
}

/// Divides `vertices` among `ranks` by recursive bisection. On entry, all are assigned to the first of those ranks.
fn split(
    graph: &Graph,
    vertices: Vec<Vertex>,
    ranks: std::ops::Range<u32>,
    parts: &mut [Rank],
    connectivity: &mut [Connectivity],
) {
    if ranks.len() < 2 || vertices.is_empty() {
        return;
    }
    let middle = ranks.start + ranks.len() as u32 / 2;
    let share = f64::from(ranks.end - middle) / ranks.len() as f64;
    let load = vertices.iter().map(|&vertex| graph.load(vertex)).sum::<f64>();
    grow(graph, &vertices, (Rank(ranks.start), Rank(middle)), share * load, parts, connectivity);
    let (moved, stayed) = vertices.into_iter().partition(|&vertex| parts[vertex as usize] == Rank(middle));
    split(graph, stayed, ranks.start..middle, parts, connectivity);
    split(graph, moved, middle..ranks.end, parts, connectivity);
}

/// Moves a region with about `load` from one rank to another. It grows by the vertex with the greatest weight of edges
/// into the region so far.
fn grow(
    graph: &Graph,
    vertices: &[Vertex],
    (from, to): (Rank, Rank),
    mut load: f64,
    parts: &mut [Rank],
    connectivity: &mut [Connectivity],
) {
    vertices.iter().for_each(|&vertex| connectivity[vertex as usize] = Connectivity::default());
    // Among equal candidates the one found first is taken, which keeps the region compact.
    let (mut frontier, mut found) = (BinaryHeap::new(), (0..u32::MAX).rev());
    let mut seeds = vertices.iter().copied();
    while let Some(vertex) = frontier.pop().map(|(_, _, vertex)| vertex).or_else(|| seeds.next()) {
        if parts[vertex as usize] != from || graph.load(vertex) > 2.0 * load {
            continue;
        }
        parts[vertex as usize] = to;
        load -= graph.load(vertex);
        if load <= 0.0 {
            return;
        }
        for &(other, weight) in graph.edges_of(vertex).iter().filter(|edge| parts[edge.0 as usize] == from) {
            let Connectivity { now, queued } = &mut connectivity[other as usize];
            *now += weight;
            if *now >= GROWTH_TO_REQUEUE * *queued {
                *queued = *now;
                frontier.push((now.to_bits(), found.next(), other));
            }
        }
    }
}

/// Moves single vertices to another part where that reduces the cut, evens out the loads without increasing the cut, or
/// relieves a part whose load exceeds `max_load`.
fn refine(graph: &Graph, parts: &mut [Rank], ranks: u32, max_load: f64) {
    let mut loads = vec![0.0; ranks as usize];
    graph.vertices().for_each(|vertex| loads[parts[vertex as usize].index()] += graph.load(vertex));
    // Loads are not negative, so their bits sort as they do.
    let mut by_load: BTreeSet<_> = loads.iter().map(|load| load.to_bits()).zip((0..).map(Rank)).collect();
    let (mut connectivity, mut candidates) = (vec![0.0_f32; ranks as usize], Vec::new());
    for pass in 0..MAX_PASSES {
        let (mut cut, mut gained) = (0.0, 0.0);
        for vertex in graph.vertices() {
            let (own, load) = (parts[vertex as usize], graph.load(vertex));
            let edges = graph.edges_of(vertex);
            // Where ranks are few, looking at each afterwards is cheaper than an unpredictable test for each edge.
            if ranks as usize <= edges.len() {
                edges.iter().for_each(|&(other, weight)| connectivity[parts[other as usize].index()] += weight);
                candidates.extend((0..ranks).map(Rank).filter(|&part| part != own && connectivity[part.index()] > 0.0));
            } else {
                for &(other, weight) in edges {
                    let part = parts[other as usize];
                    candidates.extend((part != own && connectivity[part.index()] == 0.0).then_some(part));
                    connectivity[part.index()] += weight;
                }
            }
            // Each edge is met from both its ends.
            cut += candidates.iter().map(|part| f64::from(connectivity[part.index()]) / 2.0).sum::<f64>();
            let is_overloaded = loads[own.index()] > max_load;
            // In the later passes, an overloaded part may also give vertices to the lightest part, even if that is not
            // adjacent.
            if is_overloaded && 2 * pass >= MAX_PASSES {
                candidates.extend(by_load.first().map(|&(_, lightest)| lightest));
            }
            let is_better = |part: &Rank| {
                let (gain, after) =
                    (connectivity[part.index()] - connectivity[own.index()], loads[part.index()] + load);
                let evens_out = load > 0.0 && after < loads[own.index()];
                gain > 0.0 && (after <= max_load || evens_out) || evens_out && (gain == 0.0 || is_overloaded)
            };
            let by_connectivity =
                |one: &Rank, other: &Rank| connectivity[one.index()].total_cmp(&connectivity[other.index()]);
            if let Some(best) = candidates.iter().copied().filter(is_better).max_by(by_connectivity) {
                for (part, change) in [(own, -load), (best, load)] {
                    by_load.remove(&(loads[part.index()].to_bits(), part));
                    loads[part.index()] = (loads[part.index()] + change).max(0.0);
                    by_load.insert((loads[part.index()].to_bits(), part));
                }
                parts[vertex as usize] = best;
                gained += f64::from(connectivity[best.index()] - connectivity[own.index()]).abs();
            }
            candidates.drain(..).chain([own]).for_each(|part| connectivity[part.index()] = 0.0);
        }
        if gained <= SMALLEST_GAIN_OF_A_PASS * cut && loads.iter().all(|&load| load <= max_load) {
            return;
        }
    }
}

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
