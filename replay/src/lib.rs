//! Predicts a parallel program's run time by simulating the machine, after BSPlab (Natvig) and BigSim (Kakulapati).
//!
//! A [`Machine`] has BSP costs, a network, or both. [`replay`] simulates a [`Program`] of tasks on it, and [`MpiTrace`]
//! a recorded MPI program.

mod barrier;
mod bsp;
mod error;
mod machine;
mod mailbox;
mod model;
mod mpi;
mod native;
mod network;
mod packet;

mod program;
mod programs;
mod recognise;
mod simulate;
mod summary;
mod tasks;

use lapdes_benchmark::Ranks;

pub use bsp::{Bsp, BspProgram, Next, Superstep};
pub use error::Error;
pub use machine::{BspCosts, Machine};
pub use mailbox::{Message, Processor, Tag};
pub use mpi::MpiTrace;
pub use program::{Program, Task};
pub use simulate::ReplayOptions;
pub use summary::{Replayed, Times};
pub use tasks::TaskGraph;

/// Simulates `program` on `machine`. Ranks other than the root get `None`.
///
/// ```
/// use lapdes_benchmark::{Ranks, RunOptions};
/// use lapdes_engines::EngineKind;
/// use lapdes_replay::{Bsp, BspProgram, Machine, Next, Processor, ReplayOptions, Superstep, replay};
///
/// /// Each processor computes for a millisecond, and puts its number on processor 0.
/// struct Gather;
///
/// impl BspProgram for Gather {
///     type State = ();
///
///     fn processors(&self) -> u32 { 4 }
///     fn build(&self, _: Processor) -> ((), Vec<f64>) { ((), vec![0.0; 4]) }
///     fn result(&self, _: &(), memory: &[f64]) -> u64 { memory.iter().sum::<f64>() as u64 }
///
///     fn superstep(&self, _: &mut (), step: &mut Superstep<'_, '_>) -> Next {
///         if step.number() == 1 {
///             return step.halt();
///         }
///         let Processor(own) = step.processor();
///         step.compute(1e-3);
///         step.put(Processor(0), own as usize, &[own.into()]);
///         step.sync()
///     }
/// }
///
/// let options = ReplayOptions::new(RunOptions::new(EngineKind::Sequential));
/// let replayed = replay(&Bsp(Gather), &Machine::load("bus".as_ref())?, &options, Ranks::Threads(1))?.unwrap();
/// assert!(replayed.result == 6 && replayed.predicted_seconds > 1e-3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn replay(
    program: &impl Program,
    machine: &Machine,
    options: &ReplayOptions,
    ranks: Ranks<'_>,
) -> Result<Option<Replayed>, Error> {
    machine.simulate(program, options, ranks)
}

/// What only lapdes's other crates need. It changes with them.
#[doc(hidden)]
pub mod internal {
    pub use crate::machine::{BUILT_IN_MACHINES, Growth, WORD_BYTES, local_event_seconds, probe, probe_loggops};
    pub use crate::network::LogGops;
    pub use crate::programs::{BuiltIn, ProgramKind, replay_workload, workload_replay_bytes};
    pub use crate::recognise::FileKind;
    pub use crate::summary::SuperstepTimes;
}
