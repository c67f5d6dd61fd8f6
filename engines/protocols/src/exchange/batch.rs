//! What ranks tell each other: batches of events as bytes, and summaries. It also counts what a rank has sent.

use bytemuck::Pod;

use crate::report::counters;
use crate::{Counters, Queue};

/// What one rank has sent.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Traffic {
    /// All its messages.
    pub messages: u64,
    /// Those without events.
    pub null_messages: u64,
    /// The steps that it took together with all other ranks.
    pub collectives: u64,
}

impl Traffic {
    /// Counts a message.
    pub fn count_message(&mut self, has_events: bool) {
        self.messages += 1;
        self.null_messages += u64::from(!has_events);
    }

    /// Counts all of `more`.
    pub fn add(&mut self, more: Self) {
        self.messages += more.messages;
        self.null_messages += more.null_messages;
        self.collectives += more.collectives;
    }

    /// The same figures as counters, under the names of the fields.
    pub fn counters(self) -> Counters {
        counters([
            ("messages", self.messages as f64),
            ("null_messages", self.null_messages as f64),
            ("collectives", self.collectives as f64),
        ])
    }
}

/// Queues the events of a batch.
///
/// # Panics
/// If it is not a whole number of events.
pub fn enqueue<P: Pod>(batch: &[u8], queue: &mut impl Queue<P>) {
    for &event in bytemuck::cast_slice(batch) {
        queue.push(event);
    }
}

/// Ends a batch with a protocol's own data.
pub fn append_trailer<T: Pod>(batch: &mut Vec<u8>, trailer: &T) {
    batch.extend_from_slice(bytemuck::bytes_of(trailer));
}

/// Takes off what [`append_trailer`] added.
///
/// # Panics
/// If the batch is too short to have it.
pub fn split_trailer<T: Pod>(batch: &[u8]) -> (&[u8], T) {
    let (events, trailer) = batch.split_at(batch.len() - size_of::<T>());
    (events, bytemuck::pod_read_unaligned(trailer))
}

/// A value that each rank contributes to a round, and whose merge over all ranks each then learns.
pub trait Summary: Pod {
    /// Neither order nor repetition may matter, as with a minimum.
    #[must_use]
    fn merge(self, other: Self) -> Self;

    /// Whether this result of a round gives work to any of some idle ranks. The argument is the
    /// merge of their idle summaries. The result of the last round must concern all.
    fn concerns(self, _idle: Self) -> bool {
        true
    }
}

impl Summary for () {
    fn merge(self, (): Self) -> Self {}
}
