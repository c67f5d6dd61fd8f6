//! Traces of simulations: recording one, reading other simulators' formats, and fitting La-pdes.
//!
//! ```
//! use lapdes_benchmark::{Ranks, RunOptions, Scenario};
//! use lapdes_engines::EngineKind;
//! use lapdes_instrument::{Fit, Trace, record_workload};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("trace.csv.gz");
//! let workload = Scenario::parse("[parameters]\nn_ent = 20\ns_ent = 500\np_send = 0.3", "skewed")?.workload()?;
//! record_workload(&workload, &RunOptions::new(EngineKind::Sequential), Ranks::Threads(1), &path)?;
//!
//! let fit = Fit::new(&Trace::read(&path)?);
//! assert!((fit.fits.sends.estimate.unwrap() - 0.3).abs() < 0.02);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod causes;
mod contents;
mod fit;
mod grouping;
#[doc(hidden)]
pub mod pass;
mod read;
mod record;
mod trace;

pub use fit::Fit;
pub use record::{RecordError, record, record_workload};
pub use trace::{Trace, TraceEvent};

/// The version of lapdes's own trace format that this release writes, and the newest that it reads.
const FORMAT_VERSION: u64 = 1;

/// What only lapdes's other crates need. It changes with them.
#[doc(hidden)]
pub mod internal {
    pub use crate::causes::{Handled, causal_order};
    pub use crate::contents::TraceFormat;
    pub use crate::fit::{Distribution, Fits, MimicModel, TrafficFit, Verdict};
    pub use crate::grouping::Grouping;
    pub use crate::record::{record_on_engine, record_workload_on_engine};
}
