//! Carries events and anti-messages to their ranks, and with them global virtual time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use bytemuck::{Pod, Zeroable};

use crate::tools::{GlobalMinimum, Key, Marker, append_trailer, enqueue, split_trailer};
use crate::{Error, Event, Layout, Link, Queue, Rank};

/// A message is events, then anti-messages, then this.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Trailer {
    anti_message_bytes: u64,
    marker: Marker,
}

pub struct Post<'a, P, Q> {
    pub queue: Q,
    /// Copies of events that must not happen. Each meets its twin when its turn comes.
    pub anti_messages: BinaryHeap<Reverse<Event<P>>>,
    /// Nothing before this will be executed or undone again.
    pub virtual_time: Key,
    pub minimum: GlobalMinimum,
    layout: &'a Layout,
    own: Rank,
    /// For each rank: events, and anti-messages.
    outgoing: Vec<(Vec<u8>, Vec<u8>)>,
    least_sent: Key,
}

impl<'a, P: Pod, Q: Queue<P>> Post<'a, P, Q> {
    pub fn new(queue: Q, layout: &'a Layout, link: &Link<'_>) -> Self {
        Self {
            queue,
            anti_messages: BinaryHeap::new(),
            virtual_time: Key::FIRST,
            minimum: GlobalMinimum::new(link.ranks()),
            layout,
            own: link.rank(),
            outgoing: vec![Default::default(); link.ranks() as usize],
            least_sent: Key::NEVER,
        }
    }

    /// The first thing that this rank has to do.
    pub fn next_key(&mut self) -> Key {
        let event = self.queue.peek().map_or(Key::NEVER, Event::key);
        self.anti_messages.peek().map_or(event, |anti| event.min(anti.0.key()))
    }

    #[inline(always)]
    pub fn schedule(&mut self, event: Event<P>) {
        match self.layout.rank_of(event.destination()) {
            rank if rank == self.own => self.queue.push(event),
            rank => {
                self.least_sent = self.least_sent.min(event.key());
                self.outgoing[rank.index()].0.extend_from_slice(bytemuck::bytes_of(&event));
            }
        }
    }

    pub fn cancel(&mut self, event: Event<P>) {
        match self.layout.rank_of(event.destination()) {
            rank if rank == self.own => self.anti_messages.push(Reverse(event)),
            rank => {
                self.least_sent = self.least_sent.min(event.key());
                self.outgoing[rank.index()].1.extend_from_slice(bytemuck::bytes_of(&event));
            }
        }
    }

    /// Sends what is waiting, with a marker if one is due.
    pub fn flush(&mut self, link: &mut Link<'_>) -> Result<(), Error> {
        let marking = self.minimum.may_mark();
        let mut marker = Marker::NONE;
        if marking {
            let least = self.next_key().min(std::mem::replace(&mut self.least_sent, Key::NEVER));
            marker = self.minimum.mark(least, least);
        }
        for peer in link.peers() {
            let (parcel, anti_messages) = &mut self.outgoing[peer.index()];
            let trailer = Trailer { anti_message_bytes: anti_messages.len() as u64, marker };
            parcel.append(anti_messages);
            if marking || !parcel.is_empty() {
                append_trailer(parcel, &trailer);
                link.send(peer, parcel)?;
            }
        }
        self.count(self.own, marker);
        Ok(())
    }

    pub fn accept(&mut self, from: Rank, message: &[u8]) {
        let (both, trailer) = split_trailer::<Trailer>(message);
        let (events, anti_messages) = both.split_at(both.len() - trailer.anti_message_bytes as usize);
        enqueue(events, &mut self.queue);
        self.anti_messages.extend(bytemuck::cast_slice(anti_messages).iter().copied().map(Reverse));
        self.count(from, trailer.marker);
    }

    fn count(&mut self, from: Rank, marker: Marker) {
        if let Some(least) = self.minimum.count(from, marker) {
            self.virtual_time = self.virtual_time.max(least.everywhere);
        }
    }
}
