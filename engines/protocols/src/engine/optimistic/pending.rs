//! A rank's pending events and anti-messages, how they reach other ranks, and the global virtual time (GVT) that bounds them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use bytemuck::Pod;

use crate::tools::{Channel, Key, Router};
use crate::{Error, Event, Layout, Link, Model, Queue, Rank, Shard, Time};

/// An anti-message travels as its event with the sign of the time flipped, since no event's time is negative. Events then
/// cross ranks as they are, and safe ones can go through [`Router::handle_window`].
fn with_sign_flipped<P: Pod>(event: Event<P>) -> Event<P> {
    Event::new(Time(-event.time().0), event.source(), event.sequence(), event.destination(), event.payload())
}

/// How a rank communicates. In every mode it takes what has come, and joins the next round when that is due.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// It sends nothing outside a round.
    Listen,
    /// It sends what it has posted.
    Send,
    /// It also sends a null message where it has posted nothing.
    SendClock,
    /// It can execute nothing, so it sends what it has posted and waits until there is news.
    Wait,
}

pub struct Pending<'a, P, Q> {
    pub queue: Q,
    /// Copies of events that must not happen. Each annihilates its event when it comes to the front.
    pub anti_messages: BinaryHeap<Reverse<Event<P>>>,
    /// Nothing before this will be executed or undone again, on any rank.
    pub gvt: Key,
    /// No event or anti-message will arrive that is due before this. Plain Time Warp leaves it at zero.
    pub safe: Time,
    /// The lookahead between ranks, if the protocol uses it.
    lookahead: Option<f64>,
    pub router: Router<'a, Event<P>>,
    layout: &'a Layout,
    own: Rank,
}

impl<'a, P: Pod, Q: Queue<P>> Pending<'a, P, Q> {
    pub fn new<M: Model>(queue: Q, lookahead: Option<f64>, shard: &Shard<'a, M>, link: &Link<'_>) -> Self {
        Self {
            queue,
            anti_messages: BinaryHeap::new(),
            gvt: Key::FIRST,
            safe: Time::ZERO,
            lookahead,
            router: Router::new(shard, link),
            layout: shard.layout(),
            own: link.rank(),
        }
    }

    /// Nothing before this time will be executed or undone again on this rank.
    pub fn clock(&mut self) -> Time {
        self.next_key().time().min(self.safe)
    }

    /// The clock as a key, or GVT if that is later.
    pub fn commit_horizon(&mut self) -> Key {
        self.gvt.max(self.next_key().min(Key::first_at(self.safe)))
    }

    /// Works out the safe time afresh, as the conservative engine does.
    pub fn update_safe_time(&mut self) {
        let Some(lookahead) = self.lookahead else { return };
        let least_clock = self.router.channels().iter().map(|channel| channel.clock).reduce(Time::min);
        self.safe = self.router.earliest_elsewhere().max(least_clock.unwrap_or(Time::ZERO)) + lookahead;
    }

    /// The first of this rank's events and anti-messages.
    pub fn next_key(&mut self) -> Key {
        let event = self.queue.peek().map_or(Key::NEVER, Event::key);
        self.anti_messages.peek().map_or(event, |anti| event.min(anti.0.key()))
    }

    /// Whether the next event is the first of all ranks', so that nothing can undo it.
    pub fn has_event_at_gvt(&mut self) -> bool {
        let is_cancelled = self.anti_messages.peek().is_some_and(|anti| anti.0.key() <= self.gvt);
        !is_cancelled && self.queue.peek().is_some_and(|event| event.key() <= self.gvt)
    }

    #[inline(always)]
    pub fn schedule(&mut self, event: Event<P>) {
        match self.layout.rank_of(event.destination()) {
            rank if rank == self.own => self.queue.push(event),
            rank => self.post(rank, &event, event.key()),
        }
    }

    pub fn cancel(&mut self, event: Event<P>) {
        match self.layout.rank_of(event.destination()) {
            rank if rank == self.own => self.anti_messages.push(Reverse(event)),
            rank => self.post(rank, &with_sign_flipped(event), event.key()),
        }
    }

    #[inline(always)]
    fn post(&mut self, to: Rank, message: &Event<P>, key: Key) {
        self.router.post(to, message, key);
        // An answer may be due a lookahead later.
        self.safe = self.safe.min(key.time() + self.lookahead.unwrap_or(0.0));
    }

    /// Sends and receives, and moves GVT if a round has ended.
    pub fn communicate(&mut self, mode: Mode, link: &mut Link<'_>) -> Result<(), Error> {
        let (next, clock, is_idle) = (self.next_key(), self.clock(), mode == Mode::Wait);
        self.router.advance_clock(clock);
        // Among many ranks on shared cores, a round costs each a turn on a core, so each first does all that it may.
        let wants_round = is_idle || self.router.reaches_all_directly() || !link.oversubscribed();
        if wants_round && !self.router.is_in_round() {
            self.router.join_round(next, (), link)?;
        } else if self.router.reaches_all_directly() && mode != Mode::Listen {
            let is_clock_due = |channel: &Channel| mode == Mode::SendClock && channel.sent_clock < clock;
            self.router.send_batches(link, |channel, has_messages| has_messages || is_clock_due(channel))?;
        }
        let deliver = |message: Event<P>| match message.time().0.is_sign_negative() {
            false => self.queue.push(message),
            true => self.anti_messages.push(Reverse(with_sign_flipped(message))),
        };
        let ended = if is_idle { self.router.wait(link, deliver)? } else { self.router.poll(link, deliver)? };
        self.gvt = ended.map_or(self.gvt, |round| self.gvt.max(round.lbts));
        self.update_safe_time();
        Ok(())
    }
}
