//! Handles a safe window entity by entity, where that is faster than in the order of time.
//!
//! **The problem.** In the order of time, consecutive events belong to unrelated entities. If the entities' data outgrow the
//! caches, every event loads its entity's from memory again.
//!
//! **The algorithm.** A window's events are taken out of the queue and [sorted](sorted) by entity, so that an entity's data
//! are loaded once for all its events in the window. The sort costs light events more than it saves, so the order is
//! [chosen](choice) by timing both.
//!
//! **Why it is safe.** The window is no longer than the model's lookahead, so none of its events can cause one within it at
//! another entity. Each entity's own events keep their order, those that it schedules for itself within the window included.

mod choice;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use bytemuck::Pod;
use lapdes_core::Key;
use lapdes_core::hardware::prefetch;

use choice::Choice;

use super::window::{Outboxes, handle_window, next_time};
use crate::placement::Slots;
use crate::report::counters;
use crate::system::threading::Instant;
use crate::{Counters, Error, Event, Model, Queue, Shard, Time};

/// Reading the clock twice costs as much as a few light events, so after a shorter call the next is not timed.
const FEWEST_EVENTS_TO_TIME: u64 = 32;

/// Handles safe events entity by entity while that measures faster, and else in the order of time. It serves one queue.
///
/// A window may stay open from one call to the next, with events that are no longer in the queue. So the engine must take
/// its next time from [`next_time`](Self::next_time), and handle the queue's events only through this.
///
/// ```
/// use lapdes_protocols::tools::{EntityOrder, Router, window_end};
/// use lapdes_protocols::{Counters, Error, LadderQueue, Link, Model, Queue, Shard, Time};
///
/// fn run<M: Model>(shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
///     let mut queue = LadderQueue::default();
///     shard.start(link, |event| queue.push(event))?;
///     let (mut router, mut order) = (Router::new(shard, link), EntityOrder::new(shard));
///     loop {
///         let lbts = router.synchronize(&mut queue, (), link)?.lbts.time();
///         if lbts == Time::NEVER {
///             return Ok(order.counters());
///         }
///         let limit = window_end(lbts, shard.lookahead())?;
///         // The order of entities is entered only between calls. Once a call falls short of its budget, no window is open.
///         while router.handle_window_in(&mut order, shard, &mut queue, limit, 1000)? == 1000 {}
///     }
/// }
/// ```
pub struct EntityOrder<P> {
    window: SortedWindow<P>,
    choice: Choice,
    has_a_choice: bool,
    times_next_call: bool,
    handled_by_entity: u64,
}

impl<P: Pod> EntityOrder<P> {
    /// It starts in the order of time. It keeps to that if the model has no lookahead, or under adaptive placement, whose
    /// [`Balancer`](crate::tools::Balancer) times the queue's first event.
    pub fn new<M: Model<Payload = P>>(shard: &Shard<'_, M>) -> Self {
        let has_a_choice = shard.lookahead() > 0.0 && shard.moves().is_none();
        Self {
            window: SortedWindow::new(),
            choice: Choice::new(),
            has_a_choice,
            times_next_call: has_a_choice,
            handled_by_entity: 0,
        }
    }

    /// Whether it goes entity by entity at present. It then gains from windows of a whole lookahead.
    #[inline]
    pub fn is_chosen(&self) -> bool {
        self.choice.is_by_entity()
    }

    /// The start of the open window, if there is one. No event that is left of it is earlier.
    #[inline]
    pub fn open_since(&self) -> Option<Time> {
        self.window.open_since()
    }

    /// No event that is still to be handled is earlier than this.
    #[inline]
    pub fn next_time(&self, queue: &mut impl Queue<P>) -> Time {
        if !self.is_chosen() {
            return next_time(queue);
        }
        self.open_since().unwrap_or_else(|| queue.first_time())
    }

    /// Like [`handle_window`], in the chosen order. All events before `limit` must be safe, whatever the `budget`. An open
    /// window was safe when it was opened, so its events come first under any `limit`.
    ///
    /// # Errors
    /// Those of [`Shard::handle`].
    #[inline]
    pub fn handle_window<M: Model<Payload = P>>(
        &mut self,
        shard: &mut Shard<'_, M>,
        queue: &mut impl Queue<P>,
        outboxes: &mut Outboxes<'_>,
        limit: Time,
        budget: u64,
    ) -> Result<u64, Error> {
        let by_entity =
            if self.is_chosen() { self.handle_by_entity(shard, queue, outboxes, limit, budget)? } else { 0 };
        if by_entity == budget || self.is_chosen() && queue.first_time() >= limit {
            return Ok(by_entity);
        }
        let began = (self.times_next_call && !self.is_chosen()).then(Instant::now);
        let by_time = handle_window(shard, queue, outboxes, limit, budget - by_entity)?;
        if let Some(began) = began {
            self.choice.count_by_time(by_time, began.elapsed());
        }
        let handled = by_entity + by_time;
        self.times_next_call = self.has_a_choice && handled >= budget.min(FEWEST_EVENTS_TO_TIME);
        Ok(handled)
    }

    /// It leaves a window open only if it has spent the `budget`.
    #[inline(never)]
    fn handle_by_entity<M: Model<Payload = P>>(
        &mut self,
        shard: &mut Shard<'_, M>,
        queue: &mut impl Queue<P>,
        outboxes: &mut Outboxes<'_>,
        limit: Time,
        budget: u64,
    ) -> Result<u64, Error> {
        let mut handled = 0;
        while self.is_chosen() && handled < budget {
            let began = Instant::now();
            if self.open_since().is_none() && !self.window.open(shard, queue, limit) {
                break;
            }
            let in_window = self.window.handle(shard, queue, outboxes, budget - handled)?;
            self.choice.count_by_entity(in_window, began.elapsed());
            if self.open_since().is_none() {
                self.choice.end_window();
            }
            handled += in_window;
        }
        self.handled_by_entity += handled;
        Ok(handled)
    }

    /// Puts what is left of an open window back into the queue, where it may be handled in the order of time.
    pub fn close_window(&mut self, queue: &mut impl Queue<P>) {
        self.window.close(queue);
    }

    /// `entity_order_events`: how many events it has handled entity by entity.
    pub fn counters(&self) -> Counters {
        counters([("entity_order_events", self.handled_by_entity as f64)])
    }
}

// One window's events, sorted by entity.
//
// The queue gives the events up unsorted. A counting sort by slot puts them into bins, and only each bin is sorted by time.
// If the window has far fewer events than the rank has entities, neighbouring entities share a bin, so that the cost stays
// in proportion to the events.

/// A window with more bytes of events than this is cut short.
pub const LARGEST_WINDOW_BYTES: usize = 16 << 20;
/// An empty bin costs far less than sorting a full one.
pub const BINS_FOR_AN_EVENT: usize = 8;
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
