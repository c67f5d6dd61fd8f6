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

#[cfg(feature = "mpi")]
pub use lapdes_mpi::{MpiThreads, MpiTransport};
pub use lapdes_protocols::{
    AnyEngine, Bsp, Checkpoint, Conservative, Counters, Digest, Engine, EngineKind, EngineOptions, EntityId, Error,
    Event, HeapQueue, LadderQueue, Layout, Link, Mobility, Model, Neighbourhood, Optimistic, Placement, Pod, Protocol,
    Queue, QueueFamily, QueueKind, Rank, RankReport, Report, Scheduler, Sequential, Shard, Shared, Simulation,
    Strategy, Time, Transport, tools,
};
