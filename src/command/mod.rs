//! One module for each subcommand.

pub mod compare;
pub mod explain;
pub mod fit;
pub mod list;
pub mod report;
pub mod run;
mod run_summary;
pub mod simian;
pub mod suite;
