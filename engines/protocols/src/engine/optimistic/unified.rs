//! The unified protocol, which speculates only beyond what is safe.
//!
//! **The problem.** Time Warp saves and logs every event, even one that the lookahead shows can never be undone. A
//! conservative rank pays nothing for such an event, but idles when it has no other.
//!
//! **The algorithm** follows Jefferson and Barnes's Unified Virtual Time (2017). Beside GVT, a rank keeps a *safe time*, from
//! its peers' clocks and the rounds of the router, as the conservative engine does. An event before it is committed as it
//! is handled, with no saving and no log. Only where its entity still has earlier events in the log does it join them, to
//! be committed in order. Logged events before the safe time are committed without waiting for GVT.
//!
//! How a rank paces itself depends on the events that it has in one lookahead:
//!
//! - With many, it works as the conservative engine does: in windows, sending when its clock has moved or it is blocked. It
//!   speculates only when a wait outlasts a message's round trip, and polls often meanwhile.
//! - With few, a message for each window would cost more than logging. It then goes in Time Warp's batches, under the
//!   throttle, and asks of each event whether it is safe.
//!
//! **Why it is safe.** A rank's clock is the earliest of its safe time, its next event and its next anti-message. It will
//! neither execute nor undo anything before that, so whatever it sends later is at least a lookahead after its clock. That
//! holds for an anti-message too, which has the time of the event that it cancels.
//!
//! **Why it ends.** A safe step handles an event for good, and the wait before speculation is bounded. All else is Time Warp.

use std::time::Duration;

use super::pending::{Mode, Pending};
use super::saving::Saver;
use super::throttle::MOST_EVENTS;
use super::time_warp::TimeWarp;
use crate::engine::Protocol;
use crate::system::threading::Instant;
use crate::tools::{Pace, counters};
use crate::{Counters, Error, Link, Model, Queue, Shard, Time};

/// With fewer events than this in a lookahead, a rank goes in Time Warp's batches.
const FEWEST_EVENTS_FOR_WINDOWS: f64 = 80.0;
/// The events in a lookahead are estimated from this many at first, and then from twice as many each time, up to the most.
const FEWEST_EVENTS_COUNTED: u64 = 64;
const MOST_EVENTS_COUNTED: u64 = 2048;
/// A shorter wait is not worth speculation, which would delay the answer that others are waiting for.
const WAIT_BEFORE_SPECULATION: Duration = Duration::from_micros(5);
/// Between windows, a rank polls after this many speculative events.
const LONGEST_SPECULATION: u64 = 32;
/// The same where each may have to copy a large state, since a window leaves no checkpoint.
const LONGEST_SPECULATION_WITH_LARGE_STATES: u64 = 2;

pub fn run<M: Model, Q: Queue<M::Payload>, S: Saver<M>>(
    shard: &mut Shard<'_, M>,
    link: &mut Link<'_>,
    queue: Q,
) -> Result<Counters, Error> {
    shard.name_protocol(Protocol::Unified.name());
    let lookahead = shard.lookahead_between_ranks();
    let mut warp = TimeWarp::<M, Q, S>::start(shard, link, queue, Some(lookahead))?;
    let mut windows = Windows::new(lookahead);
    while warp.collect_fossils(link)? {
        windows.count(warp.final_events, warp.horizon.time());
        if !windows.step(&mut warp, link)? {
            let executed = warp.speculate(windows.longest_speculation(S::IS_FOR_LARGE_STATES))?;
            let mode = if executed == 0 { Mode::Wait } else { windows.mode_after_speculation(warp.pending.clock()) };
            warp.pending.communicate(mode, link)?;
        }
    }
    let mut figures = warp.counters();
    figures.extend(counters([("safe_events", warp.unlogged as f64)]));
    Ok(figures)
}

/// Handles up to `budget` events that are due before `limit`, and returns how many. `limit` must be safe, and within a
/// lookahead of the next event. It may stop early, where the history has become free to commit.
fn advance_safely<M: Model, Q: Queue<M::Payload>, S: Saver<M>>(
    warp: &mut TimeWarp<'_, '_, M, Q, S>,
    budget: u64,
    limit: Time,
) -> Result<u64, Error> {
    let first_anti_message = warp.pending.anti_messages.peek().map_or(Time::NEVER, |anti| anti.0.time());
    let next = warp.pending.next_key().time();
    if warp.history.len() > 0 || first_anti_message == next {
        let past_history = Time(warp.furthest.max(next).0.next_up());
        let room = MOST_EVENTS.saturating_sub(warp.history.len()) as u64;
        return warp.advance(budget.min(room), limit.min(past_history));
    }
    warp.history.forget_checkpoints();
    let Pending { router, queue, .. } = &mut warp.pending;
    let handled = router.handle_window(warp.shard, queue, limit.min(first_anti_message), budget)?;
    warp.pending.update_safe_time();
    warp.executed += handled;
    warp.unlogged += handled;
    Ok(handled)
}

/// The conservative side of a rank. Without a lookahead it does nothing.
struct Windows {
    lookahead: f64,
    is_in_use: bool,
    /// The rank's final events and its commit horizon, when `is_in_use` was last decided.
    counted_from: (u64, Time),
    events_to_count: u64,
    unsent_events: u64,
    sent_clock: Time,
    blocked_since: Option<Instant>,
}

impl Windows {
    fn new(lookahead: f64) -> Self {
        Self {
            lookahead,
            is_in_use: lookahead > 0.0,
            counted_from: (0, Time::ZERO),
            events_to_count: FEWEST_EVENTS_COUNTED,
            unsent_events: 0,
            sent_clock: Time::ZERO,
            blocked_since: None,
        }
    }

    /// The rank has `final_events` before `horizon`.
    fn count(&mut self, final_events: u64, horizon: Time) {
        let (events_before, since) = self.counted_from;
        let events = final_events.saturating_sub(events_before);
        if events >= self.events_to_count && self.lookahead > 0.0 {
            self.is_in_use = events as f64 * self.lookahead >= FEWEST_EVENTS_FOR_WINDOWS * (horizon.0 - since.0);
            self.counted_from = (final_events, horizon);
            self.events_to_count = MOST_EVENTS_COUNTED.min(2 * self.events_to_count);
        }
    }

    /// The most events to speculate on before the next poll.
    fn longest_speculation(&self, has_large_states: bool) -> u64 {
        match (self.is_in_use, has_large_states) {
            (false, _) => u64::MAX,
            (true, false) => LONGEST_SPECULATION,
            (true, true) => LONGEST_SPECULATION_WITH_LARGE_STATES,
        }
    }

    /// Between windows a rank polls often, and a message for each poll would slow the very rank that it is waiting for.
    fn mode_after_speculation(&mut self, clock: Time) -> Mode {
        if !self.is_in_use {
            return Mode::Send;
        }
        if !self.has_gone_a_stride(clock) {
            return Mode::Listen;
        }
        self.sent_clock = clock;
        Mode::SendClock
    }

    fn has_gone_a_stride(&self, clock: Time) -> bool {
        clock >= self.sent_clock + Pace::STRIDE * self.lookahead
    }

    /// Handles safe events, sends, or waits briefly. Returns false if it is time to speculate instead.
    fn step<M: Model, Q: Queue<M::Payload>, S: Saver<M>>(
        &mut self,
        warp: &mut TimeWarp<'_, '_, M, Q, S>,

        link: &mut Link<'_>,
    ) -> Result<bool, Error> {
        if !self.is_in_use {
            return Ok(false);
        }
        let next = warp.pending.next_key().time();
        let limit = warp.pending.safe.min(next + Pace::STRIDE * self.lookahead);
        let handled = if next < limit { advance_safely(warp, warp.pace.budget(), limit)? } else { 0 };
        self.unsent_events += handled;
        if self.unsent_events == 0 {
            let is_waiting = self.is_worth_waiting(link);
            if is_waiting {
                warp.pending.communicate(Mode::Listen, link)?;
            }
            return Ok(is_waiting);
        }
        self.blocked_since = None;

        let clock = warp.pending.clock();
        let is_blocked = warp.pending.next_key().time() >= warp.pending.safe || handled == 0;
        let messages = warp.pending.router.channels().len() as u64;
        let is_due = warp.pace.is_worth_sending(self.unsent_events, messages, link) && self.has_gone_a_stride(clock);
        if warp.pace.spend(handled) || is_blocked || is_due {
            warp.pending.communicate(Mode::SendClock, link)?;
            (self.unsent_events, self.sent_clock) = (0, clock);
        }
        Ok(true)
    }

    /// On shared cores, the rank that this one waits for may need its core.
    fn is_worth_waiting(&mut self, link: &Link<'_>) -> bool {
        let blocked_since = self.blocked_since.get_or_insert_with(Instant::now);
        !link.oversubscribed() && blocked_since.elapsed() < WAIT_BEFORE_SPECULATION
    }
}

#[test]
fn windows_are_used_while_they_hold_many_events() {
    let mut windows = Windows::new(0.5);
    assert!(windows.is_in_use);
    windows.count(10_000, Time(1000.0));
    assert!(!windows.is_in_use);
    windows.count(20_000, Time(1010.0));
    assert!(windows.is_in_use);

    let mut without_lookahead = Windows::new(0.0);
    without_lookahead.count(10_000, Time::ZERO);
    assert!(!without_lookahead.is_in_use);
}
