//! The edges that a file lists, collected within the limits on entities and memory.

use std::rc::Rc;

use lapdes_files::check_name;
use lapdes_files::source::{Meter, Source};

use super::super::adjacency::Edge;
use super::super::traffic::TrafficRow;
use super::budget::Budget;
use super::lines::miscount;
use super::names::Names;

const MAX_ENTITIES: u32 = 100_000_000;

pub enum Contents {
    Edges(Listing),
    Traffic { rows: Vec<TrafficRow>, declared_entities: u32, budget: Budget },
}

/// Which way a file says that its edges go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    OneWay,
    TwoWay,
    /// Each has its reverse by the format's definition, so they are two-way whatever `directed` says.
    Symmetric,
}

pub struct Listing {
    pub entities: u32,
    /// With any loops and repeats.
    pub edges: Vec<Edge>,
    pub direction: Direction,
    pub has_delays: bool,
    /// The memory that the entities' names took.
    pub name_bytes: usize,
    pub budget: Budget,
}

#[derive(Default)]
pub struct Collector {
    pub names: Names,
    pub edges: Vec<Edge>,
    pub budget: Budget,
    meter: Rc<Meter>,
}

/// Refuses a number of entities that is beyond the limit.
pub fn entity_count(count: u64) -> Result<u32, String> {
    let within = u32::try_from(count).ok().filter(|&count| count <= MAX_ENTITIES);
    within.ok_or_else(|| format!("the limit is {MAX_ENTITIES} entities"))
}

impl Collector {
    pub fn new(source: &Source) -> Self {
        Self { meter: source.meter.clone(), ..Self::default() }
    }

    /// The number of the entity with this name, which is added if it is new.
    pub fn entity(&mut self, name: &str) -> Result<u32, String> {
        check_name(name)?;
        self.make_room(0)?;
        let number = self.names.number_of(name);
        entity_count(self.names.count().into())?;
        Ok(number)
    }

    pub fn add(&mut self, from: u32, to: u32) -> Result<(), String> {
        self.add_with_delay(from, to, 0.0)
    }

    pub fn add_with_delay(&mut self, from: u32, to: u32, delay: f64) -> Result<(), String> {
        self.make_room(0)?;
        self.edges.push(Edge { from, to, delay });
        Ok(())
    }

    /// Counts a record, for which any of the vectors may double, as may one of `other_bytes`.
    pub fn make_room(&mut self, other_bytes: usize) -> Result<(), String> {
        self.meter.saw_record();
        self.budget.allow(2 * (self.names.bytes() + size_of_val(&self.edges[..]) + other_bytes))
    }

    /// A file may count an edge once and list it at both its ends, but may not list fewer than it declares.
    pub fn check_count(&self, declared: u64) -> Result<(), String> {
        let distinct = || {
            let edges = self.edges.iter().filter(|edge| edge.from != edge.to);
            let mut pairs: Vec<_> = edges.map(|edge| (edge.from.min(edge.to), edge.from.max(edge.to))).collect();
            pairs.sort_unstable();
            pairs.dedup();
            pairs.len() as u64
        };
        let listed = self.edges.len() as u64;
        let holds = declared == listed || declared < listed && declared >= distinct();
        if holds { Ok(()) } else { Err(miscount("edges", declared, listed)) }
    }

    /// For a format whose entities are numbered, from 0 here.
    pub fn finish_numbered(mut self, entities: u32, direction: Direction) -> Listing {
        self.edges.shrink_to_fit();
        Listing { entities, edges: self.edges, direction, has_delays: false, name_bytes: 0, budget: self.budget }
    }

    /// For a format whose entities have names. They are numbered in the order of those, so that the order of the lines
    /// does not matter. With `merges_numbers`, two spellings of one number are one entity.
    pub fn finish_named(self, direction: Direction, merges_numbers: bool) -> Listing {
        let Self { names, mut edges, budget, .. } = self;
        edges.shrink_to_fit();
        let name_bytes = names.bytes();
        let numbers = names.into_sorted_positions(merges_numbers);
        for edge in &mut edges {
            edge.from = numbers[edge.from as usize];
            edge.to = numbers[edge.to as usize];
        }
        let entities = numbers.iter().max().map_or(0, |last| last + 1);
        Listing { entities, edges, direction, has_delays: false, name_bytes, budget }
    }
}
