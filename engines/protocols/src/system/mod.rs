//! What the operating system provides: cores and their use, memory, a batch system's grant, child processes and threads.

pub mod allocation;
pub mod cores;
pub mod launch;

pub mod memory;
pub mod process;
#[cfg_attr(test, path = "../schedules/threading.rs")]
pub(crate) mod threading;
pub mod usage;
