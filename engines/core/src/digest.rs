//! The fingerprint of a run, and the check that it covers the events that were counted. `docs/workload.md` specifies it
//! for ports.

use core::fmt;

use bytemuck::Pod;
use serde::{Deserialize, Serialize};

use crate::{EntityId, Event, Time};

const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

/// A fingerprint of every event that a run handled, of their order at each entity, and of their
/// outcomes. It catches mistakes; it is not meant to resist forgery.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Digest(u64);

impl Digest {
    /// The digest of two groups of entities together. It is their sum, so order does not matter.
    #[must_use]
    pub fn combine(self, other: Self) -> Self {
        Self(self.0.wrapping_add(other.0))
    }

    /// The number that is printed in hexadecimal.
    pub fn to_bits(self) -> u64 {
        self.0
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:016x}", self.0)
    }
}

/// A running hash of the events that one entity has handled.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct EntityHash(u64);

impl EntityHash {
    pub fn new(entity: EntityId) -> Self {
        Self((u64::from(entity.0) + 1).wrapping_mul(MULTIPLIER))
    }

    /// Adds an event to the hash. Each step is a bijection of the hash and of the word, so a difference in a single
    /// word always changes the result.
    #[inline]
    pub fn fold(&mut self, time: Time, source: EntityId, outcome: u64) {
        for word in [time.0.to_bits(), outcome.wrapping_add(source.0.into())] {
            self.0 = (self.0 ^ word).wrapping_mul(MULTIPLIER).rotate_left(29);
        }
    }

    pub fn finish(self) -> Digest {
        let mixed = (self.0 ^ self.0 >> 32).wrapping_mul(MULTIPLIER);
        Digest(mixed ^ mixed >> 32)
    }
}

// Checks that the events that a run counts are the events that its digest covers.
//
// The digest reflects the events that were executed and not rolled back, whereas the event count reflects those that
// were committed. A faulty optimistic engine could commit an event twice, or commit one that it rolled back, and so
// report a wrong event rate with a correct digest.
//
// The ledger detects that with a checksum. Each speculative execution adds a *mark*, a hash of the event and its
// outcome, both to the ledger and to the entity's checkpoint. A commit settles the same mark. Restoring a checkpoint
// settles the marks that the entity loses by it. If each execution is either committed once or rolled back, the marks
// added and settled are equal at the end.
//
// Marks are odd and so never zero, which means that a single missing or extra commit always shows. Several mistakes
// cancel out with a probability of about one in 2³¹.

/// The mark of an event that is committed as it is executed. It is added to the entity but not to the ledger, so
/// rolling such an event back unbalances the ledger.
pub const FINAL_MARK: u32 = 1;

/// One rank's account of its speculative executions.
#[derive(Default)]
pub struct Ledger {
    /// The sum of all marks added. It has 64 bits, so that it does not wrap around to zero and `has_entries` is
    /// reliable.
    added: u64,
    /// The sum of the marks that were committed or rolled back, modulo 2³².
    settled: u32,
}

#[inline(always)]
pub fn mark<P: Pod>(event: &Event<P>, outcome: u64) -> u32 {
    let word = (event.time().0.to_bits() ^ event.tiebreak()).wrapping_add(outcome);
    (word.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32 | 1
}

impl Ledger {
    #[inline(always)]
    pub(crate) fn add(&mut self, mark: u32) {
        self.added = self.added.wrapping_add(mark.into());
    }

    #[inline(always)]
    pub(crate) fn settle(&mut self, marks: u32) {
        self.settled = self.settled.wrapping_add(marks);
    }

    /// Settles an event that was executed, and is now final.
    #[inline(always)]
    pub fn commit<P: Pod>(&mut self, event: &Event<P>, outcome: u64) {
        self.settle(mark(event, outcome));
    }

    /// Whether any event has been executed speculatively.
    pub fn has_entries(&self) -> bool {
        self.added != 0
    }

    /// Whether each execution was committed once or undone.
    pub fn is_balanced(&self) -> bool {
        self.added as u32 == self.settled
    }
}
