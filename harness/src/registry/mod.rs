//! What a program can run, by name.

mod additions;
mod catalogue;
mod lists;
mod runner;

pub use additions::Additions;
pub use catalogue::Registry;
pub use lists::{EngineList, ModelList};
pub(crate) use runner::Order;
