//! The processor time that a run used, and the time that the rest of the machine took from it.
//!
//! A run loses time in five ways: it is runnable but not running, the hypervisor steals its virtual cores, its cgroup is
//! throttled, other processes use its cores, or it is suspended. The first and the third also happen to a run with more
//! ranks than cores, and are then its own doing. The counters of cores are rounded to 10 ms, so a loss is taken from them
//! only as far as rounding cannot explain it.

mod children;
mod counters;
mod judge;
mod meter;
mod suspension;

pub use children::{ChildExit, ChildMeter, ChildSample};
pub use counters::TICK_SECONDS;
pub use judge::{Disturbance, Usage};
pub(crate) use judge::{RankSample, usage_of};
pub(crate) use meter::Meter;
pub use meter::busy_cores;
pub(crate) use suspension::SuspensionWatch;
