//! Transports, which move bytes between ranks, and the [`Link`](crate::Link) through which engines use them.

mod buffer_pool;
mod hybrid;
mod launch;
pub mod launcher_settings;
pub mod link;
#[cfg(feature = "mpi")]
pub mod mpi;
pub mod stall;
mod threads;
mod traits;

pub use hybrid::HybridTransport;
pub use launch::Launch;
pub use threads::ThreadTransport;
pub use traits::Transport;
