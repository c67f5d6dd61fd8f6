//! Converts counts of work, traffic and supersteps into seconds.

use super::prediction::{Limit, Prediction, Protocol};
use super::scaling::Rates;
use super::supersteps::{Sums, Supersteps};
use super::tuple::Tuple;
use crate::BspCosts;

/// One rank count on one machine.
pub struct Pricing<'a> {
    pub count: &'a Supersteps,
    pub costs: &'a BspCosts,
    pub rates: Rates,
    pub sequential_seconds: f64,
    pub message_words: f64,
}

impl Pricing<'_> {
    /// The prediction for `protocol`, or `None` if it needs a lookahead and there is none.
    pub fn predict(&self, protocol: Protocol) -> Option<Prediction> {
        let own = self.price(protocol, self.count.sums(protocol)?);
        if protocol != Protocol::Conservative {
            return Some(own);
        }
        // Where there is too little work to repay early null messages, the engine sends none, and runs in lockstep as
        // `bsp` does.
        let in_step = self.price(protocol, self.count.sums(Protocol::Window)?);
        let break_even_event_seconds =
            [&own, &in_step].into_iter().filter_map(|it| it.break_even_event_seconds).reduce(f64::min);
        Some(Prediction { break_even_event_seconds, ..if own.seconds < in_step.seconds { own } else { in_step } })
    }

    fn price(&self, protocol: Protocol, sums: Sums) -> Prediction {
        let Self { count, costs, rates, sequential_seconds, message_words } = *self;
        let (ranks, events) = (count.ranks, count.events as f64);
        let tuple = Tuple {
            p_b: sums.work / count.work,
            p_s: sums.supersteps as f64 / events,
            p_m: count.remote_events as f64 / events,
            r: sequential_seconds / events / costs.event_seconds,
            z: message_words,
        };
        let even_share = sequential_seconds / f64::from(ranks);
        let words_in_a_superstep = sums.traffic * message_words / sums.supersteps as f64;
        let word_seconds = rates.word_seconds * costs.forwarding(ranks, words_in_a_superstep);

        let imbalance_seconds = (tuple.p_b * sequential_seconds * costs.contention_on(ranks) - even_share).max(0.0);
        let communication_seconds = sums.traffic * (message_words * word_seconds + costs.message_seconds);
        let synchronisation_seconds = sums.supersteps as f64 * rates.barrier_seconds;
        let losses = [imbalance_seconds, communication_seconds, synchronisation_seconds];
        let real_losses = Limit::ALL.iter().zip(losses).filter(|(_, loss)| *loss > 1e-9 * even_share);
        let seconds = even_share + losses.iter().sum::<f64>();
        // The computing grows with an event's cost, and the other two losses do not.
        let saved_share = 1.0 - (even_share + imbalance_seconds) / sequential_seconds;
        let break_even = (communication_seconds + synchronisation_seconds) / saved_share / events;
        Prediction {
            break_even_event_seconds: (saved_share > 1e-9).then_some(break_even),
            ranks,
            protocol,
            supersteps: sums.supersteps,
            tuple,
            seconds,
            speedup: sequential_seconds / seconds,
            imbalance_seconds,
            communication_seconds,
            synchronisation_seconds,
            limit: real_losses.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(limit, _)| *limit),
            extrapolated: ranks > costs.ranks,
        }
    }
}
