//! A graph from a file, with its links as compressed sparse rows.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use serde::{Deserialize, Serialize};

use super::sampler::Sampler;

#[derive(Clone, Copy)]
pub struct Edge {
    pub from: u32,
    pub to: u32,
    /// Zero if the file gives no delays.
    pub delay: f64,
}

/// What the edges of one file have in common.
#[derive(Clone, Copy)]
pub struct EdgeKind {
    pub is_directed: bool,
    pub has_delay: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Adjacency {
    /// The index of each entity's first link, followed by the number of links.
    starts: Vec<usize>,
    /// Sorted by source, and then by target.
    targets: Vec<u32>,
    /// In the same order, or empty if the file gives none.
    delays: Vec<f64>,
}

impl Adjacency {
    /// Loops are dropped, and of parallel edges the one with the least delay is kept.
    pub fn new(entities: u32, mut edges: Vec<Edge>, kind: EdgeKind) -> Self {
        edges.retain(|edge| edge.from != edge.to);
        if !kind.is_directed {
            edges.iter_mut().filter(|edge| edge.from > edge.to).for_each(|edge| *edge = edge.reversed());
        }
        edges.sort_unstable_by_key(|edge| (edge.from, edge.to, edge.delay.to_bits()));
        edges.dedup_by_key(|edge| (edge.from, edge.to));
        let directions = if kind.is_directed { 1 } else { 2 };
        let links = || edges.iter().flat_map(|&edge| [edge, edge.reversed()].into_iter().take(directions));

        // A counting sort by source, which fills each row from its end. The edges' order leaves every row sorted.
        let mut starts = vec![0; entities as usize + 1];
        links().for_each(|link| starts[link.from as usize] += 1);
        let mut count = 0;
        for start in &mut starts {
            count += *start;
            *start = count;
        }
        let mut targets = vec![0; count];
        let mut delays = vec![0.0; if kind.has_delay { count } else { 0 }];
        for link in links().rev() {
            let start = &mut starts[link.from as usize];
            *start -= 1;
            targets[*start] = link.to;
            if kind.has_delay {
                delays[*start] = link.delay;
            }
        }
        Self { starts, targets, delays }
    }

    /// The most memory that the result of [`new`](Self::new) takes.
    pub fn bytes_for(entities: u32, edges: usize, kind: EdgeKind) -> usize {
        let links = if kind.is_directed { edges } else { 2 * edges };
        let link_bytes = size_of::<u32>() + if kind.has_delay { size_of::<f64>() } else { 0 };
        entities as usize * size_of::<usize>() + links * link_bytes
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.starts[..]) + size_of_val(&self.targets[..]) + size_of_val(&self.delays[..])
    }

    pub fn count(&self) -> usize {
        self.targets.len()
    }

    pub fn delays(&self) -> &[f64] {
        &self.delays
    }

    /// The targets of an entity's links, in ascending order.
    #[inline]
    pub fn targets_of(&self, entity: u32) -> &[u32] {
        &self.targets[self.row(entity)]
    }

    /// The target of an entity's link number `link`, and its lookahead if the file gives one.
    #[inline]
    pub fn link(&self, entity: u32, link: u32) -> (u32, Option<f64>) {
        let index = self.starts[entity as usize] + link as usize;
        (self.targets[index], self.delays.get(index).copied())
    }

    #[inline]
    fn row(&self, entity: u32) -> Range<usize> {
        self.starts[entity as usize]..self.starts[entity as usize + 1]
    }
}

impl Edge {
    fn reversed(self) -> Self {
        Self { from: self.to, to: self.from, ..self }
    }
}

/// What the handlers need of the file that `edges` names.
#[derive(Serialize, Deserialize)]
pub struct FileGraph {
    pub entities: u32,
    pub links: Adjacency,
    /// The least delay of any link, or `None` if the file gives no delays.
    pub least_delay: Option<f64>,
    /// For each entity, the traffic that it receives, as a multiple of the mean.
    pub popularity: Vec<f64>,
    pub traffic: Option<Sampler>,
}

impl FileGraph {
    pub fn bytes(&self) -> usize {
        self.links.bytes() + size_of_val(&self.popularity[..]) + self.traffic.as_ref().map_or(0, Sampler::bytes)
    }
}
