//! The figures of one run.

use std::collections::BTreeMap;
use std::fmt::Display;

use serde::{Deserialize, Serialize};

use crate::{Disturbance, Error};

/// What a run did and took. An adapter reports only events, times and perhaps a digest.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Measurement {
    /// Committed events.
    pub events: u64,
    /// Messages sent.
    pub sends: Option<u64>,
    /// Messages handled.
    pub receives: Option<u64>,
    /// Kernel operations performed.
    pub ops: Option<u64>,
    /// The model's own results, such as blocked calls.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub counts: BTreeMap<String, u64>,
    /// Sixteen hexadecimal digits.
    pub digest: Option<String>,
    /// Whether the digest and the counts matched the reference's; `None` if they were not compared.
    pub verified: Option<bool>,
    /// Wall time before the run.
    pub setup_seconds: Option<f64>,
    /// Wall time of the run.
    pub run_seconds: f64,
    /// `events` over `run_seconds`.
    pub events_per_second: f64,
    /// The processor time of the run, over all ranks. For another simulator, that of its whole process.
    pub cpu_seconds: Option<f64>,
    /// Whether the rest of the machine took enough from the run to spoil its time; `None` if that is not known.
    pub disturbed: Option<bool>,
    /// What it took.
    pub disturbance: Option<Disturbance>,
    /// The rates of the disturbed runs that a suite made of this repeat, before this one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub discarded_rates: Vec<f64>,
    /// Summed over processes.
    pub peak_memory_bytes: Option<u64>,
    /// Whether ranks outnumbered cores.
    pub oversubscribed: bool,
    /// The event queue used.
    pub queue: Option<String>,
    /// The protocol that ran, if the engine has several: `null-messages` or `reduction` for the conservative engine.
    pub protocol: Option<String>,
    /// The shared engine's strategy.
    pub strategy: Option<String>,
    /// The placement used.
    pub placement: Option<String>,
    /// The kernel path used.
    pub kernel: Option<String>,
    /// The busiest rank's expected load over the mean.
    pub imbalance: Option<f64>,
    /// The least that any placement could make that.
    pub best_imbalance: Option<f64>,
    /// Under adaptive placement, the imbalance that was measured.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub imbalance_over_time: Vec<LoadStretch>,
    /// The speed-up that the skew allows on this many ranks.
    pub speedup_cap: Option<f64>,
    /// The engine's own figures.
    pub counters: BTreeMap<String, f64>,
    /// Sends in each bin of simulated time.
    pub sends_by_time: Vec<u64>,
    /// In rank order.
    pub per_rank: Vec<RankShare>,
    /// By index, if asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub entities: Vec<EntityShare>,
}

/// One rank's part in a run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RankShare {
    /// Its number.
    pub rank: u32,
    /// Entities placed on it.
    pub entities: u32,
    /// Events that it committed.
    pub events: u64,
    /// The part of the run time that it worked.
    pub busy_seconds: f64,
    /// The rest.
    pub wait_seconds: f64,
    /// If it had a process to itself.
    pub peak_memory_bytes: Option<u64>,
    /// The engine's own figures.
    pub counters: BTreeMap<String, f64>,
}

/// The load in one stretch of a run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LoadStretch {
    /// The simulated time at which it began.
    pub time: f64,
    /// The busiest rank's load over the mean.
    pub imbalance: f64,
    /// The entities that moved during it or at its end.
    pub migrations: u64,
}

/// One entity's part in a run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EntityShare {
    /// Messages sent.
    pub sends: u64,
    /// Messages handled.
    pub receives: u64,
    /// Kernel operations performed.
    pub ops: u64,
    /// The length of its list.
    pub list_size: u64,
}

impl Measurement {
    /// How the answers of two runs of one workload differ, if both have a digest and they do. Besides the digest, it
    /// compares every figure that depends on the workload alone and that both runs have.
    pub fn disagreement(&self, other: &Self) -> Option<String> {
        let (own, theirs) = (self.digest.as_ref()?, other.digest.as_ref()?);
        if !own.eq_ignore_ascii_case(theirs) {
            return Some(format!("the digests {own} and {theirs}"));
        }
        self.difference_in_totals(other)
            .or_else(|| self.difference_in_model_counts(other))
            .or_else(|| self.difference_in_time_bins(other))
            .or_else(|| self.difference_in_entities(other))
    }

    /// Which of the figures that [`disagreement`](Self::disagreement) compares it has.
    pub(crate) fn reported_figures(&self) -> impl PartialEq + '_ {
        let totals = [self.sends, self.receives, self.ops].map(|total| total.is_some());
        (totals, Vec::from_iter(self.counts.keys()), self.sends_by_time.is_empty(), self.entities.is_empty())
    }

    fn difference_in_totals(&self, other: &Self) -> Option<String> {
        let totals = [
            ("events", Some(self.events), Some(other.events)),
            ("sends", self.sends, other.sends),
            ("receives", self.receives, other.receives),
            ("operations", self.ops, other.ops),
        ];
        totals.into_iter().find_map(|(what, own, theirs)| difference(own?, theirs?, what))
    }

    fn difference_in_model_counts(&self, other: &Self) -> Option<String> {
        self.counts.iter().find_map(|(name, &own)| difference(own, *other.counts.get(name)?, name.replace('_', " ")))
    }

    fn difference_in_time_bins(&self, other: &Self) -> Option<String> {
        difference_in_lists(&self.sends_by_time, &other.sends_by_time, "bins of time", |bin, &own, &theirs| {
            difference(own, theirs, format_args!("sends in bin {bin} of time"))
        })
    }

    fn difference_in_entities(&self, other: &Self) -> Option<String> {
        difference_in_lists(&self.entities, &other.entities, "entities", |id, own, theirs| {
            let figures = [
                ("sends", own.sends, theirs.sends),
                ("receives", own.receives, theirs.receives),
                ("operations", own.ops, theirs.ops),
                ("list elements", own.list_size, theirs.list_size),
            ];
            figures
                .into_iter()
                .find_map(|(what, own, theirs)| difference(own, theirs, format_args!("{what} of entity {id}")))
        })
    }

    /// Keeps sums and ratios of these figures finite.
    pub(crate) fn checked(self) -> Result<Self, Error> {
        let ranks = self
            .per_rank
            .iter()
            .flat_map(|rank| [("busy_seconds", rank.busy_seconds), ("wait_seconds", rank.wait_seconds)]);
        let stretches = self.imbalance_over_time.iter().map(|stretch| ("imbalance", stretch.imbalance));
        let whole = [("run_seconds", self.run_seconds), ("events_per_second", self.events_per_second)];
        let optional = [("setup_seconds", self.setup_seconds), ("cpu_seconds", self.cpu_seconds)];
        let optional = optional.into_iter().filter_map(|(key, figure)| Some((key, figure?)));
        let mut figures = whole.into_iter().chain(optional).chain(ranks).chain(stretches);
        match figures.find(|&(_, figure)| figure != 0.0 && !(1e-30..1e30).contains(&figure)) {
            Some((key, figure)) => Err(Error(format!("`{key}` is {figure:e}, but must be 0 or in [1e-30, 1e30)"))),
            None => Ok(self),
        }
    }
}

fn difference<T: PartialEq + Display>(own: T, theirs: T, what: impl Display) -> Option<String> {
    (own != theirs).then(|| format!("{own} and {theirs} {what}"))
}

/// An empty list means that the run did not report it, so it differs from no other.
fn difference_in_lists<T>(
    own: &[T],
    theirs: &[T],
    what: &str,
    difference_at: impl Fn(usize, &T, &T) -> Option<String>,
) -> Option<String> {
    if own.is_empty() || theirs.is_empty() {
        return None;
    }
    difference(own.len(), theirs.len(), what)
        .or_else(|| (0..own.len()).find_map(|index| difference_at(index, &own[index], &theirs[index])))
}
