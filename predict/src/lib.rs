//! Predicts what more ranks, or another machine, would give.
//!
//! ```
//! use lapdes_predict::{Machine, Tuple};
//!
//! let machine = Machine::load("ibm-sp2".as_ref())?;
//! let tuple: Tuple = "p_b=0.125,p_s=0.01,p_m=1,r=1,z=10".parse()?;
//! assert_eq!(format!("{:.3}", tuple.speedup(&machine.bsp_costs(8)?)), "2.135");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bound;
mod fidelity;
mod handling;
mod speedup;

pub use lapdes_replay::*;

pub use bound::{Bound, BoundOptions};
use handling::HandlingTimes;
pub use speedup::{Forecast, Prediction, Protocol, Subject, Tuple};

/// What only lapdes's other crates need. It changes with them.
#[doc(hidden)]
pub mod internal {
    pub use crate::bound::{CriticalEvents, Slot, StrategyTime};
    pub use crate::fidelity::{Fidelity, Profile, Speedups, fit_graph};
    pub use crate::speedup::Limit;
}
