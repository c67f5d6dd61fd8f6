//! Task files: a program recorded once, to be replayed on any machine. `docs/replay.md` gives the format.

mod cycle;
mod format;
mod graph;
mod record;

pub use graph::TaskGraph;
pub use record::{Recorded, write};
