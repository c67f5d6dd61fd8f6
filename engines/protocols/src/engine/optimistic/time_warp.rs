//! Time Warp.
//!
//! **The problem.** With little or no lookahead, a conservative rank can hardly ever know that its next event is safe,
//! although it usually is.
//!
//! **The algorithm** is Jefferson's Time Warp (1985). A rank executes its events without waiting, and logs in its
//! [`History`] what it takes to undo them. A *straggler*, an event that is earlier than one that its entity has executed,
//! rolls that entity back: its state is restored, its later events are queued again, and an *anti-message* goes after each
//! event that those had caused (aggressive cancellation). A straggler or an anti-message takes effect when it comes to the
//! front of the queue; a straggler then waits for the throttle, as any event does. The rounds of the router give global virtual time (GVT),
//! and events before it are committed and leave the log (fossil collection). The lookahead is never used.
//!
//! A small state is [saved](super::saving) before every event, and a large one periodically. A [`Throttle`] bounds
//! how far a rank runs ahead.
//!
//! **Why it is safe.** GVT is no later than any event or anti-message that is pending or in transit, and whatever they
//! cause sorts after them. So nothing before GVT is ever rolled back, and only such events are committed. An anti-message
//! always finds its event, since it takes the same route and never overtakes it.
//!
//! **Why it ends.** A rank that can execute nothing joins a round, so rounds keep ending, and they bring GVT up to the
//! earliest pending event. The throttle always lets that event run, and a full history is rolled back to make room for
//! it. Nothing can undo it, so GVT moves on. A round that finds nothing pending ends the run on all ranks. As in any
//! Time Warp that does not interrupt handlers, this assumes that a handler returns even in a state that no correct run
//! reaches.

use std::cmp::Reverse;

use super::history::{History, Settled};
use super::pending::{Mode, Pending};
use super::saving::{Copies, Saver};
use super::throttle::{MOST_BYTES, MOST_EVENTS, Throttle};
use crate::tools::{Key, Pace, counters};
use crate::{Counters, Error, Event, Link, Model, Queue, Shard, Time};

pub fn run<M: Model, Q: Queue<M::Payload>, S: Saver<M>>(
    shard: &mut Shard<'_, M>,
    link: &mut Link<'_>,
    queue: Q,
) -> Result<Counters, Error> {
    let mut warp = TimeWarp::<M, Q, S>::start(shard, link, queue, None)?;
    while warp.collect_fossils(link)? {
        let mode = if warp.speculate(u64::MAX)? == 0 { Mode::Wait } else { Mode::Send };
        warp.pending.communicate(mode, link)?;
    }
    Ok(warp.counters())
}

/// One rank's executions and rollbacks.
pub struct TimeWarp<'run, 'a, M: Model, Q, S: Saver<M>> {
    pub shard: &'run mut Shard<'a, M>,
    pub history: History<'a, M, S>,
    pub pending: Pending<'a, M::Payload, Q>,
    pub pace: Pace,
    throttle: Throttle,
    /// The commit horizon at the last fossil collection, and the rank's events before it.
    pub horizon: Key,
    pub final_events: u64,
    settled: Settled,
    /// The latest time that this rank has executed anything at.
    pub furthest: Time,
    /// With those that were safe.
    pub executed: u64,
    /// The events that were safe, and so were committed without being logged.
    pub unlogged: u64,
    undone: u64,
    rollbacks: u64,
    most_uncommitted: usize,
    most_bytes: usize,
}

impl<'run, 'a, M: Model, Q: Queue<M::Payload>, S: Saver<M>> TimeWarp<'run, 'a, M, Q, S> {
    /// Starts the run. Without a `lookahead`, no event is ever taken to be safe.
    #[inline(never)]
    pub fn start(
        shard: &'run mut Shard<'a, M>,
        link: &mut Link<'_>,
        mut queue: Q,
        lookahead: Option<f64>,
    ) -> Result<Self, Error> {
        let history = History::new(shard);
        shard.start(link, |event| queue.push(event))?;
        Ok(Self {
            history,
            pending: Pending::new(queue, lookahead, shard, link),
            pace: Pace::new(),
            throttle: Throttle::new(shard.entities(), link.ranks() == 1),
            horizon: Key::FIRST,
            final_events: 0,
            settled: Settled::default(),
            furthest: Time::ZERO,
            executed: 0,
            unlogged: 0,
            undone: 0,
            rollbacks: 0,
            most_uncommitted: 0,
            most_bytes: 0,
            shard,
        })
    }

    /// Commits what has become final, and readies the throttle and the history for a batch. Returns whether the run goes on.
    #[inline(never)]
    pub fn collect_fossils(&mut self, link: &mut Link<'_>) -> Result<bool, Error> {
        if self.horizon < self.pending.commit_horizon() {
            self.horizon = self.pending.commit_horizon();
            self.history.commit_before(self.shard, self.horizon)?;
            let is_nearly_full = self.history.len() + self.throttle.batch() > self.throttle.limit();
            let is_short_of_credit = self.throttle.credit() < self.throttle.batch() as u64;
            let needs_count = is_nearly_full || is_short_of_credit;
            self.settled = if needs_count { self.history.count_settled(self.horizon) } else { Settled::default() };
            self.final_events = self.unlogged + self.history.committed() + self.settled.before_horizon as u64;
            self.throttle.earn_credit(self.final_events);
        }
        if self.pending.gvt == Key::NEVER {
            return Ok(false);
        }
        link.report_progress(self.horizon.time())?;
        self.throttle.adapt(self.executed, self.undone);
        self.make_room_for_earlier_events().map(|()| true)
    }

    /// Executes as many events as the throttle allows, up to `most`, and returns how many.
    pub fn speculate(&mut self, most: u64) -> Result<u64, Error> {
        // The throttle's limit counts only the entries of the history that may yet be undone. At that limit a rank goes no
        // further in time, but it still executes events up to its furthest time, since others may be waiting for them.
        let throttled_length =
            MOST_EVENTS.min(self.throttle.limit() + self.settled.undone + self.settled.before_horizon);
        let (longest_history, before) = if self.history.len() < throttled_length {
            (throttled_length, Time::NEVER)
        } else {
            (MOST_EVENTS, Time(self.furthest.0.next_up()))
        };
        let room = longest_history.saturating_sub(self.history.len());
        let credit = self.throttle.credit().max(self.pending.has_event_at_gvt().into());
        let budget = (room.min(self.throttle.batch()) as u64).min(credit).min(self.pace.budget()).min(most);
        let executed = self.advance(budget, before)?;
        self.throttle.spend_credit(executed);
        self.pace.spend(executed);
        self.most_uncommitted = self.most_uncommitted.max(self.history.len());
        self.most_bytes = self.most_bytes.max(self.history.bytes());
        Ok(executed)
    }

    pub fn counters(&self) -> Counters {
        let mut figures = self.pending.router.traffic().counters();
        figures.extend(counters([
            ("rollbacks", self.rollbacks as f64),
            ("rolled_back_events", self.undone as f64),
            ("peak_uncommitted_events", self.most_uncommitted as f64),
            ("peak_history_bytes", self.most_bytes as f64),
        ]));
        figures
    }

    /// Executes up to `budget` events that are due `before`, and returns how many.
    #[inline(never)]
    pub fn advance(&mut self, budget: u64, before: Time) -> Result<u64, Error> {
        // Where events and states are small, it is enough to look at the history's size once for the whole batch.
        let grows_slowly = const { Copies::suit::<M>() && size_of::<Event<M::Payload>>() <= 64 };
        let budget = if self.history.bytes() < MOST_BYTES { budget } else { 0 };
        let (mut executed, mut furthest) = (0, self.furthest);
        loop {
            if let Some(&Reverse(anti)) = self.pending.anti_messages.peek()
                && self.pending.queue.peek().is_none_or(|first| anti <= *first)
            {
                self.pending.anti_messages.pop();
                self.annihilate(&anti);
                continue;
            }
            let has_room = executed < budget && (grows_slowly || self.history.bytes() < MOST_BYTES);
            let Some(event) = (if has_room { self.pending.queue.pop_before(before) } else { None }) else { break };
            if let Some(upcoming) = self.pending.queue.upcoming() {
                self.shard.prefetch(upcoming.destination());
                self.history.prefetch(upcoming.destination());
            }
            if self.history.has_passed(&event) {
                self.roll_back(&event);
            }
            if event.time() < self.pending.safe && !self.history.must_log(self.shard, event.destination()) {
                self.handle_unlogged(&event)?;
            } else {
                self.history.execute(
                    self.shard,
                    event,
                    #[inline(always)]
                    |caused| self.pending.schedule(caused),
                );
                furthest = furthest.max(event.time());
            }
            executed += 1;
        }
        self.furthest = furthest;
        self.executed += executed;
        Ok(executed)
    }

    #[inline(never)]
    fn handle_unlogged(&mut self, event: &Event<M::Payload>) -> Result<(), Error> {
        self.unlogged += 1;
        self.shard.handle(event, |caused| self.pending.schedule(caused))
    }

    /// Undoes, and queues again, all that `from`'s entity has executed from there on.
    #[cold]
    fn roll_back(&mut self, from: &Event<M::Payload>) {
        if !self.history.has_passed(from) {
            return;
        }
        self.rollbacks += 1;
        while let Some(event) = self.history.undo(self.shard, from, |caused| self.pending.cancel(caused)) {
            self.pending.queue.push(event);
            self.undone += 1;
        }
        self.history.end_rollback(self.shard, from.destination());
    }

    /// Removes the event that `anti` cancels. `anti` must not be after the queue's first event.
    #[cold]
    fn annihilate(&mut self, anti: &Event<M::Payload>) {
        self.roll_back(anti);
        // An entity that runs again reuses its sequence numbers, so other events may share the key.
        let mut same_key = Vec::new();
        while let Some(event) = self.pending.queue.pop() {
            debug_assert_eq!(event, *anti, "an anti-message has no event to cancel");
            if bytemuck::bytes_of(&event) == bytemuck::bytes_of(anti) {
                break;
            }
            same_key.push(event);
        }
        same_key.into_iter().for_each(|event| self.pending.queue.push(event));
    }

    /// A history full of later events must not stop a rank that the others may be waiting for.
    /// Undoing them is safe because they are after its next event.
    fn make_room_for_earlier_events(&mut self) -> Result<(), Error> {
        if self.history.len() < MOST_EVENTS && self.history.bytes() < MOST_BYTES {
            return Ok(());
        }
        let next = self.pending.next_key();
        while (self.history.len() > MOST_EVENTS * 3 / 4 || self.history.bytes() > MOST_BYTES * 3 / 4)
            && let Some(oldest) = self.history.oldest().filter(|oldest| oldest.key() >= next)
        {
            self.roll_back(&oldest);
            self.history.commit_before(self.shard, self.pending.commit_horizon())?;
        }
        Ok(())
    }
}
