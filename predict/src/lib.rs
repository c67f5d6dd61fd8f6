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
mod machine;
mod replay;
mod speedup;

pub use bound::{Bound, BoundOptions, CriticalEvents, Slot, StrategyTime};
pub use fidelity::{Fidelity, Profile, Speedups, fit_graph};
use handling::HandlingTimes;
pub use machine::{BUILT_IN_MACHINES, BspCosts, Growth, Machine, probe};
pub use replay::{
    Bsp, BspProgram, BuiltIn, Message, Next, Processor, Program, ProgramKind, ReplayOptions, Replayed, Superstep,
    SuperstepTimes, Tag, Task, TaskGraph, Times, replay, replay_workload, workload_replay_bytes,
};
pub use speedup::{Forecast, Limit, Prediction, Protocol, Subject, Tuple};

/// Why there is no prediction.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or a setting cannot be used.
    #[error(transparent)]
    Input(#[from] lapdes_benchmark::InputError),
    /// A simulation failed.
    #[error(transparent)]
    Run(#[from] lapdes_engines::Error),
    /// A simulation's trace could not be written.
    #[error(transparent)]
    Record(#[from] lapdes_instrument::RecordError),
    /// No mimic could be made of a trace, or run.
    #[error("{0}")]
    Mimic(String),
    /// A replayed program broke a rule, or never got to its end.
    #[error("{0}")]
    Program(String),
}
