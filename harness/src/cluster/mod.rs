//! Gets a job onto its ranks.
//!
//! Started from a shell, lapdes runs each job in fresh worker processes, so that peak memory belongs
//! to that job alone and a crash can be explained. Started by a launcher, it joins that MPI job: the
//! root runs the command, and the other ranks do the jobs that it sends them, or sleep.

mod admit;
mod dispatch;
#[cfg(feature = "mpi")]
mod heartbeat;
mod launch;
#[cfg(feature = "mpi")]
mod member;
#[cfg(feature = "mpi")]
mod root;
mod sites;
mod spawn;
mod state;
mod survey;
#[cfg(feature = "mpi")]
mod timeout;

#[cfg(feature = "mpi")]
pub(crate) use root::Root;
pub use state::Cluster;
pub use survey::local_cores;
