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

pub use bound::{Bound, BoundOptions, CriticalEvents, Slot, StrategyTime};
pub use fidelity::{Fidelity, Profile, Speedups, fit_graph};
use handling::HandlingTimes;
pub use lapdes_replay::{
    BUILT_IN_MACHINES, Bsp, BspCosts, BspProgram, BuiltIn, Error, Growth, Machine, Message, Next, Processor, Program,
    ProgramKind, ReplayOptions, Replayed, Superstep, SuperstepTimes, Tag, Task, TaskGraph, Times, probe, replay,
    replay_workload, workload_replay_bytes,
};
pub use speedup::{Forecast, Limit, Prediction, Protocol, Subject, Tuple};
