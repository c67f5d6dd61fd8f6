//! Runs every scenario's sweep on every engine and rank count.

mod configurations;
mod disturbance;
mod estimate;
mod execute;
mod expected;
mod plan;
mod rank_counts;
mod resume;
mod run_log;

pub use configurations::OptionLists;
pub use execute::Tally;
pub use plan::{Plan, SuiteOptions};
