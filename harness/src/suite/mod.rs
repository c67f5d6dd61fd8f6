//! Runs every scenario's sweep on every engine and rank count.

mod estimate;
mod execute;
mod journal;
mod plan;
mod rank_counts;
mod resume;
mod standard;

pub use execute::Tally;
pub use plan::{Plan, SuiteOptions};
