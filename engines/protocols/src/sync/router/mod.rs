//! Carries an engine's messages between ranks, and computes the lower bound on time stamp (LBTS) of all that is pending.
//! Time Warp calls the same bound global virtual time (GVT).
//!
//! **The problem.** A minimum over the ranks' queues misses the messages that are in transit, and stopping all ranks
//! until those have arrived wastes time. The two jobs are therefore done together, in *rounds* that a rank joins and then
//! need not wait for.
//!
//! **The algorithm** is Mattern's (1993), with the markers of Chandy and Lamport (1985) in place of his message counts.
//! On joining a round, a rank sends all that it has posted, and contributes the earlier of its next event and of the
//! messages that it has posted since it joined the round before. The round ends at a rank once that has every rank's
//! contribution, and everything that was posted to it before those were made. A rank joins a round only after the one
//! before has ended for it.
//!
//! | [`Routing`] | messages go | contributions go | a rank sends in a round |
//! |---|---|---|---|
//! | `Direct` | on a channel to each peer | in a marker that follows them on each channel | P - 1 messages |
//! | `Forwarded` | through an [`Exchange`] | in the same exchange | O(log P), and one for each large batch |
//! | `Neighbours` | on a channel to each neighbour, with markers | through an exchange | O(neighbours + log P) |
//!
//! **Why the minimum is a lower bound.** Take a message that was posted before its sender joined round r. If it was posted
//! before the sender joined round r - 1, it had arrived when that round ended for its receiver, which so counts it in
//! round r or has handled it. If it was posted later, the sender counts it. Any message posted after its sender joined
//! round r is caused by one that round r counts, and is no earlier.

mod channels;
mod untyped;

use std::marker::PhantomData;

use bytemuck::Pod;
use lapdes_core::Key;

pub use channels::Channel;
pub use untyped::Round;
use untyped::{Routing, UntypedRouter};

use super::entity_order::EntityOrder;
use super::window::{handle_window, next_time};
use crate::exchange::batch::Traffic;
use crate::exchange::{Exchange, Summary, are_few};
use crate::{Error, Event, Link, Model, Queue, Rank, Shard, Time};

/// Brings messages of type `T` to their ranks, and computes the LBTS (or GVT) in rounds. Each round also reduces a
/// [`Summary`] `S` of the engine's own.
///
/// A synchronous engine needs only [`synchronize`](Self::synchronize) and [`handle_window`](Self::handle_window). An
/// asynchronous one calls [`join_round`](Self::join_round), works on, and calls [`poll`](Self::poll) now and then.
///
/// A link carries one router at a time, from when any rank makes it until all [`close`](Self::close) it or the run ends.
/// Meanwhile the engine may take collective steps between rounds, but must send no single message of its own.
///
/// ```
/// use lapdes_protocols::tools::{Router, window_end};
/// use lapdes_protocols::{Counters, Error, HeapQueue, Link, Model, Queue, Shard, Time};
///
/// fn run<M: Model>(shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
///     let mut queue = HeapQueue::default();
///     shard.start(link, |event| queue.push(event))?;
///     let mut router = Router::new(shard, link);
///     loop {
///         let lbts = router.synchronize(&mut queue, (), link)?.lbts.time();
///         if lbts == Time::NEVER {
///             return Ok(router.traffic().counters());
///         }
///         let limit = window_end(lbts, shard.lookahead())?;
///         router.handle_window(shard, &mut queue, limit, u64::MAX)?;
///     }
/// }
/// ```
pub struct Router<'a, T, S = ()> {
    inner: UntypedRouter<'a, S>,
    message: PhantomData<T>,
}

impl<'a, T: Pod, S: Summary> Router<'a, T, S> {
    /// The router that makes rounds cheapest: with a channel to every peer if ranks [are few](are_few), and else with none.
    /// Make it after [`Shard::start`], and again after entities have moved.
    pub fn new<M: Model>(shard: &Shard<'a, M>, link: &Link<'_>) -> Self {
        let routing = if are_few(link.ranks(), link.oversubscribed()) { Routing::Direct } else { Routing::Forwarded };
        Self::with_routing(routing, shard, link)
    }

    /// A router for null messages, with a channel to each rank that the model has links with. If the model declares no
    /// links, that is every peer, however many there are.
    pub fn with_channels<M: Model>(shard: &Shard<'a, M>, link: &Link<'_>) -> Self {
        let is_sparse = shard.neighbourhood().is_some_and(|around| around.fewest_neighbours + 1 < link.ranks());
        Self::with_routing(if is_sparse { Routing::Neighbours } else { Routing::Direct }, shard, link)
    }

    fn with_routing<M: Model>(routing: Routing, shard: &Shard<'a, M>, link: &Link<'_>) -> Self {
        const { assert!(size_of::<T>() > 0, "a router's messages must not be of zero size") };
        let inner =
            UntypedRouter::new(routing, shard.layout(), shard.lookahead_between_ranks(), shard.neighbourhood(), link);
        Self { inner, message: PhantomData }
    }

    /// Takes a message for another rank. It counts towards the LBTS at `key`, and leaves with the next round or batch.
    #[inline(always)]
    pub fn post(&mut self, to: Rank, message: &T, key: Key) {
        self.inner.earliest_posted = self.inner.earliest_posted.min(key);
        self.inner.has_bad_recipient |= to == self.inner.own || to.0 >= self.inner.ranks;
        match self.inner.outboxes.batches.get_mut(to.index()) {
            Some(batch) => batch.extend_from_slice(bytemuck::bytes_of(message)),
            None => self.inner.outboxes.messages.post(to, message),
        }
    }

    /// Joins the next round, and sends all that was posted. `next` is the first of all that this rank has yet to handle.
    ///
    /// # Errors
    /// If this rank is still [in a round](Self::is_in_round), if it has posted a message to no other rank, or if the link fails.
    pub fn join_round(&mut self, next: Key, summary: S, link: &mut Link<'_>) -> Result<(), Error> {
        self.inner.join_round(next, summary, false, link)
    }

    /// Whether this rank has joined a round, and has not yet been given its result.
    pub fn is_in_round(&self) -> bool {
        self.inner.is_in_round
    }

    /// Gives `deliver` the messages that have arrived, and returns the open round's result if that has ended. Among many
    /// ranks, others' messages pass through this one, so call it often during a round.
    ///
    /// # Errors
    /// If the link fails.
    pub fn poll(&mut self, link: &mut Link<'_>, mut deliver: impl FnMut(T)) -> Result<Option<Round<S>>, Error> {
        self.inner.receive(false, link, &mut |bytes| unpack(bytes, &mut deliver))?;
        Ok(self.inner.end_round(size_of::<T>()))
    }

    /// Like [`poll`](Self::poll), but waits until something has arrived or the round has ended.
    ///
    /// # Errors
    /// If this rank is in no round and has no channel, so that nothing could come; or if the link fails.
    pub fn wait(&mut self, link: &mut Link<'_>, mut deliver: impl FnMut(T)) -> Result<Option<Round<S>>, Error> {
        self.inner.wait(link, &mut |bytes| unpack(bytes, &mut deliver))?;
        Ok(self.inner.end_round(size_of::<T>()))
    }

    /// No other rank has an event before this time, nor will have unless this rank posts one. It rises as rounds end,
    /// and falls when this rank posts an earlier event.
    pub fn earliest_elsewhere(&self) -> Time {
        self.inner.elsewhere.min(self.inner.outboxes.earliest_of_all()).min(self.inner.earliest_posted.time())
    }

    /// This rank's channels.
    pub fn channels(&self) -> &[Channel] {
        &self.inner.channels.list
    }

    /// Whether every rank has a channel to every other, so that a round needs no message but the batches that go anyway.
    pub fn reaches_all_directly(&self) -> bool {
        self.inner.routing == Routing::Direct
    }

    /// Declares that this rank will handle nothing more before `time`. Each later batch moves its [`Channel::clock`] there.
    pub fn advance_clock(&mut self, time: Time) {
        self.inner.channels.clock = self.inner.channels.clock.max(time);
    }

    /// Sends a batch, outside any round, on each channel that `is_due` picks. `is_due` is also told whether messages are
    /// waiting for that channel; if none is, the batch is a null message. Returns whether any batch was sent. A
    /// router from [`new`](Self::new) has no channels among many ranks, and its messages then leave only with a round.
    ///
    /// # Errors
    /// If a message was posted to a rank that is no neighbour, or the link fails.
    pub fn send_batches(
        &mut self,
        link: &mut Link<'_>,
        is_due: impl Fn(&Channel, bool) -> bool,
    ) -> Result<bool, Error> {
        self.inner.send_batches(&[], is_due, link)
    }

    /// Asks all ranks to join the round that this one is in, or would join next. It is for an engine whose ranks do not
    /// join unless they have to. Asking again for the same round costs nothing.
    ///
    /// # Errors
    /// If the router is from [`new`](Self::new) and ranks are many, so that it has no channels; or if the link fails.
    pub fn request_round(&mut self, link: &mut Link<'_>) -> Result<(), Error> {
        if self.inner.routing == Routing::Forwarded {
            return Err(Error::Engine("the engine requested a round of a router that has no channels".into()));
        }
        self.inner.channels.request(self.inner.ended_rounds + 1, link)
    }

    /// Whether any rank has asked for a round that has not yet ended here.
    pub fn is_round_requested(&self) -> bool {
        self.inner.channels.requested_round > self.inner.ended_rounds
    }

    /// What this rank has sent. Each round is a collective.
    pub fn traffic(&self) -> Traffic {
        let mut traffic = self.inner.channels.traffic;
        let without_exchange = Traffic { collectives: self.inner.ended_rounds, ..Traffic::default() };
        traffic.add(self.inner.exchange.as_ref().map_or(without_exchange, Exchange::traffic));
        traffic
    }

    /// Collective, between rounds: waits for the null messages and requests that are still in transit, and discards them,
    /// so that the link can carry another router. Returns the [`traffic`](Self::traffic).
    ///
    /// # Errors
    /// If the link fails.
    pub fn close(self, link: &mut Link<'_>) -> Result<Traffic, Error> {
        link.discard_single_messages().map(|()| self.traffic())
    }
}

impl<T: Pod> Router<'_, T> {
    /// Like [`join_round`](Self::join_round), for a rank that will only [`wait`](Self::wait) until it gets a message or
    /// the LBTS comes within a lookahead of `next`. Where many ranks share cores, it is not woken for the rounds between.
    /// So the engine must go on until the LBTS is [`Key::NEVER`], which wakes all.
    ///
    /// # Errors
    /// As for `join_round`.
    pub fn join_round_idle(&mut self, next: Key, link: &mut Link<'_>) -> Result<(), Error> {
        self.inner.join_round(next, (), true, link)
    }
}

impl<P: Pod, S: Summary> Router<'_, Event<P>, S> {
    /// Handles up to `budget` events that are due before `limit`, posts those that they cause on other ranks, and returns
    /// how many it handled. `limit` may be at most one lookahead after the first event: the model's own, or if the model
    /// declares its links, that to other ranks.
    ///
    /// # Errors
    /// Those of [`Shard::handle`], or if a model without links is given a later `limit`.
    #[inline]
    pub fn handle_window<M: Model<Payload = P>>(
        &mut self,
        shard: &mut Shard<'_, M>,
        queue: &mut impl Queue<P>,
        limit: Time,
        budget: u64,
    ) -> Result<u64, Error> {
        check_window(shard, next_time(queue), limit)?;
        handle_window(shard, queue, &mut self.inner.outboxes, limit, budget)
    }

    /// Like [`handle_window`](Self::handle_window), in the order that `order` chooses.
    ///
    /// # Errors
    /// As for `handle_window`.
    #[inline]
    pub fn handle_window_in<M: Model<Payload = P>>(
        &mut self,
        order: &mut EntityOrder<P>,
        shard: &mut Shard<'_, M>,
        queue: &mut impl Queue<P>,
        limit: Time,
        budget: u64,
    ) -> Result<u64, Error> {
        check_window(shard, order.next_time(queue), limit)?;
        order.handle_window(shard, queue, &mut self.inner.outboxes, limit, budget)
    }

    /// Joins the next round with the first event of `queue`, and waits for its end. The events that arrive go into `queue`.
    /// No window of an [`EntityOrder`] may be open, for the LBTS would miss its events.
    ///
    /// # Errors
    /// As for [`join_round`](Self::join_round).
    pub fn synchronize(
        &mut self,
        queue: &mut impl Queue<P>,
        summary: S,
        link: &mut Link<'_>,
    ) -> Result<Round<S>, Error> {
        self.join_round(Key::first_at(queue.first_time()), summary, link)?;
        loop {
            if let Some(round) = self.wait(link, |event| queue.push(event))? {
                return Ok(round);
            }
        }
    }
}

#[inline]
fn check_window<M: Model>(shard: &Shard<'_, M>, start: Time, limit: Time) -> Result<(), Error> {
    if shard.neighbourhood().is_none() && limit > start + shard.lookahead() {
        return Err(Error::Engine("the engine asked for a window that is longer than the lookahead".into()));
    }
    Ok(())
}

#[inline(always)]
fn unpack<T: Pod>(bytes: &[u8], deliver: &mut impl FnMut(T)) {
    bytes.chunks_exact(size_of::<T>()).for_each(|message| deliver(bytemuck::pod_read_unaligned(message)));
}
