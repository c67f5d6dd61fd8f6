//! For many ranks: a lower bound on time stamps by a reduction, as in Fujimoto's book (2000), in two phases.
//!
//! Each round of an [`Exchange`] delivers all that was sent before it, and finds the earliest event. A rank
//! joins the next round half a lookahead before it would run dry, and works on while the round is under way.
//! So, as with promises, one rank may be up to that far behind another without holding it up.
//! Where ranks share cores, one with no event in the next window and no mail is not woken for it.

use bytemuck::{Pod, Zeroable};

use super::batches::{LARGEST_BATCH, STRIDE, WORTH_A_MESSAGE_NANOS, stint_end};
use crate::tools::{
    Balancer, Exchange, Outboxes, Pace, Summary, Traffic, enqueue, handle_window, messages_in_a_round,
    next_time_before, window_end,
};
use crate::{Error, Link, Model, Queue, Rank, Shard, Time};

/// Other ranks' parcels wait for this one to look up, so during a round it does that so many times as often.
const HASTE: u64 = 8;

/// The earliest event anywhere, and the earliest that is not on the same rank. With that, a rank that is
/// alone in having work need not stop after each lookahead.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Earliest {
    first: Time,
    holder: u32,
    second: Time,
    /// One lookahead after `first`.
    window_end: Time,
}

impl Earliest {
    /// Of a rank that holds nothing before `next`, and is sending nothing before `sent`.
    fn of(rank: Rank, next: Time, sent: Time, lookahead: f64) -> Self {
        let first = next.min(sent);
        Self { first, holder: rank.0, second: sent, window_end: first + lookahead }
    }

    fn apart_from(self, rank: Rank) -> Time {
        if self.holder == rank.0 { self.second } else { self.first }
    }
}

impl Summary for Earliest {
    fn merge(self, other: Self) -> Self {
        let is_first = (self.first, self.holder) <= (other.first, other.holder);
        let (early, late) = if is_first { (self, other) } else { (other, self) };
        Self { second: { early.second }.min(late.apart_from(Rank(early.holder))), ..early }
    }

    fn concerns(self, standing: Self) -> bool {
        let (due, window_end) = (standing.first, self.window_end);
        due <= window_end
    }
}

pub fn run<M: Model, Q: Queue<M::Payload>>(
    shard: &mut Shard<'_, M>,
    queue: &mut Q,
    outboxes: &mut Outboxes<'_>,
    balancer: &mut Balancer,
    link: &mut Link<'_>,
) -> Result<Traffic, Error> {
    let lookahead = shard.lookahead_between_ranks();
    let cost_of_a_round = WORTH_A_MESSAGE_NANOS * u64::from(messages_in_a_round(link.ranks()));
    let (mut exchange, mut pace) = (Exchange::new(link), Pace::new());
    // The earliest event of another rank by the last round, or that this rank has given to the open one.
    let mut elsewhere = Time::ZERO;
    let (mut joined_at, mut unannounced) = (Time::ZERO, 0);
    let pause = balancer.pause_time();

    loop {
        let next = next_time_before(queue, pause);
        let safe = elsewhere.min(outboxes.earliest_letter) + lookahead;
        let is_blocked = next >= safe;
        let work_repays_sending = pace.nanos_for(unannounced) >= cost_of_a_round;
        let is_worth_sending = next >= joined_at + STRIDE * lookahead && work_repays_sending && !link.oversubscribed();
        if !exchange.is_open() && (is_blocked || is_worth_sending || unannounced >= LARGEST_BATCH) {
            let sent = std::mem::replace(&mut outboxes.earliest_letter, Time::NEVER);
            let own = Earliest::of(link.rank(), next, sent, lookahead);
            if is_blocked {
                let standing = Earliest::of(link.rank(), next, Time::NEVER, lookahead);
                exchange.begin_idle(&mut outboxes.letters, own, standing, link)?;
            } else {
                exchange.begin(&mut outboxes.letters, own, link)?;
            }
            elsewhere = elsewhere.min(sent);
            joined_at = next;
            unannounced = 0;
        }

        let ended = if is_blocked {
            if next < Time::NEVER {
                // Otherwise no bound could ever pass this event.
                window_end(next, lookahead)?;
            }
            link.report_progress(safe)?;
            Some(exchange.finish(link)?)
        } else {
            let budget = if exchange.is_open() { pace.budget().div_ceil(HASTE) } else { pace.budget() };
            let limit = stint_end(next, safe.min(pause), lookahead)?;
            let handle = |queue: &mut Q, budget| handle_window(shard, queue, outboxes, limit, budget);
            let handled = balancer.measure(queue, budget, handle)?;
            unannounced += handled;
            if pace.spend(handled) {
                link.report_progress(next)?;
            }
            exchange.poll(link)?
        };
        if let Some(all) = ended {
            if { all.first } == Time::NEVER {
                return Ok(exchange.traffic());
            }
            enqueue(exchange.arrived(), queue);
            elsewhere = all.apart_from(link.rank());
        }
    }
}
