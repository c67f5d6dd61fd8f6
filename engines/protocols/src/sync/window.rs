//! The loop that handles events known to be safe, shared by all engines that never roll back, and where the events that
//! it causes wait until they are sent.

use bytemuck::Pod;

use crate::exchange::Messages;
use crate::exchange::batch::enqueue;
use crate::{Error, Event, Layout, Model, Queue, Rank, Shard, Time};

/// When the first event is due; never, if there is none.
#[inline]
pub fn next_time<P: Pod>(queue: &mut impl Queue<P>) -> Time {
    queue.peek().map_or(Time::NEVER, Event::time)
}

/// Handles up to `budget` events that are due before `limit`, and returns how many there were.
/// `route` gets each new event.
///
/// # Errors
/// Those of [`Shard::handle`].
#[inline(always)]
pub fn handle_before<M: Model, Q: Queue<M::Payload>>(
    shard: &mut Shard<'_, M>,
    queue: &mut Q,
    limit: Time,
    budget: u64,
    mut route: impl FnMut(&mut Q, Event<M::Payload>),
) -> Result<u64, Error> {
    let outgrows_cache = shard.outgrows_cache();
    for handled in 0..budget {
        let Some(event) = queue.pop_before(limit) else { return Ok(handled) };
        if outgrows_cache && let Some(upcoming) = queue.upcoming() {
            shard.prefetch(upcoming.destination());
        }
        shard.handle(
            &event,
            #[inline(always)]
            |caused| route(queue, caused),
        )?;
    }
    Ok(budget)
}

/// Like [`handle_before`], on one rank of several. `limit` must be at most one lookahead after the
/// first event, because events for this rank's other entities are queued only at the end. That
/// spares each of them an unpredictable test for being local. If the model declares its links, `limit` may be as far
/// as the lookahead to other ranks allows, and the test is then made.
///
/// # Errors
/// Those of [`Shard::handle`].
#[inline(never)]
pub fn handle_window<M: Model, Q: Queue<M::Payload>>(
    shard: &mut Shard<'_, M>,
    queue: &mut Q,
    outboxes: &mut Outboxes<'_>,
    limit: Time,
    budget: u64,
) -> Result<u64, Error> {
    // Without a buffer for each rank, posting costs more than the test that it would spare.
    let tests_rank =
        shard.neighbourhood().is_some() && (limit > next_time(queue) + shard.lookahead() || !outboxes.has_batches());
    let (layout, rank) = (shard.layout(), shard.rank());
    let handled = handle_before(
        shard,
        queue,
        limit,
        budget,
        #[inline(always)]
        |queue, event| {
            let destination = event.destination();
            let is_due_here = destination == event.source() || tests_rank && layout.rank_of(destination) == rank;
            if is_due_here { queue.push(event) } else { outboxes.post(event) }
        },
    )?;
    outboxes.deliver_own(queue);
    Ok(handled)
}

/// The time before which nothing that happens from `start` on can reach another entity.
///
/// # Errors
/// If `start` is so large that adding the lookahead changes nothing.
#[inline]
pub fn window_end(start: Time, lookahead: f64) -> Result<Time, Error> {
    let end = start + lookahead;
    if end > start { Ok(end) } else { Err(Error::TimeTooLarge(start.0)) }
}

/// For [`Engine::check`](crate::Engine::check).
///
/// # Errors
/// If there is no lookahead. The message names `engine`.
pub fn require_lookahead(engine: &str, lookahead: f64) -> Result<(), Error> {
    if lookahead > 0.0 {
        return Ok(());
    }
    Err(Error::Unsupported(format!(
        "the {engine} engine needs a lookahead above 0: without one, no rank can ever know that its next event is safe. \
         The sequential and optimistic engines need none"
    )))
}

/// Events that are waiting to be sent: in a buffer for each rank if there are few, and else in one list. A
/// [`Router`](crate::tools::Router) has its own, so only an engine with [groups](crate::Engine::groups) needs this.
pub struct Outboxes<'a> {
    layout: &'a Layout,
    own: Rank,
    /// The buffer of each rank: the bytes that will be sent to it. Among many ranks there are none.
    pub(super) batches: Vec<Vec<u8>>,
    /// For each of those buffers, the earliest event posted to it since the engine last reset this.
    pub(super) earliest: Vec<Time>,
    /// Among many ranks, the list of all that will be sent.
    pub(super) messages: Messages,
    /// The earliest event added to that list since the engine last reset this.
    pub(super) earliest_message: Time,
    own_events: Vec<u8>,
}

/// A vector in cache lines of its own. A small allocation may reuse a buffer that another thread has sent here, and so
/// share a line with that thread's data.
fn unshared<T: Clone>(value: T, count: usize) -> Vec<T> {
    const BEYOND_SMALL_BYTES: usize = 2048;
    let mut values = Vec::with_capacity(if count > 0 { count + BEYOND_SMALL_BYTES / size_of::<T>() } else { 0 });
    values.resize(count, value);
    values
}

impl<'a> Outboxes<'a> {
    /// With a buffer for each [group](crate::Shard::with_group), however many there are.
    pub fn of_groups(layout: &'a Layout) -> Self {
        Self::with_buffers(layout, Rank::ROOT, layout.ranks() as usize)
    }

    /// Says which group's events are handled from now on.
    pub fn turn_to(&mut self, group: Rank) {
        self.own = group;
    }

    pub(super) fn with_buffers(layout: &'a Layout, own: Rank, buffers: usize) -> Self {
        Self {
            layout,
            own,
            batches: unshared(Vec::new(), buffers),
            earliest: unshared(Time::NEVER, buffers),
            messages: Messages::default(),
            earliest_message: Time::NEVER,
            own_events: Vec::new(),
        }
    }

    /// Empties the buffers. `take` gets each group that has events, with those and the time of the earliest.
    pub fn drain(&mut self, mut take: impl FnMut(Rank, &[u8], Time)) {
        for ((group, events), earliest) in (0..).map(Rank).zip(&mut self.batches).zip(&mut self.earliest) {
            if !events.is_empty() {
                take(group, events, std::mem::replace(earliest, Time::NEVER));
                events.clear();
            }
        }
    }

    #[inline]
    pub(super) fn has_batches(&self) -> bool {
        !self.batches.is_empty()
    }

    /// Takes an event for its destination's rank.
    #[inline(always)]
    pub fn post<P: Pod>(&mut self, event: Event<P>) {
        let rank = self.layout.rank_of(event.destination());
        let Some(batch) = self.batches.get_mut(rank.index()) else { return self.post_to_list(rank, event) };
        batch.extend_from_slice(bytemuck::bytes_of(&event));
        self.earliest[rank.index()] = self.earliest[rank.index()].min(event.time());
    }

    #[inline(never)]
    fn post_to_list<P: Pod>(&mut self, rank: Rank, event: Event<P>) {
        if rank == self.own {
            return self.own_events.extend_from_slice(bytemuck::bytes_of(&event));
        }
        self.messages.post(rank, &event);
        self.earliest_message = self.earliest_message.min(event.time());
    }

    /// Queues what this rank has posted to itself.
    #[inline]
    pub fn deliver_own<P: Pod>(&mut self, queue: &mut impl Queue<P>) {
        let own = self.batches.get_mut(self.own.index()).unwrap_or(&mut self.own_events);
        enqueue(own, queue);
        own.clear();
        if let Some(earliest) = self.earliest.get_mut(self.own.index()) {
            *earliest = Time::NEVER;
        }
    }

    pub(super) fn waiting_bytes(&self) -> usize {
        self.batches.iter().map(Vec::len).sum::<usize>() + self.messages.bytes()
    }

    /// The least of [`earliest`](Self::earliest) and [`earliest_message`](Self::earliest_message).
    #[inline]
    pub(super) fn earliest_of_all(&self) -> Time {
        self.earliest.iter().copied().fold(self.earliest_message, Time::min)
    }
}
