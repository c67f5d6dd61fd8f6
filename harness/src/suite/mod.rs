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
mod score;

pub use configurations::OptionLists;
pub use execute::Tally;
pub use plan::{Plan, SuiteOptions};
pub use score::{ScoreOptions, ScorePlan, pinned_point};
