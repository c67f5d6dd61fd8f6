//! The records of lapdes's runs. This crate holds plain data and draws it; it starts no simulation.

mod clock;
mod collector;
mod compare;
mod cross_check;
mod csv_text;
mod disturbance;
mod document;
mod error;
mod export;
mod gap;
mod group;
mod host;
mod latex;
mod machine_kinds;
mod markdown;
mod measurement;
mod name;
mod overhead;
/// Draws the HTML pages of the other lapdes crates. It is not a stable API, and changes with their needs.
#[doc(hidden)]
pub mod page;
mod point;
mod processor;
mod record;
mod repeats;
mod report;
mod results;
mod score;
mod series;
mod statistics;
mod table;
pub mod units;
mod upgrade;

pub use collector::Collector;
pub use compare::{Change, Comparison, Fault, Verdict, compare, compare_engines};
pub use disturbance::{Disturbance, DisturbedRuns};
pub use error::Error;
pub use export::{Format, LeftOut, export, export_against, figures, left_out};
pub use gap::{Gap, GapKind};
pub use host::{Host, HostKind};
pub use measurement::{EntityShare, LoadStretch, Measurement, RankShare};
pub use page::Figure;
pub use record::{Origin, Record, Setup, Simulator};
pub use results::Results;
pub use score::{Class, PinnedWorkload, Score, ScoredSystem, Sitting, WorkloadRate};
pub use series::Series;
pub use statistics::Estimate;
pub use table::Table;
