//! What a finished run reports.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::system::usage::Usage;
use crate::{Digest, Time};

/// An engine's own figures, by name.
pub type Counters = BTreeMap<String, f64>;

/// Counters from pairs of a name and a value.
pub fn counters<const N: usize>(figures: [(&str, f64); N]) -> Counters {
    figures.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
}

/// Each counter, summed over the ranks.
pub fn sum_counters(ranks: &[RankReport]) -> Counters {
    let mut sums = Counters::new();
    for (name, value) in ranks.iter().flat_map(|rank| &rank.counters) {
        *sums.entry(name.clone()).or_default() += value;
    }
    sums
}

/// What a finished run did, and how long it took. `T` is the model's tally.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report<T> {
    /// Committed events.
    pub events: u64,
    /// The same for every correct run of the model.
    pub digest: Digest,
    /// Wall time to place and build the entities and to queue their first events.
    pub setup_seconds: f64,
    /// Wall time from before any rank started until the slowest had finished.
    pub run_seconds: f64,
    /// The sum of the processes' peak resident memory.
    pub peak_memory_bytes: u64,
    /// The processor time of the run, and what the rest of the machine took from it.
    #[doc(hidden)]
    pub usage: Usage,
    /// Whether ranks outnumbered the cores.
    pub oversubscribed: bool,
    /// How evenly the placement spread the hinted load.
    pub balance: Balance,
    /// Under adaptive placement, how evenly the measured load was spread over the run.
    pub load_history: Vec<LoadSample>,
    /// The protocol that ran, if the engine has several and [names](crate::Shard::name_protocol) it.
    pub protocol: Option<&'static str>,
    /// The engine's own figures for the whole run.
    pub counters: Counters,
    /// Each rank's share, in rank order.
    pub ranks: Vec<RankReport>,
    /// Each rank's tally, in rank order.
    pub tallies: Vec<T>,
}

impl<T> Report<T> {
    /// Committed events over run time.
    pub fn events_per_second(&self) -> f64 {
        self.events as f64 / self.run_seconds
    }

    /// The same report with each tally converted.
    pub fn map_tallies<U>(self, convert: impl FnMut(T) -> U) -> Report<U> {
        Report {
            events: self.events,
            digest: self.digest,
            setup_seconds: self.setup_seconds,
            run_seconds: self.run_seconds,
            peak_memory_bytes: self.peak_memory_bytes,
            usage: self.usage,
            oversubscribed: self.oversubscribed,
            balance: self.balance,
            load_history: self.load_history,
            protocol: self.protocol,
            counters: self.counters,
            ranks: self.ranks,
            tallies: self.tallies.into_iter().map(convert).collect(),
        }
    }
}

/// One rank's share of a run.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RankReport {
    /// Entities placed on it.
    pub entities: u32,
    /// Events that it committed.
    pub events: u64,
    /// The part of the run time that it did not spend waiting for other ranks.
    pub busy_seconds: f64,
    /// The peak resident memory of its process, if it has one to itself.
    pub peak_memory_bytes: Option<u64>,
    /// The engine's own figures for this rank.
    pub counters: Counters,
}

/// The load in one interval of a run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct LoadSample {
    /// When the interval began.
    pub time: Time,
    /// The busiest rank's load over the mean.
    pub imbalance: f64,
    /// The entities that moved during it or at its end.
    pub migrations: u64,
}

/// The busiest rank's load over the mean load, by the model's hints. 1 is perfect.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Balance {
    /// The ratio under the placement that was used.
    pub achieved: f64,
    /// A lower bound on the ratio under any placement.
    pub best: f64,
}
