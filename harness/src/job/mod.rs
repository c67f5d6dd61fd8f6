//! Work that can be sent to other processes.

mod probe;
mod replay;
mod run;
mod task;
mod traits;

pub(crate) use probe::{LogGopsJob, ProbeJob};
pub use replay::ReplayJob;
pub use run::RunJob;
pub(crate) use run::{ReferenceJob, setup};
pub(crate) use task::{Task, decode, encode};
pub(crate) use traits::Job;
