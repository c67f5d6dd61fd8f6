//! What a graph's file was taken for, so that a user can hold it against what they meant.

use serde::Serialize;

/// What was read from the file that `edges` names.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct GraphSummary {
    /// The format, in words.
    pub format: String,
    /// Those of the file, before any replication.
    pub entities: u32,
    /// Without loops and repeats.
    pub edges: usize,
    /// One for a one-way edge, and two for any other.
    pub links: usize,
    /// Whether the edges are one-way.
    pub directed: bool,
    /// How the file was understood, and what of it is not used.
    pub notes: Vec<String>,
}

impl GraphSummary {
    /// The entities, edges and links, in words.
    pub fn size(&self) -> String {
        let entities = counted(self.entities as usize, "entity", "entities");
        let way = if self.directed { "one-way" } else { "two-way" };
        format!(
            "{entities}, {} ({way}), {}",
            counted(self.edges, "edge", "edges"),
            counted(self.links, "link", "links")
        )
    }

    pub(super) fn count(&mut self, entities: u32, links: usize, directed: bool) {
        self.entities = entities;
        self.edges = if directed { links } else { links / 2 };
        self.links = links;
        self.directed = directed;
    }

    pub(super) fn note_dropped(&mut self, loops: usize, repeats: usize) {
        let kinds = [(loops, "loop", "loops"), (repeats, "repeat of an edge", "repeats of edges")];
        let dropped = kinds.into_iter().filter(|&(count, ..)| count > 0);
        let dropped: Vec<_> = dropped.map(|(count, one, many)| counted(count, one, many)).collect();
        if !dropped.is_empty() {
            self.notes.push(format!("left out: {}", dropped.join(" and ")));
        }
    }
}

fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}
