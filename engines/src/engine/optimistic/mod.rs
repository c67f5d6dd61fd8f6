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
//! and events before it are committed and leave the log (fossil collection). The lookahead is never used, except by
//! the [`unified`] protocol.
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
mod time_warp;
mod unified;

use history::{History, Settled};
use pending::{Mode, Pending};
use periodic::Periodic;
use saving::{Copies, Saver};
use throttle::{MOST_EVENTS, Throttle};
use time_warp::TimeWarp;
use unified::Windows;

use super::Protocol;
use crate::tools::{Key, Pace, counters};
use crate::{Counters, Error, Link, Model, Queue, Shard, Time};

/// Adds `efficiency`, which is committed events over executed ones, to the sums over the ranks.
pub fn summarize(figures: &mut Counters, committed: f64) {
    let executed = committed + figures.get("rolled_back_events").unwrap_or(&0.0);
    figures.extend(counters([("efficiency", if executed > 0.0 { committed / executed } else { 1.0 })]));
}

pub fn run<M: Model, Q: Queue<M::Payload>>(
    shard: &mut Shard<'_, M>,
    link: &mut Link<'_>,
    protocol: Protocol,
    queue: Q,
) -> Result<Counters, Error> {
    let is_unified = protocol == Protocol::Unified;
    if is_unified {
        shard.name_protocol(protocol.name());
    }
    if const { Copies::suit::<M>() } {
        return run_with_saver::<M, Q, Copies>(shard, link, is_unified, queue);
    }
    if shard.largest_state_bytes().is_some_and(|bytes| bytes <= Copies::LARGEST_STATE_BYTES) {
        run_with_saver::<M, Q, Copies>(shard, link, is_unified, queue)
    } else {
        run_with_saver::<M, Q, Periodic<M>>(shard, link, is_unified, queue)
    }
}

fn run_with_saver<M: Model, Q: Queue<M::Payload>, S: Saver<M>>(
    shard: &mut Shard<'_, M>,
    link: &mut Link<'_>,
    is_unified: bool,
    mut queue: Q,
) -> Result<Counters, Error> {
    let history = History::<M, S>::new(shard);
    shard.start(link, |event| queue.push(event))?;
    let pending = Pending::new(queue, is_unified, shard, link);
    let mut throttle = Throttle::new(shard.entities(), link.ranks() == 1);
    let mut windows = Windows::new(if is_unified { shard.lookahead_between_ranks() } else { 0.0 });
    let mut warp = TimeWarp::new(shard, history, pending);
    let mut pace = Pace::new();
    let (mut horizon, mut settled) = (Key::FIRST, Settled::default());
    let (mut most_uncommitted, mut most_bytes) = (0, 0);

    loop {
        if horizon < warp.pending.commit_horizon() {
            horizon = warp.pending.commit_horizon();
            warp.history.commit_before(warp.shard, horizon)?;
            let is_nearly_full = warp.history.len() + throttle.batch() > throttle.limit();
            let is_short_of_credit = throttle.credit() < throttle.batch() as u64;
            let needs_count = is_nearly_full || is_short_of_credit;
            settled = if needs_count { warp.history.count_settled(horizon) } else { Settled::default() };
            let final_events = warp.unlogged + warp.history.committed() + settled.before_horizon as u64;
            throttle.earn_credit(final_events);
            windows.count(final_events, horizon.time());
        }
        if warp.pending.gvt == Key::NEVER {
            break;
        }
        link.report_progress(horizon.time())?;
        throttle.adapt(warp.executed, warp.undone);
        warp.make_room_for_earlier_events()?;
        if windows.step(&mut warp, &mut pace, link)? {
            continue;
        }

        // The throttle's limit counts only the entries of the history that may yet be undone. At that limit a rank goes no
        // further in time, but it still executes events up to its furthest time, since others may be waiting for them.
        let throttled_length = MOST_EVENTS.min(throttle.limit() + settled.undone + settled.before_horizon);
        let (longest_history, before) = if warp.history.len() < throttled_length {
            (throttled_length, Time::NEVER)
        } else {
            (MOST_EVENTS, Time(warp.furthest.0.next_up()))
        };
        let room = longest_history.saturating_sub(warp.history.len());
        let credit = throttle.credit().max(warp.pending.has_event_at_gvt().into());
        let budget = (room.min(throttle.batch()) as u64)
            .min(credit)
            .min(pace.budget())
            .min(windows.longest_speculation(S::IS_FOR_LARGE_STATES));
        let executed = warp.advance(budget, before)?;
        throttle.spend_credit(executed);
        pace.spend(executed);
        most_uncommitted = most_uncommitted.max(warp.history.len());
        most_bytes = most_bytes.max(warp.history.bytes());
        let mode = if executed == 0 { Mode::Wait } else { windows.mode_after_speculation(warp.pending.clock()) };
        warp.pending.communicate(mode, link)?;
    }
    let mut figures = warp.pending.router.traffic().counters();
    figures.extend(counters([
        ("rollbacks", warp.rollbacks as f64),
        ("rolled_back_events", warp.undone as f64),
        ("peak_uncommitted_events", most_uncommitted as f64),
        ("peak_history_bytes", most_bytes as f64),
    ]));
    if is_unified {
        figures.extend(counters([("safe_events", warp.unlogged as f64)]));
    }
    Ok(figures)
}
