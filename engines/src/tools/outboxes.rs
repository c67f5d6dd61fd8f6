//! Batches of events as messages.

use bytemuck::Pod;

use crate::{Event, Layout, Link, Queue, Rank, Time};

/// Events on their way to other ranks, batched as the bytes that will be sent.
pub struct Outboxes<'a> {
    layout: &'a Layout,
    own: Rank,
    /// For each rank.
    pub parcels: Vec<Vec<u8>>,
    /// For each rank, the earliest event posted to it since the engine last reset this.
    pub earliest: Vec<Time>,
}

impl<'a> Outboxes<'a> {
    /// Empty ones.
    pub fn new(layout: &'a Layout, link: &Link<'_>) -> Self {
        let ranks = link.ranks() as usize;
        Self { layout, own: link.rank(), parcels: vec![Vec::new(); ranks], earliest: vec![Time::NEVER; ranks] }
    }

    /// Adds an event to the parcel for its destination's rank.
    #[inline(always)]
    pub fn post<P: Pod>(&mut self, event: Event<P>) {
        let rank = self.layout.rank_of(event.destination()).index();
        self.parcels[rank].extend_from_slice(bytemuck::bytes_of(&event));
        self.earliest[rank] = self.earliest[rank].min(event.time());
    }

    /// Queues what this rank has posted to itself.
    #[inline]
    pub fn deliver_own<P: Pod>(&mut self, queue: &mut impl Queue<P>) {
        let own = &mut self.parcels[self.own.index()];
        enqueue(own, queue);
        own.clear();
        self.earliest[self.own.index()] = Time::NEVER;
    }

    /// The least of [`earliest`](Self::earliest).
    pub fn earliest_of_all(&self) -> Time {
        self.earliest.iter().copied().fold(Time::NEVER, Time::min)
    }
}

/// Queues the events of a parcel.
///
/// # Panics
/// If it is not a whole number of events.
pub fn enqueue<P: Pod>(parcel: &[u8], queue: &mut impl Queue<P>) {
    for &event in bytemuck::cast_slice(parcel) {
        queue.push(event);
    }
}

/// Ends a parcel with a protocol's own data.
pub fn append_trailer<T: Pod>(parcel: &mut Vec<u8>, trailer: &T) {
    parcel.extend_from_slice(bytemuck::bytes_of(trailer));
}

/// Takes off what [`append_trailer`] added.
///
/// # Panics
/// If the parcel is too short to have it.
pub fn split_trailer<T: Pod>(parcel: &[u8]) -> (&[u8], T) {
    let (events, trailer) = parcel.split_at(parcel.len() - size_of::<T>());
    (events, bytemuck::pod_read_unaligned(trailer))
}
