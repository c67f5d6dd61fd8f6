//! Holds the entities for an engine whose threads share them all, so that no entity belongs to one rank.
#![allow(unsafe_code, reason = "the compiler cannot see what a `Mobility` proves")]

use std::any::Any;
use std::sync::OnceLock;

use crate::system::threading::{Mutex, MutexGuard};
use crate::{Error, Mobility, Model, Rank};
use lapdes_core::EntityRecord;

/// All entities of a run, in groups that its threads take in turn.
pub struct Pool<M: Model> {
    groups: Vec<Mutex<Group<M>>>,
    /// The value that the engine's threads share through [`Shard::common`](crate::Shard::common).
    pub common: OnceLock<Box<dyn Any + Send + Sync>>,
}

pub struct Group<M: Model> {
    pub entities: Vec<EntityRecord<M>>,
    _proof: Mobility<M>,
}

// SAFETY: An entity is the model's `Fixed` and `State`, and plain numbers. A group holds a `Mobility`, which can only
// be made for a model whose `Fixed` and `State` are `Send`.
unsafe impl<M: Model> Send for Group<M> {}

impl<M: Model> Pool<M> {
    pub fn new(groups: u32) -> Result<Self, Error> {
        let empty =
            |_| Ok(Mutex::new(Group { entities: Vec::new(), _proof: M::MOBILITY.ok_or_else(Error::immobile)? }));
        Ok(Self { groups: (0..groups).map(empty).collect::<Result<_, Error>>()?, common: OnceLock::new() })
    }

    /// Waits for a group and locks it. Fails if a thread has panicked while holding it.
    pub fn lock(&self, group: Rank) -> Result<MutexGuard<'_, Group<M>>, Error> {
        self.groups[group.index()].lock().map_err(|_| Error::Aborted)
    }
}
