//! The workloads, one entity at a time, for a simulator that has its own event loop.
//!
//! A port to another simulator is then only glue: it stores the events, and delivers each entity's to it in order. The
//! C library and the Python package wrap this crate. `docs/porting.md` explains how to write a port.
//!
//! ```
//! use std::collections::BTreeSet;
//! use lapdes_port::Workload;
//!
//! let mut shard = Workload::open("model=phold n_ent=5 end_time=20")?.shard()?;
//! let mut caused = Vec::new();
//! shard.start(&mut caused)?;
//! let mut pending = BTreeSet::from_iter(caused.drain(..));
//! shard.start_clock()?;
//! while let Some(event) = pending.pop_first() {
//!     shard.handle(&event, &mut caused)?;
//!     pending.extend(caused.drain(..));
//! }
//! assert!(shard.finish()?.contains("digest a845b6270ad92ecb"));
//! # Ok::<(), lapdes_port::Error>(())
//! ```

mod entity;
mod erased;
mod error;
mod event;
mod inbox;
mod shard;
mod workload;

pub use lapdes_benchmark::WORKLOAD_VERSION;

pub use entity::{Checkpoint, Entity, Tally};
pub use erased::Link;
pub use error::Error;
pub use event::Event;
pub use inbox::Inbox;
pub use shard::{Placement, Shard};
pub use workload::Workload;
