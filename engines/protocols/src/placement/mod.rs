//! Static placement: which rank runs which entity at the start of a run.

mod layout;
pub mod neighbourhood;
mod partition;

pub use layout::{Layout, Placement, Slots};
