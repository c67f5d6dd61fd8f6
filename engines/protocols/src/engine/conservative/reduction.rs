//! Conservative synchronisation by a global reduction.
//!
//! **The problem.** A rank may handle an event only when no earlier one can still arrive. Null messages settle that pair
//! by pair, which costs each of P ranks P - 1 messages a step if any rank may send to any other.
//!
//! **The algorithm** is the LBTS computation of Fujimoto's *Parallel and Distributed Simulation Systems* (2000), without
//! its barrier. Each round of the [`Router`] delivers the events posted before it, and tells a rank the earliest event of
//! the other ranks. A rank's events are safe up to one lookahead after that. A busy rank joins the next round half a
//! lookahead after it joined the last, if that [is worth it](Pace::is_worth_sending), and works on while the round is
//! under way. It may thus be that far behind another rank without holding it up. A blocked rank joins at once, and waits.
//!
//! **Why it is safe.** Whatever arrives is caused by an event on another rank, and is at least one lookahead later.
//! [`Router::earliest_elsewhere`] is no later than any such event. It falls when this rank posts one, so the safe time is
//! worked out afresh before each [step](EventLoop::step), and a step is too short for an answer to be due within it.
//!
//! **Why it ends.** Every rank is blocked sooner or later, so every round ends. The earliest event of all is safe for
//! its rank after a round, since the lookahead is above zero, and is handled before that rank is blocked again. A round
//! that finds no event anywhere ends the protocol on all ranks.

use super::event_loop::{EventLoop, check_resolution};
use crate::tools::{Key, Pace, Router, Traffic, messages_in_a_round};
use crate::{Error, Link, Model, Queue, Time};

/// Other ranks' events wait for this rank to forward them, so during a round it polls this many times as often.
const POLLING_FACTOR_IN_A_ROUND: u64 = 8;

pub fn run<M: Model, Q: Queue<M::Payload>>(
    events: &mut EventLoop<'_, '_, M, Q>,
    link: &mut Link<'_>,
) -> Result<Traffic, Error> {
    let mut router = Router::new(events.shard, link);
    let lookahead = events.shard.lookahead_between_ranks();
    let messages = messages_in_a_round(link.ranks()).into();
    let mut joined_at = Time::ZERO;
    loop {
        let next = events.next_in_epoch();
        let safe = router.earliest_elsewhere() + lookahead;
        let is_blocked = next >= safe;
        let has_gone_a_stride = next >= joined_at + Pace::STRIDE * lookahead;
        let wants_round =
            is_blocked || events.must_send() || has_gone_a_stride && events.is_worth_sending(messages, link);
        if wants_round && !router.is_in_round() {
            if is_blocked {
                router.join_round_idle(Key::first_at(next), link)?;
            } else {
                router.join_round(Key::first_at(next), (), link)?;
            }
            joined_at = next.min(safe);
            events.unsent_events = 0;
        }

        if is_blocked {
            check_resolution(next, lookahead)?;
            link.report_progress(safe)?;
        } else {
            let polling_factor = if router.is_in_round() { POLLING_FACTOR_IN_A_ROUND } else { 1 };
            let budget = events.pace.budget().div_ceil(polling_factor);
            events.step(&mut router, (next, safe), lookahead, budget, link)?;
        }
        if events.receive(&mut router, is_blocked, link)?.is_some_and(|round| round.lbts == Key::NEVER) {
            return events.close(router, link);
        }
    }
}
