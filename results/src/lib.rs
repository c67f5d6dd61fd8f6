//! The records of lapdes's runs. This crate holds plain data and draws it; it starts no simulation.

mod compare;
mod error;
mod export;
mod group;
mod host;
mod markdown;
mod measurement;
mod name;
/// It draws the pages of the other lapdes crates, and changes whenever they do.
#[doc(hidden)]
pub mod page;
mod proof;
mod record;
mod report;
mod results;
mod series;
mod statistics;
mod table;
pub mod units;

pub use compare::{Change, Comparison, Fault, Verdict, compare, compare_engines};
pub use error::Error;
pub use export::{Format, LeftOut, export, left_out};
pub use host::{Host, HostKind};
pub use measurement::{EntityShare, LoadStretch, Measurement, RankShare};
pub use record::{Origin, Record, Setup};
pub use results::Results;
pub use series::{Gap, GapKind, Series};
pub use statistics::Estimate;
pub use table::Table;
