//! One module for each subcommand.

pub mod bench;
pub mod bound;
pub mod check;
pub mod compare;
pub mod explain;
pub mod fit;
pub mod list;
pub mod manual;
pub mod predict;
pub mod probe;
pub mod replay;
pub mod report;
pub mod run;
mod run_summary;
pub mod score;
pub mod simian;
pub mod suite;
