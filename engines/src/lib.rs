//! Discrete-event engines that run any [`Model`] and prove that they agree.
//!
//! A model says what its entities do with an event. An [`Engine`] decides when and where each
//! event is handled. A [`Simulation`] joins the two and returns a [`Report`], whose [`Digest`]
//! depends on the model alone.
//!
//! ```
//! use lapdes_engines::{Conservative, EntityId, Event, Model, Scheduler, Sequential, Simulation, Time};
//!
//! /// Passes a token round eight entities until time 100.
//! struct Ring;
//!
//! impl Model for Ring {
//!     type Payload = ();
//!     type Fixed = ();
//!     type State = ();
//!     type Outcome = u64;
//!     type Tally = ();
//!
//!     fn entities(&self) -> u32 { 8 }
//!     fn lookahead(&self) -> f64 { 1.0 }
//!     fn build(&self, _: EntityId) -> ((), ()) { ((), ()) }
//!
//!     fn start(&self, id: EntityId, _: &(), _: &mut (), out: &mut impl Scheduler<()>) {
//!         if id == EntityId(0) {
//!             out.schedule(id, Time(1.0), ());
//!         }
//!     }
//!
//!     fn handle(&self, event: &Event<()>, _: &(), _: &mut (), out: &mut impl Scheduler<()>) -> u64 {
//!         if event.time() < Time(100.0) {
//!             out.schedule(EntityId((event.destination().0 + 1) % 8), event.time() + 1.0, ());
//!         }
//!         0
//!     }
//! }
//!
//! let reference = Simulation::new(&Ring).run(&Sequential::default(), 1)?;
//! let parallel = Simulation::new(&Ring).run(&Conservative::default(), 3)?;
//! assert_eq!(reference.events, 100);
//! assert_eq!(parallel.digest, reference.digest);
//! # Ok::<(), lapdes_engines::Error>(())
//! ```

mod balance;
mod engine;
mod error;
mod model;
mod named;
mod queue;
#[cfg(test)]
mod schedules;
mod shard;
mod simulation;
mod sync;
mod system;
pub mod tools;
mod transport;

pub use balance::placement::{Balance, Layout, Placement};
#[doc(no_inline)]
pub use bytemuck::Pod;
pub use engine::{
    AnyEngine, Bsp, CompactEngine, Conservative, EngineKind, EngineOptions, Optimistic, Protocol, Sequential, Shared,
    Strategy, WithQueue,
};
pub use error::Error;
pub use model::event::Event;
pub use model::units::{EntityId, Rank, Time};
pub use model::{Mobile, Mobility, Model, Scheduler};
pub use named::UnknownName;
pub use queue::{HeapQueue, LadderQueue, Queue, QueueFamily, QueueKind};
pub use shard::Shard;
pub use shard::digest::Digest;
pub use shard::entity::{Checkpoint, Entity};
pub use simulation::Simulation;
pub use simulation::engine::Engine;
pub use simulation::progress::Progress;
pub use simulation::report::{Counters, LoadSample, RankReport, Report};
pub use sync::neighbourhood::{Neighbour, Neighbourhood};
pub use system::allocation::Allocation;
pub use system::cores::available_cores;
pub use system::memory::{Room, available_memory, forget_peak_memory, peak_memory};
pub use system::process::bind_to_parent;
#[doc(hidden)]
pub use system::usage;
pub use transport::launcher_settings::launcher_variables;
pub use transport::link::Link;
#[cfg(feature = "mpi")]
pub use transport::mpi::{MpiLauncher, MpiThreads, MpiTransport, Node};
pub use transport::stall::report_stalls_to;
pub use transport::{HybridTransport, Launch, ThreadTransport, Transport};

/// The most ranks that one run may have.
pub const MAX_RANKS: u32 = 1 << 20;
