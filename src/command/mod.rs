//! One module for each subcommand.

pub mod explain;
pub mod list;
pub mod run;
mod run_summary;
