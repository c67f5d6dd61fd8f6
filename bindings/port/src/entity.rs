//! An entity of any model.

use std::any::Any;
use std::fmt;
use std::iter::Sum;
use std::ops::Add;

use crate::{Error, Event};

/// One entity. It may move between threads, and keeps its workload alive.
pub struct Entity(pub(crate) Box<dyn AnyEntity>);

/// A saved state of an entity, to which it can be rolled back.
pub struct Checkpoint(pub(crate) Box<dyn Any + Send + Sync>);

pub(crate) trait AnyEntity: Send + Sync {
    fn start(&mut self, caused: &mut Vec<Event>) -> Result<(), Error>;
    /// The error is boxed so that the result fits in a register.
    fn handle(&mut self, event: &Event, caused: &mut Vec<Event>) -> Result<(), Box<Error>>;
    fn save(&self) -> Checkpoint;
    fn restore(&mut self, checkpoint: &Checkpoint) -> Result<(), Error>;
    fn events(&self) -> u64;
    fn finish(&self) -> Result<Tally, Error>;
}

impl Entity {
    /// Adds the entity's first events to `caused`.
    ///
    /// # Errors
    /// If it has been started already.
    pub fn start(&mut self, caused: &mut Vec<Event>) -> Result<(), Error> {
        self.0.start(caused)
    }

    /// Handles an event, and adds the events that it causes to `caused`. The order in which events are handled is not
    /// checked: a wrong order shows in the digest.
    ///
    /// # Errors
    /// If the entity has not been started, or the event is for another entity or is invalid for this workload.
    #[inline]
    pub fn handle(&mut self, event: &Event, caused: &mut Vec<Event>) -> Result<(), Error> {
        #[cold]
        #[inline(never)]
        #[expect(clippy::boxed_local, reason = "unboxing is kept out of the caller, which it would slow")]
        fn unbox(error: Box<Error>) -> Error {
            *error
        }
        self.0.handle(event, caused).map_err(unbox)
    }

    /// Saves the entity's state, for an optimistic simulator. The list that the kernel computes on is not copied.
    pub fn save(&self) -> Checkpoint {
        self.0.save()
    }

    /// Rolls the entity back to a checkpoint, including its event count and its part of the digest.
    ///
    /// # Errors
    /// If the checkpoint is another entity's.
    pub fn restore(&mut self, checkpoint: &Checkpoint) -> Result<(), Error> {
        self.0.restore(checkpoint)
    }

    /// The entity's event count and digest. Call it once on every entity after the run, even on one that handled
    /// nothing.
    ///
    /// # Errors
    /// If `LAPDES_TRACE` names a file, and the entity's events cannot be added to it.
    pub fn finish(&self) -> Result<Tally, Error> {
        self.0.finish()
    }
}

/// The event count and digest of a set of entities. Tallies are added field by field, modulo 2⁶⁴, in any order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Tally {
    /// The events handled and not undone.
    pub events: u64,
    /// These entities' part of the digest.
    pub digest: u64,
}

impl Add for Tally {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { events: self.events.wrapping_add(other.events), digest: self.digest.wrapping_add(other.digest) }
    }
}

impl Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), Add::add)
    }
}

/// Formats the tally as the built-in adapters expect it: `events 45 digest a845b6270ad92ecb`.
impl fmt::Display for Tally {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "events {} digest {:016x}", self.events, self.digest)
    }
}
