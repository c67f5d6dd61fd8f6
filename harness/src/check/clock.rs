//! Holds the time that a simulator claims against that of its process.

use std::time::Duration;

use lapdes_results::units::{plural, seconds};

use super::Finding;
use crate::Adapter;
use crate::adapter::Work;

/// The work of each attempt. A slow start-up can pass for work and spoil one, so the next is longer.
const WORK_SECONDS: [f64; 3] = [0.25, 0.5, 1.5];
/// The claim may be off by this factor, in either direction.
const TOLERATED_FACTOR: f64 = 2.0;

/// Runs a workload with next to nothing to set up, so that the run must account for the process's time.
pub fn check_clock(adapter: &Adapter, ranks: u32, time_limit: Option<Duration>) -> Finding {
    let mut finding = Finding::Skipped("no run of it took long enough to time".to_owned());
    for work_seconds in WORK_SECONDS {
        let Some(probe) = adapter.probe(Work::Events, ranks, work_seconds, time_limit) else { break };
        let claimed = match adapter.claimed_seconds(&probe, ranks) {
            Ok(claimed) => claimed,
            Err(failure) => return Finding::Failed(failure.to_string()),
        };
        if (1.0 / TOLERATED_FACTOR..TOLERATED_FACTOR).contains(&(claimed / probe.work_seconds)) {
            return Finding::Right;
        }
        finding = Finding::Wrong(format!(
            "on {} it claims {} for a run that made its process take {} longer; its `seconds` or `run_seconds` must be the \
             wall time of the run",
            plural(ranks, "rank"),
            seconds(claimed),
            seconds(probe.work_seconds)
        ));
    }
    finding
}
