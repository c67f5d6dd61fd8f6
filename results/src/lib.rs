//! The records of lapdes's runs, their statistics, and their comparison. This crate starts no simulation.

mod class;
mod compare;
mod error;
#[doc(hidden)]
pub mod group;
mod host;
mod machine_kinds;
mod measurement;
mod record;
mod repeats;
mod results;
mod score;
mod series;
mod statistics;
#[doc(hidden)]
pub mod units;

pub use compare::{Change, Comparison, Verdict, compare};
pub use error::Error;
pub use measurement::Measurement;
pub use record::{Origin, Outcome, Record, Setup};
pub use results::Results;
pub use series::Series;
pub use statistics::Estimate;

/// What only lapdes's other crates need. It changes with them.
#[doc(hidden)]
pub mod internal {
    pub use crate::class::{Class, PinnedWorkload, Sitting};
    pub use crate::compare::{Fault, compare_engines};
    pub use crate::host::{Host, HostKind};
    pub use crate::machine_kinds::MachineKinds;
    pub use crate::measurement::{Disturbance, DisturbedRuns, EntityShare, LoadStretch, RankShare};
    pub use crate::record::Simulator;
    pub use crate::results::{Collector, check_together};
    pub use crate::score::Score;
    pub use crate::series::{Clock, Gap, GapKind, WorkloadKey, mean_by_rounds};
    pub use crate::statistics::{LogEstimate, TAIL};
    pub use crate::units::Table;
}
