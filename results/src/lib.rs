//! The records of lapdes's runs. This crate holds plain data and draws it; it starts no simulation.

mod compare;
mod export;
mod host;
#[doc(hidden)]
pub mod page;
mod record;
mod report;
mod series;
mod statistics;
#[doc(hidden)]
pub mod units;

pub use compare::{Change, Comparison, Verdict, compare};
pub use export::{Format, export};
pub use host::Host;
pub use record::{EntityShare, Measurement, Origin, RankShare, Record, Setup};
pub use series::{Results, Series};
pub use statistics::Estimate;

/// Why results could not be read, grouped, compared or drawn.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// Each item once, in order of first appearance.
fn distinct<T: Clone + Eq + std::hash::Hash>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = std::collections::HashSet::new();
    items.into_iter().filter(|item| seen.insert(item.clone())).collect()
}
