//! One window's events, sorted by entity.
//!
//! The queue gives the events up unsorted. A counting sort by slot puts them into bins, and only each bin is sorted by time.
//! If the window has far fewer events than the rank has entities, neighbouring entities share a bin, so that the cost stays
//! in proportion to the events.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use bytemuck::Pod;

use crate::balance::placement::Slots;
use crate::model::event::Key;
use crate::sync::outboxes::Outboxes;
use crate::system::hardware::prefetch;
use crate::{Error, Event, Model, Queue, Shard, Time};

/// A window with more bytes of events than this is cut short. The memory estimate knows this limit.
const LARGEST_WINDOW_BYTES: usize = 16 << 20;
/// An empty bin costs far less than sorting a full one.
const BINS_FOR_AN_EVENT: usize = 8;
/// How many events ahead an event is prefetched. Its entity follows when half of those are left.
const PREFETCH_DISTANCE: usize = 16;

pub struct SortedWindow<P> {
    events: Vec<Event<P>>,
    /// Indices of `events`, bin by bin.
    order: Vec<u32>,
    /// The place in `order` of the next event.
    position: usize,
    /// What the entities of the present bin have scheduled for themselves within the window.
    own_events: BinaryHeap<Reverse<Event<P>>>,
    /// An entity's bin is its slot without this many bits.
    shift: u32,
    bin_starts: Vec<u32>,
    start: Time,
    /// Events from here on belong in the queue.
    end: Key,
}

impl<P: Pod> SortedWindow<P> {
    pub fn new() -> Self {
        Self {
            events: Vec::new(),
            order: Vec::new(),
            position: 0,
            own_events: BinaryHeap::new(),
            shift: 0,
            bin_starts: Vec::new(),
            start: Time::ZERO,
            end: Key::FIRST,
        }
    }

    #[inline]
    pub fn open_since(&self) -> Option<Time> {
        (self.position < self.order.len() || !self.own_events.is_empty()).then_some(self.start)
    }

    /// Takes the events that are before `limit` and within a lookahead of the first. Returns whether there are any.
    pub fn open<M: Model<Payload = P>>(
        &mut self,
        shard: &Shard<'_, M>,
        queue: &mut impl Queue<P>,
        limit: Time,
    ) -> bool {
        self.start = queue.first_time();
        let limit = limit.min(self.start + shard.lookahead());
        let most_events = (LARGEST_WINDOW_BYTES / size_of::<Event<P>>()).max(1);
        self.events.clear();
        queue.drain_before(limit, most_events, &mut self.events);
        let is_cut_short = self.events.len() == most_events;
        let first_left = if is_cut_short { queue.peek().map_or(Key::NEVER, Event::key) } else { Key::NEVER };
        self.end = first_left.min(Key::first_at(limit));
        self.sort(shard.slots(), shard.entities());
        !self.events.is_empty()
    }

    pub fn close(&mut self, queue: &mut impl Queue<P>) {
        self.order.drain(self.position..).for_each(|index| queue.push(self.events[index as usize]));
        self.own_events.drain().for_each(|own| queue.push(own.0));
    }

    fn sort(&mut self, slots: Slots<'_>, entities: usize) {
        self.shift = (entities / (BINS_FOR_AN_EVENT * self.events.len().max(1))).checked_ilog2().unwrap_or(0);
        let bin_of = |event: &Event<P>| slots.of(event.destination()) >> self.shift;
        self.bin_starts.clear();
        self.bin_starts.resize((entities >> self.shift) + 1, 0);
        for event in &self.events {
            self.bin_starts[bin_of(event)] += 1;
        }
        let mut total = 0;
        for start in &mut self.bin_starts {
            total += std::mem::replace(start, total);
        }
        self.order.resize(self.events.len(), 0);
        for (index, event) in (0..).zip(&self.events) {
            let place = &mut self.bin_starts[bin_of(event)];
            self.order[*place as usize] = index;
            *place += 1;
        }
        // Each start has moved to its bin's end.
        let mut start = 0;
        for &end in &self.bin_starts {
            if end - start > 1 {
                let bin = &mut self.order[start as usize..end as usize];
                bin.sort_unstable_by_key(|&index| self.events[index as usize].key());
            }
            start = end;
        }
        self.position = 0;
    }

    /// Handles up to `budget` of the window's events, and returns how many there were.
    pub fn handle<M: Model<Payload = P>>(
        &mut self,
        shard: &mut Shard<'_, M>,
        queue: &mut impl Queue<P>,
        outboxes: &mut Outboxes<'_>,
        budget: u64,
    ) -> Result<u64, Error> {
        let mut handled = 0;
        while handled < budget
            && let Some(event) = self.pop(shard)
        {
            shard.handle(
                &event,
                #[inline(always)]
                |caused| match caused.destination() == caused.source() {
                    true if caused.key() < self.end => self.own_events.push(Reverse(caused)),
                    true => queue.push(caused),
                    false => outboxes.post(caused),
                },
            )?;
            handled += 1;
        }
        outboxes.deliver_own(queue);
        Ok(handled)
    }

    #[inline(always)]
    fn pop<M: Model<Payload = P>>(&mut self, shard: &Shard<'_, M>) -> Option<Event<P>> {
        let place_of = |event: &Event<P>| (shard.slots().of(event.destination()) >> self.shift, event.key());
        let sorted = self.ahead(0).copied();
        if let Some(Reverse(own)) = self.own_events.peek()
            && sorted.is_none_or(|sorted| place_of(own) < place_of(&sorted))
        {
            return self.own_events.pop().map(|own| own.0);
        }
        if let Some(&index) = self.order.get(self.position + PREFETCH_DISTANCE) {
            prefetch(&self.events, index as usize);
        }
        if let Some(upcoming) = self.ahead(PREFETCH_DISTANCE / 2) {
            shard.prefetch(upcoming.destination());
        }
        self.position += usize::from(sorted.is_some());
        sorted
    }

    #[inline(always)]
    fn ahead(&self, distance: usize) -> Option<&Event<P>> {
        self.order.get(self.position + distance).map(|&index| &self.events[index as usize])
    }
}
