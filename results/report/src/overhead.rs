//! What synchronisation cost a run, in figures that mean the same for every engine and simulator.

use lapdes_results::{Measurement, Series};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overhead {
    /// Committed events over executed ones.
    Efficiency,
    NullMessages,
    Rounds,
    /// The mean over the ranks.
    Waiting,
}

impl Overhead {
    pub const ALL: [Self; 4] = [Self::Efficiency, Self::NullMessages, Self::Rounds, Self::Waiting];

    /// Its column in a CSV file.
    pub fn key(self) -> &'static str {
        match self {
            Self::Efficiency => "efficiency",
            Self::NullMessages => "null_messages_per_event",
            Self::Rounds => "rounds_per_event",
            Self::Waiting => "waiting_share",
        }
    }

    /// That of the repeat with the median rate, if its counters tell.
    pub fn of(self, series: &Series) -> Option<f64> {
        let (run, ranks) = (series.typical(), series.setup().ranks);
        let per_event = |name| Some(run.counters.get(name)? / run.events as f64);
        let figure = match self {
            Self::Efficiency => efficiency(run),
            _ if ranks < 2 => None,
            Self::NullMessages => per_event("null_messages"),
            Self::Rounds => per_event("collectives"),
            Self::Waiting => wait_seconds(run).map(|wait| wait / (f64::from(ranks) * run.run_seconds)),
        };
        figure.filter(|figure| figure.is_finite() && *figure >= 0.0)
    }
}

/// A counter that is called `efficiency` is not used, since simulators mean different things by it.
fn efficiency(run: &Measurement) -> Option<f64> {
    let counted = run.counters.get("rolled_back_events").map(|undone| undone / run.events as f64);
    // ROSS prints 100 × (1 - undone / committed), which falls below 0.
    let as_ross_prints = run.counters.get("ross_efficiency").map(|percent| 1.0 - percent / 100.0);
    let undone_per_event = counted.or(as_ross_prints).filter(|&undone| undone >= 0.0)?;
    Some(1.0 / (1.0 + undone_per_event))
}

/// Summed over the ranks.
fn wait_seconds(run: &Measurement) -> Option<f64> {
    match run.per_rank.is_empty() {
        true => run.counters.get("wait_seconds").copied(),
        false => Some(run.per_rank.iter().map(|rank| rank.wait_seconds).sum()),
    }
}
