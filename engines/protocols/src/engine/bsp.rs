//! The synchronous engine.
//!
//! **The problem.** A rank may handle an event only when no earlier one can still arrive. The simplest way to know is for
//! all ranks to advance together, which also gives a cost that a model of the machine can predict.
//!
//! **The algorithm** is Nicol's YAWNS (1993), in Valiant's bulk-synchronous supersteps (1990). In a superstep, all ranks
//! handle their events in a window of one lookahead, which opens at the earliest pending event, so that empty time costs
//! nothing. One round of the [`Router`] then delivers the new events, finds where the next window opens, and is the barrier.
//!
//! **Why it is safe.** An event in the window can cause one on another rank no sooner than a lookahead later, which is
//! after the window. Every event of earlier supersteps has been delivered.
//!
//! **Why it ends.** The lookahead is above zero, so each window holds at least the event that opens it. A round that
//! finds no event anywhere ends the run on all ranks.

use std::time::Duration;

use bytemuck::{Pod, Zeroable};

use crate::system::threading::Instant;
use crate::tools::{Balancer, EntityOrder, Pace, Router, Summary, Traffic, counters, window_end};
use crate::{Counters, Error, Link, Model, Queue, Shard, Time};

/// A rank's costs, in events. Merged, they are the largest of any rank.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Costs {
    /// BSP's w: the events that it handled in this superstep.
    work: u64,
    /// BSP's h: the events that it sent or received, whichever are more. That is known only after a round, so it is of the
    /// superstep before. A superstep that sends an event is never the last, so none goes uncounted.
    traffic: u64,
}

impl Summary for Costs {
    fn merge(self, other: Self) -> Self {
        Self { work: self.work.max(other.work), traffic: self.traffic.max(other.traffic) }
    }
}

pub fn run<M: Model, Q: Queue<M::Payload>>(
    shard: &mut Shard<'_, M>,
    link: &mut Link<'_>,
    mut queue: Q,
) -> Result<Counters, Error> {
    shard.start(link, |event| queue.push(event))?;
    let began = Instant::now();
    let (mut router, mut balancer, mut pace) = (Router::new(shard, link), Balancer::new(shard), Pace::new());
    let mut order = EntityOrder::new(shard);
    let (mut own, mut total, mut traffic) = (Costs::default(), Costs::default(), Traffic::default());
    let (mut supersteps, mut remote_events, mut computing) = (0_u64, 0, Duration::ZERO);
    loop {
        let round = router.synchronize(&mut queue, own, link)?;
        total.work += round.summary.work;
        total.traffic += round.summary.traffic;
        remote_events += round.sent;
        own = Costs { work: 0, traffic: round.sent.max(round.received) };
        let lbts = round.lbts.time();
        if lbts == Time::NEVER {
            break;
        }
        if lbts >= balancer.pause_time() {
            balancer.pause(shard, &mut queue, link)?;
            // The router need not be closed: the round left nothing in transit, and the pause was collective.
            traffic.add(router.traffic());
            router = Router::new(shard, link);
        }

        supersteps += 1;
        let limit = window_end(lbts, shard.lookahead_between_ranks())?;
        if order.next_time(&mut queue) >= limit {
            link.report_progress(lbts)?;
            continue;
        }
        let window_began = Instant::now();
        loop {
            let handle = |queue: &mut Q, budget| router.handle_window_in(&mut order, shard, queue, limit, budget);
            let handled = balancer.measure(&mut queue, pace.budget(), handle)?;
            own.work += handled;
            if !pace.spend(handled) {
                break;
            }
            link.report_progress(order.next_time(&mut queue).min(limit))?;
        }
        computing += window_began.elapsed();
    }
    traffic.add(router.traffic());
    let mut figures = traffic.counters();
    figures.extend(order.counters());
    figures.extend(balancer.finish(shard, link)?);
    figures.extend(counters([
        ("supersteps", supersteps as f64),
        ("work", total.work as f64),
        ("traffic", total.traffic as f64),
        ("remote_events", remote_events as f64),
        ("compute_seconds", computing.as_secs_f64()),
        ("exchange_seconds", began.elapsed().saturating_sub(computing + link.waited()).as_secs_f64()),
        ("barrier_seconds", link.waited().as_secs_f64()),
    ]));
    Ok(figures)
}

/// Turns sums over the ranks into the run's figures. Times become means; `p_b`, `p_s` and `p_m` are as Marín defines them.
pub fn summarize(figures: &mut Counters, ranks: usize, events: f64) {
    for name in ["supersteps", "work", "traffic", "compute_seconds", "exchange_seconds", "barrier_seconds"] {
        figures.entry(name.to_owned()).and_modify(|sum| *sum /= ranks as f64);
    }
    let per_event = |name| figures.get(name).map_or(0.0, |value| value / events.max(1.0));
    figures.extend(counters([
        ("p_b", per_event("work")),
        ("p_s", per_event("supersteps")),
        ("p_m", per_event("remote_events")),
    ]));
}
