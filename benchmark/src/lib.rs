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

mod definitions;
mod expectation;
mod run;
mod scenario;
#[cfg(test)]
mod vectors;
mod workload;

pub use lapdes_files::InputError;
pub use lapdes_models::{Kernel, KernelKind, ModelVisitor, Stream, Totals};

pub use definitions::{ModelType, Parameters};
pub use expectation::Expectation;
pub use run::{Named, Ranks, RunOptions};
pub use scenario::Scenario;
pub use workload::Workload;

/// The version of the workloads' definition. It rises whenever a digest changes.
#[doc(hidden)]
pub const WORKLOAD_VERSION: u32 = 1;

/// What only lapdes's other crates need. It changes with them.
#[doc(hidden)]
pub mod internal {
    pub use crate::definitions::{GraphSummary, model_named, model_of, model_type_of, models, register_models};
    pub use crate::run::Reference;
    pub use crate::scenario::{Point, SweepSize};
}
