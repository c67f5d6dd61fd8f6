//! The errors that end a run.

use alloc::string::String;

use serde::{Deserialize, Serialize};

use crate::{EntityId, Rank, Time};

/// Why a simulation did not finish.
#[derive(Debug, thiserror::Error, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Error {
    /// The combination of engine, model and rank count is not supported. Nothing was run.
    #[error("{0}")]
    Unsupported(String),

    /// A model scheduled an event sooner than it may.
    #[error(
        "entity {entity}, at time {now}, scheduled an event for entity {destination} at time {time}; \
         its lookahead allows only finite times from {earliest} on"
    )]
    #[non_exhaustive]
    Lookahead {
        /// The entity at fault.
        entity: EntityId,
        /// Where the event was going.
        destination: EntityId,
        /// The simulated time at which the entity scheduled the event.
        now: Time,
        /// The event's time stamp.
        time: Time,
        /// The earliest time stamp that the lookahead allows.
        earliest: Time,
    },

    /// A model broke another of the rules of [`Model`](crate::Model).
    #[error("{0}")]
    Model(String),

    /// Simulated time outgrew the precision of `f64`.
    #[error("at time {0:e}, adding the lookahead no longer changes the time")]
    TimeTooLarge(f64),

    /// A model or an engine panicked.
    #[error("rank {0} panicked: {1}")]
    Panic(Rank, String),

    /// This rank stopped because another had failed.
    #[error("another rank failed")]
    Aborted,

    /// Ranks could not be started or could not talk to each other.
    #[error("{0}")]
    Transport(String),

    /// An engine broke a rule of its shard, so its count or its time would be wrong.
    #[error("{0}")]
    Engine(String),
}

impl Error {
    /// The error for a model whose entities must move, but which has not set [`MOBILITY`](crate::Model::MOBILITY).
    pub fn immobile() -> Self {
        Self::Unsupported(
            "the shared engine and adaptive placement need a model whose entities can move, and this one does not say \
             so; it opts in with `const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;`"
                .into(),
        )
    }

    /// The error for adaptive placement on an engine that does not migrate entities.
    pub fn stationary() -> Self {
        Self::Unsupported("this engine moves no entities; adaptive placement needs conservative or bsp".into())
    }
}
