//! What words and barriers cost on each rank count, and the seconds that counts of them come to.

use super::prediction::{Limit, Prediction, Protocol, Tuple};
use super::supersteps::{Sums, Supersteps};
use crate::{BspCosts, Error, Machine};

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

/// A network is probed by simulation, on at most this many processors.
const MAX_PROBED: u32 = 256;
/// Beyond that, its costs follow the power law through their values on this many processors and on `MAX_PROBED`.
const TREND_FROM: u32 = 64;

/// g and l on one rank count.
#[derive(Clone, Copy)]
pub struct Rates {
    pub word_seconds: f64,
    pub barrier_seconds: f64,
    /// The fraction of g that a word costs when no other rank sends.
    pub lone_sender_factor: f64,
}

pub struct Scaling<'a> {
    machine: &'a Machine,
    /// The costs on the largest rank count that was measured.
    pub costs: BspCosts,
}

impl<'a> Scaling<'a> {
    pub fn up_to(machine: &'a Machine, ranks: u32) -> Result<Self, Error> {
        Ok(Self { machine, costs: machine.bsp_costs(ranks.min(MAX_PROBED))? })
    }

    pub fn rates(&self, ranks: u32) -> Result<Rates, Error> {
        if self.machine.stated_costs().is_some() {
            let barrier_seconds = self.costs.barrier_seconds(ranks);
            return Ok(Rates { word_seconds: self.costs.g_seconds_per_word, barrier_seconds, lone_sender_factor: 1.0 });
        }
        let (word_seconds, barrier_seconds) = self.of_network(ranks)?;
        let alone = self.machine.probe_lone_sender(ranks.min(MAX_PROBED))?;
        let lone_sender_factor = if alone < word_seconds { alone / word_seconds } else { 1.0 };
        Ok(Rates { word_seconds, barrier_seconds, lone_sender_factor })
    }

    /// g and l of the machine's network on `ranks` ranks.
    fn of_network(&self, ranks: u32) -> Result<(f64, f64), Error> {
        let rates = |costs: &BspCosts| (costs.g_seconds_per_word, costs.barrier_seconds(ranks));
        if ranks == self.costs.ranks {
            return Ok(rates(&self.costs));
        }
        if ranks < self.costs.ranks {
            return Ok(rates(&self.machine.probe(ranks)?));
        }
        let fewer = self.machine.probe(TREND_FROM)?;
        let steps = (f64::from(ranks) / f64::from(MAX_PROBED)).log((MAX_PROBED / TREND_FROM).into());
        let grown =
            |early: f64, late: f64| if late > early && early > 0.0 { late * (late / early).powf(steps) } else { late };
        Ok((
            grown(fewer.g_seconds_per_word, self.costs.g_seconds_per_word),
            grown(fewer.l_seconds, self.costs.l_seconds),
        ))
    }

    /// A sentence on how `g` and `l` are extrapolated to other rank counts.
    pub fn describe(&self) -> String {
        match self.machine.stated_costs() {
            Some(_) => self.costs.scaling(),
            None => format!(
                "g and l come from simulating the network on each rank count. Beyond {MAX_PROBED} ranks each follows \
                 the power law through its values on {TREND_FROM} and {MAX_PROBED}."
            ),
        }
    }
}
