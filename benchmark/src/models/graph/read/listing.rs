//! The edges that a file lists, collected within the limits on entities and memory.

use super::super::adjacency::Edge;
use super::super::traffic::TrafficRow;
use super::budget::Budget;
use super::names::Names;

const MAX_ENTITIES: u32 = 100_000_000;

pub enum Contents {
    Edges(Listing),
    Traffic { rows: Vec<TrafficRow>, declared_entities: u32, budget: Budget },
}

/// Which way a file says that its edges go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Unstated,
    OneWay,
    TwoWay,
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
}

/// Refuses a number of entities that is beyond the limit.
pub fn entity_count(count: u64) -> Result<u32, String> {
    let within = u32::try_from(count).ok().filter(|&count| count <= MAX_ENTITIES);
    within.ok_or_else(|| format!("the limit is {MAX_ENTITIES} entities"))
}

impl Collector {
    /// The number of the entity with this name, which is added if it is new.
    pub fn entity(&mut self, name: &str) -> Result<u32, String> {
        self.make_room()?;
        let number = self.names.number_of(name);
        entity_count(self.names.count().into())?;
        Ok(number)
    }

    pub fn add(&mut self, from: u32, to: u32) -> Result<(), String> {
        self.add_with_delay(from, to, 0.0)
    }

    pub fn add_with_delay(&mut self, from: u32, to: u32, delay: f64) -> Result<(), String> {
        self.make_room()?;
        self.edges.push(Edge { from, to, delay });
        Ok(())
    }

    /// Any of the vectors may double with its next element.
    fn make_room(&mut self) -> Result<(), String> {
        self.budget.allow(2 * (self.names.bytes() + size_of_val(&self.edges[..])))
    }

    /// For a format whose entities are numbered, from 0 here.
    pub fn finish_numbered(mut self, entities: u32, direction: Direction) -> Listing {
        self.edges.shrink_to_fit();
        Listing { entities, edges: self.edges, direction, has_delays: false, name_bytes: 0, budget: self.budget }
    }

    /// For a format whose entities have names. They are numbered in the order of those, so that the order of the lines
    /// does not matter.
    pub fn finish_named(self, direction: Direction) -> Listing {
        let Self { names, mut edges, budget } = self;
        edges.shrink_to_fit();
        let name_bytes = names.bytes();
        let numbers = names.into_sorted_positions();
        for edge in &mut edges {
            edge.from = numbers[edge.from as usize];
            edge.to = numbers[edge.to as usize];
        }
        let entities = numbers.iter().max().map_or(0, |last| last + 1);
        Listing { entities, edges, direction, has_delays: false, name_bytes, budget }
    }
}
