//! The optimistic engine.
//!
//! **The problem.** With little or no lookahead, a conservative rank can hardly ever know that its next event is safe,
//! although it usually is.
//!
//! **The algorithm** is Jefferson's Time Warp (1985). A rank executes its events without waiting, and logs in its
//! [`history`] what it takes to undo them. A *straggler*, an event that is earlier than one that its entity has executed,
//! rolls that entity back: its state is restored, its later events are queued again, and an *anti-message* goes after each
//! event that those had caused (aggressive cancellation). A straggler or an anti-message takes effect when it comes to the
//! front of the queue; a straggler then waits for the throttle, as any event does. The rounds of the router give global virtual time (GVT),
//! and events before it are committed and leave the log (fossil collection). The lookahead is never used.
//!
//! A small state is [saved](saving) before every event, and a large one [periodically](periodic). A [`throttle`] bounds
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

mod history;
mod pending;
mod periodic;
mod saving;
mod throttle;

use std::cmp::Reverse;

use history::{History, Settled};
use pending::Pending;
use periodic::Periodic;
use saving::{Copies, Saver};
use throttle::{MOST_BYTES, MOST_EVENTS, Throttle};

use crate::tools::{Key, Pace, counters};
use crate::{Counters, Error, Event, Link, Model, Queue, Shard, Time};

/// Adds `efficiency`, which is committed events over executed ones, to the sums over the ranks.
pub fn summarize(figures: &mut Counters, committed: f64) {
    let executed = committed + figures.get("rolled_back_events").unwrap_or(&0.0);
    figures.extend(counters([("efficiency", if executed > 0.0 { committed / executed } else { 1.0 })]));
}

pub fn run<M: Model, Q: Queue<M::Payload>>(
    shard: &mut Shard<'_, M>,
    link: &mut Link<'_>,
    queue: Q,
) -> Result<Counters, Error> {
    if const { Copies::suit::<M>() } {
        return time_warp::<M, Q, Copies>(shard, link, queue);
    }
    if shard.largest_state_bytes().is_some_and(|bytes| bytes <= Copies::LARGEST_STATE_BYTES) {
        time_warp::<M, Q, Copies>(shard, link, queue)
    } else {
        time_warp::<M, Q, Periodic<M>>(shard, link, queue)
    }
}

fn time_warp<M: Model, Q: Queue<M::Payload>, S: Saver<M>>(
    shard: &mut Shard<'_, M>,
    link: &mut Link<'_>,
    mut queue: Q,
) -> Result<Counters, Error> {
    let history = History::<M, S>::new(shard);
    shard.start(link, |event| queue.push(event))?;
    let pending = Pending::new(queue, shard, link);
    let mut warp = TimeWarp { shard, history, pending, furthest: Time::ZERO, executed: 0, undone: 0, rollbacks: 0 };
    let mut throttle = Throttle::new(warp.shard.entities(), link.ranks() == 1);
    let mut pace = Pace::new();
    let (mut gvt, mut settled) = (Key::FIRST, Settled::default());
    let (mut most_uncommitted, mut most_bytes) = (0, 0);

    loop {
        if gvt < warp.pending.gvt {
            gvt = warp.pending.gvt;
            warp.history.commit_before(warp.shard, gvt)?;
            let is_nearly_full = warp.history.len() + throttle.batch() > throttle.limit();
            let is_short_of_credit = throttle.credit() < throttle.batch() as u64;
            let needs_count = is_nearly_full || is_short_of_credit;
            settled = if needs_count { warp.history.count_settled(gvt) } else { Settled::default() };
            throttle.earn_credit(warp.history.committed() + settled.before_gvt as u64);
        }
        if gvt == Key::NEVER {
            break;
        }
        link.report_progress(gvt.time())?;
        throttle.adapt(warp.executed, warp.undone);
        warp.make_room_for_earlier_events()?;

        // The throttle's limit counts only the entries of the history that may yet be undone. At that limit a rank goes no
        // further in time, but it still executes events up to its furthest time, since others may be waiting for them.
        let throttled_length = MOST_EVENTS.min(throttle.limit() + settled.undone + settled.before_gvt);
        let (longest_history, before) = if warp.history.len() < throttled_length {
            (throttled_length, Time::NEVER)
        } else {
            (MOST_EVENTS, Time(warp.furthest.0.next_up()))
        };
        let room = longest_history.saturating_sub(warp.history.len());
        let credit = throttle.credit().max(warp.pending.has_event_at_gvt().into());
        let budget = (room.min(throttle.batch()) as u64).min(credit).min(pace.budget());
        let executed = warp.advance(budget, before);
        throttle.spend_credit(executed);
        pace.spend(executed);
        most_uncommitted = most_uncommitted.max(warp.history.len());
        most_bytes = most_bytes.max(warp.history.bytes());
        warp.pending.communicate(executed == 0, link)?;
    }
    let mut figures = warp.pending.router.traffic().counters();
    figures.extend(counters([
        ("rollbacks", warp.rollbacks as f64),
        ("rolled_back_events", warp.undone as f64),
        ("peak_uncommitted_events", most_uncommitted as f64),
        ("peak_history_bytes", most_bytes as f64),
    ]));
    Ok(figures)
}

struct TimeWarp<'run, 'a, M: Model, Q, S: Saver<M>> {
    shard: &'run mut Shard<'a, M>,
    history: History<'a, M, S>,
    pending: Pending<'a, M::Payload, Q>,
    /// The latest time that this rank has executed anything at.
    furthest: Time,
    executed: u64,
    undone: u64,
    rollbacks: u64,
}

impl<M: Model, Q: Queue<M::Payload>, S: Saver<M>> TimeWarp<'_, '_, M, Q, S> {
    /// Executes up to `budget` events that are due `before`, and returns how many.
    #[inline(never)]
    fn advance(&mut self, budget: u64, before: Time) -> u64 {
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
            self.history.execute(
                self.shard,
                event,
                #[inline(always)]
                |caused| self.pending.schedule(caused),
            );
            furthest = furthest.max(event.time());
            executed += 1;
        }
        self.furthest = furthest;
        self.executed += executed;
        executed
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
            self.history.commit_before(self.shard, self.pending.gvt)?;
        }
        Ok(())
    }
}
