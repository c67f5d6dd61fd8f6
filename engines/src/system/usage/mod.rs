//! The processor time that a run used, and the time that the rest of the machine took from it.
//!
//! A run loses time in four ways, each of which Linux counts: it is runnable but not running, the hypervisor steals its
//! virtual cores, its cgroup is throttled, or other processes use its cores. The first and the third also happen to a
//! run with more ranks than cores, and are then its own doing. The counters of cores are rounded to 10 ms, so a loss
//! is taken from them only as far as rounding cannot explain it.

mod counters;
mod judge;
mod meter;

pub use judge::{Disturbance, Usage};
pub(crate) use judge::{RankSample, usage_of};
pub use meter::Meter;
