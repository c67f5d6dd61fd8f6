//! What the comments above a list declare, in the words of lapdes, SNAP and KONECT.

use lapdes_files::check_format;

use crate::definitions::graph::read::listing::{Direction, entity_count, is_number};

const FORMAT: u64 = 1;

#[derive(Default)]
pub struct Declared {
    pub direction: Option<Direction>,
    /// Whether each of the two columns has entities of its own, whatever their names.
    pub is_bipartite: bool,
    pub nodes: Option<u32>,
    pub edges: Option<u64>,
    /// Those of a table of traffic.
    pub entities: u32,
}

impl Declared {
    /// Below the lines that may be a title and a header, only lapdes's own `format` and `entities` count.
    pub fn read_late(&mut self, comment: &str) -> Result<(), String> {
        let mut late = Self { entities: self.entities, ..Self::default() };
        late.read(comment).map(|()| self.entities = late.entities)
    }

    pub fn read(&mut self, comment: &str) -> Result<(), String> {
        let text = comment.to_lowercase();
        let words: Vec<_> = text
            .split(|mark: char| mark.is_whitespace() || "#%/:=,;\"".contains(mark))
            .filter(|word| !word.is_empty())
            .collect();
        let numbers: Vec<u64> = words.iter().filter_map(|word| word.parse().ok()).collect();
        let (is_konect, has_colon) = (text.starts_with('%') && words.len() <= 3, text.contains(':'));
        let names_a_graph = words.len() == 1 || words.contains(&"graph") || words.contains(&"network");
        match (&words[..], &numbers[..]) {
            (["format", _], &[format]) if has_colon => check_format("this file", format, FORMAT)?,
            (["entities", _], &[entities]) if has_colon => self.entities = entity_count(entities)?,
            (["directed", ..], _) if names_a_graph => self.direction = Some(Direction::OneWay),
            (["matrixmarket", .., "general"], _) => self.direction = Some(Direction::OneWay),
            (["asym", ..], _) if is_konect => self.direction = Some(Direction::OneWay),
            (["sym" | "bip", ..], _) if is_konect => {
                (self.direction, self.is_bipartite) = (Some(Direction::TwoWay), words[0] == "bip")
            }
            (["nodes", one, "edges", other, ..], &[nodes, edges, ..]) if is_number(one) && is_number(other) => {
                (self.nodes, self.edges) = (Some(entity_count(nodes)?), Some(edges))
            }
            (["nodes", _], &[nodes]) if has_colon => self.nodes = Some(entity_count(nodes)?),
            (["edges", _], &[edges]) if has_colon => self.edges = Some(edges),
            (_, &[edges, left, right]) if is_konect && self.direction.is_some() => {
                let nodes = if self.is_bipartite { left.saturating_add(right) } else { left.max(right) };
                (self.nodes, self.edges) = (Some(entity_count(nodes)?), Some(edges));
            }
            _ => {}
        }
        Ok(())
    }
}
