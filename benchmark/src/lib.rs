//! The La-pdes and PHOLD workloads, and the scenario files that describe them.
//!
//! ```
//! use lapdes_benchmark::{Ranks, RunOptions, Scenario};
//! use lapdes_engines::EngineKind;
//!
//! let scenario = Scenario::parse("[parameters]\nn_ent = 50\ns_ent = 20", "small.toml")?;
//! let workload = scenario.workload()?;
//! let sequential = workload.run(&RunOptions::new(EngineKind::Sequential), Ranks::Threads(1))?;
//! let bsp = workload.run(&RunOptions::new(EngineKind::Bsp), Ranks::Threads(2))?;
//! assert_eq!(sequential.map(|report| report.digest), bsp.map(|report| report.digest));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod expectation;
#[doc(hidden)]
pub mod input;
mod kernel;
mod lapdes;
#[doc(hidden)]
pub mod output;
mod phold;
mod random;
mod run;
mod scenario;
mod totals;
mod workload;

pub use expectation::Expectation;
pub use input::InputError;
pub use kernel::{Kernel, KernelKind};
pub use random::Stream;
pub use run::{ModelVisitor, Ranks, RunOptions};
pub use scenario::{Point, Scenario, SweepSize};
pub use totals::{EntityTotals, Totals};
pub use workload::{ModelKind, Parameters, Workload};

/// The version of the workloads' definition. It rises whenever a digest changes.
pub const WORKLOAD_VERSION: u32 = 1;
