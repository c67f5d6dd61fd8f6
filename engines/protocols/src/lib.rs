//! The five engines, and what they share: queues, placement, transports, and the timing of a run.
//!
//! `lapdes-engines` exports the part that users need. The rest is public for lapdes's other crates, and changes with them.

mod engine;
pub mod exchange;
mod migration;
mod placement;
mod queue;
mod report;
#[cfg(test)]
mod schedules;
mod shard;
mod simulation;
mod stopwatch;
mod sync;
pub mod system;
pub mod tools;
pub mod transport;
mod watch;

pub use lapdes_core::{
    Checkpoint, Digest, Entity, EntityId, EntityRecord, Error, Event, Mobile, Mobility, Model, Pod, Rank, Scheduler,
    Time, UnknownName, named_enum,
};

pub use engine::{
    AnyEngine, Bsp, Conservative, EngineKind, EngineOptions, Optimistic, Protocol, Sequential, Shared, Strategy,
};
pub use placement::neighbourhood::{Neighbour, Neighbourhood};
pub use placement::{Layout, Placement};
pub use queue::{HeapQueue, LadderQueue, Queue, QueueFamily, QueueKind};
pub use report::{Balance, Counters, LoadSample, RankReport, Report};
pub use shard::Shard;
pub use simulation::{Engine, Simulation};
pub use stopwatch::Stopwatch;
pub use transport::link::Link;
pub use transport::{HybridTransport, ThreadTransport, Transport};
pub use watch::{Progress, notify_of_stall, report_stalls_to};

/// The bounds on what the engines buffer, from which a run's memory is estimated.
pub mod limits {
    pub use crate::engine::conservative::LARGEST_BATCH as EVENTS_IN_A_BATCH;
    pub use crate::engine::optimistic::{MOST_BYTES as HISTORY_BYTES, MOST_EVENTS as HISTORY_EVENTS};
    pub use crate::queue::LARGEST_RUN as LADDER_RUN_EVENTS;
    pub use crate::sync::entity_order::{BINS_FOR_AN_EVENT, LARGEST_WINDOW_BYTES};
    pub use crate::sync::pace::LONGEST_INTERVAL as EVENTS_IN_A_STEP;
}
