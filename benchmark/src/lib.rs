//! The workloads: La-pdes, PHOLD, a graph model and three real ones, and the scenario files that describe them.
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

mod choice;
mod custom;
mod expectation;
mod kernel;
mod memory;
mod models;
mod placed;
mod point;
mod random;
mod reference;
mod run;
mod scenario;
mod totals;
#[cfg(test)]
mod vectors;
mod visitor;
mod workload;

pub use custom::{CustomModel, Parameters};
pub use expectation::Expectation;
pub use kernel::{Kernel, KernelKind};
pub use lapdes_files::InputError;
#[doc(hidden)]
pub use models::GraphSummary;
pub use models::{ModelKind, TrafficKind, TrafficRow, TrafficTable};
pub use point::Point;
pub use random::Stream;
pub use reference::Reference;
pub use run::{Ranks, RunOptions};
pub use scenario::{Scenario, SweepSize};
pub use totals::{EntityTotals, Totals};
pub use visitor::{BuiltInModel, ModelConsumer, ModelVisitor};
pub use workload::Workload;

/// The version of the workloads' definition. It rises whenever a digest changes.
pub const WORKLOAD_VERSION: u32 = 1;
