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
mod fit;
mod grouping;
pub mod pass;
mod read;
mod record;
mod trace;

pub use causes::Handled;
pub use fit::{Distribution, Fit, Fits, TrafficFit, Verdict};
pub use grouping::Grouping;
pub use record::{RecordError, record, record_on_engine, record_workload};
pub use trace::{Trace, TraceEvent, TraceFormat};

/// The version of lapdes's own trace format that this release writes, and the newest that it reads.
const FORMAT_VERSION: u64 = 1;
