//! Runs every scenario's sweep on every engine and rank count.

mod estimate;
mod execute;
mod plan;
mod resume;

pub use execute::Tally;
pub use plan::{Plan, SuiteOptions};
