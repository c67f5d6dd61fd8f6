//! Runs every scenario's sweep on every engine and rank count.

mod estimate;
mod execute;
mod plan;

pub use execute::execute;
pub use plan::Plan;
