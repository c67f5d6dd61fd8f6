//! A graph whose nodes are declared apart from its edges, before or after them, as in GML and GraphML.

use std::collections::BTreeMap;

use lapdes_files::source::Source;
use lapdes_files::{InputError, excerpt};

use super::listing::{Collector, Direction, Listing};

#[derive(Default)]
pub struct Nodes {
    collector: Collector,
    /// The nodes that an edge has named and that are not yet declared, each with the line of that edge.
    undeclared: BTreeMap<u32, u64>,
    /// For each edge, whether it was known to be one-way when it was read.
    is_one_way: Vec<bool>,
    pub has_edge_attributes: bool,
}

impl Nodes {
    pub fn new(source: &Source) -> Self {
        Self { collector: Collector::new(source), ..Self::default() }
    }

    pub fn declare(&mut self, id: &str) -> Result<(), String> {
        let known = self.collector.names.count();
        let number = self.collector.entity(id)?;
        if number < known && self.undeclared.remove(&number).is_none() {
            return Err(format!("there are two nodes with the id `{}`", excerpt(id)));
        }
        Ok(())
    }

    pub fn connect(&mut self, [source, target]: [&str; 2], is_one_way: bool, line: u64) -> Result<(), String> {
        let (from, to) = (self.mention(source, line)?, self.mention(target, line)?);
        self.is_one_way.push(is_one_way);
        self.collector.add(from, to)
    }

    fn mention(&mut self, id: &str, line: u64) -> Result<u32, String> {
        let known = self.collector.names.count();
        let number = self.collector.entity(id)?;
        if number == known {
            self.undeclared.insert(number, line);
        }
        Ok(number)
    }

    /// With `is_directed` all edges are one-way, which GML may say after them.
    pub fn finish(
        mut self,
        is_directed: bool,
        source: &Source,
        notes: &mut Vec<String>,
    ) -> Result<Listing, InputError> {
        if let Some((&number, &line)) = self.undeclared.first_key_value() {
            let id = excerpt(self.collector.names.name(number));
            return Err(
                source.error_at(line, format!("the edge names the node `{id}`, which the file does not declare"))
            );
        }
        if self.has_edge_attributes {
            notes.push("the attributes of its edges are not used".into());
        }
        let is_one_way = || self.is_one_way.iter().map(|&own| own || is_directed);
        if !is_one_way().any(|is_one_way| is_one_way) {
            return Ok(self.collector.finish_named(Direction::TwoWay, false));
        }
        // Among one-way edges, a two-way edge is two.
        for (index, _) in is_one_way().enumerate().filter(|&(_, is_one_way)| !is_one_way) {
            let edge = self.collector.edges[index];
            self.collector.add(edge.to, edge.from).map_err(|problem| source.error(problem))?;
        }
        Ok(self.collector.finish_named(Direction::OneWay, false))
    }
}
