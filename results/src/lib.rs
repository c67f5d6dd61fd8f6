//! The records of lapdes's runs. This crate holds plain data and draws it; it starts no simulation.

mod host;
mod record;
#[doc(hidden)]
pub mod units;

pub use host::Host;
pub use record::{EntityShare, FORMAT_VERSION, Measurement, Origin, RankShare, Record, RecordError, Setup};
