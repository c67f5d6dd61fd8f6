//! Ways to move bytes between ranks.

mod hybrid;
mod launch;
#[cfg(feature = "mpi")]
pub mod mpi;
mod spares;
mod threads;
mod traits;

pub use hybrid::HybridTransport;
pub use launch::Launch;
pub use threads::ThreadTransport;
pub use traits::Transport;
