//! Task files: a program recorded once, to be replayed on any machine. `docs/replay.md` gives the format.

mod format;
mod graph;

pub use format::{Recorded, write};
pub use graph::TaskGraph;
