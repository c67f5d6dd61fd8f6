//! What lapdes writes for people and dashboards: reports, leaderboards, comparisons, and the pages of its analyses.
//!
//! Only the command line uses it. It runs in no hot loop, so it is a crate of its own that is compiled without optimisation.
#![allow(missing_docs, reason = "it is no part of the public face")]

pub mod bound;
mod chart;
pub mod comparison;
mod csv_text;
mod document;
mod export;
mod figures;
pub mod fit;
pub mod forecast;
mod latex;
mod leaderboard;
mod markdown;
pub mod overhead;
mod places;
pub mod replay;
mod report;

pub use export::{Format, LeftOut, export, figures, left_out};
pub use figures::Figure;
