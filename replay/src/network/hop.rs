//! One step of a route.

/// A node or a switch. The nodes come first.
pub type Vertex = u32;

pub struct Hop {
    pub to: Vertex,
    /// A change of axis is a corner.
    pub axis: u32,
    /// Which of the outgoing links it takes.
    pub link: u32,
}

impl Hop {
    /// In a network without axes.
    pub fn over(link: u32, to: Vertex) -> Self {
        Self { to, axis: 0, link }
    }
}
