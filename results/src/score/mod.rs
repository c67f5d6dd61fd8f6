//! The score of a system on a class. `docs/score.md` has the rules.
//!
//! A score is never stored. It is worked out from the records, and they are checked each time.

mod rules;
mod system;

use std::collections::HashSet;
use std::f64::consts::FRAC_PI_2;

use serde::Serialize;

use rules::Findings;
pub use system::ScoredSystem;

use crate::class::{PinnedWorkload, Sitting};
use crate::group::group_by;
use crate::statistics::{LogEstimate, TAIL};
use crate::units::count;
use crate::{Error, Estimate, Measurement, Record};

/// A score, with all that must be quoted beside it.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Score {
    /// The geometric mean of the workloads' rates. There is none if a run was wrong or failed, or a workload has none.
    pub score: Option<f64>,
    /// Its 95% confidence interval.
    pub interval: Option<(f64, f64)>,
    /// The score over the cores that its ranks had.
    pub score_per_core: Option<f64>,
    /// Whether it may be quoted.
    pub valid: bool,
    /// Whether some run gave a wrong result or failed.
    pub faulty: bool,
    /// Why it is not valid.
    pub problems: Vec<String>,
    /// What else a reader should know.
    pub notes: Vec<String>,
    /// The version, the class and the repeats.
    #[serde(flatten)]
    pub sitting: Sitting,
    /// What ran, and where.
    #[serde(flatten)]
    pub system: ScoredSystem,
    /// In the order of the class.
    pub workloads: Vec<WorkloadRate>,
}

/// One workload's part in a score.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct WorkloadRate {
    /// That of its scenario.
    pub name: String,
    /// The median of its runs' committed events over their time, with set-up.
    pub events_per_second: Option<f64>,
}

impl Score {
    /// The score of each sitting among `records`, in order of first appearance. Other records are passed over.
    ///
    /// # Errors
    /// If a sitting is of a version that this release does not know.
    pub fn all_in(records: &[Record]) -> Result<Vec<Self>, Error> {
        // Joining a file with a copy of it must not make more repeats.
        let mut seen = HashSet::new();
        let distinct =
            records.iter().filter(|record| record.origin.score.is_some() && seen.insert(record.to_json_text()));
        let tagged = distinct.filter_map(|record| Some((record.origin.score.as_deref()?, record)));
        let sittings = group_by(tagged, |&(sitting, _)| sitting).into_iter();
        sittings.map(|(sitting, own)| Self::of(sitting, &Vec::from_iter(own.iter().map(|&(_, it)| it)))).collect()
    }

    /// There is at least one record.
    fn of(sitting: &Sitting, records: &[&Record]) -> Result<Self, Error> {
        let pinned = sitting.class.workloads(sitting.version)?;
        let findings = Findings::of(sitting, &pinned, records);
        // It is taken from the count and the times, and not from the rate that the record gives.
        let log_rate = |run: &&Measurement| run.scored_rate(findings.time_factor).ln();
        let log_rates: Vec<Vec<_>> = findings.counted.iter().map(|runs| runs.iter().map(log_rate).collect()).collect();
        let medians: Vec<_> = log_rates.iter().map(|logs| median(logs)).collect();
        let all_medians = medians.iter().copied().collect::<Option<Vec<_>>>().filter(|_| !findings.is_faulty);
        let estimate = all_medians.map(|medians| estimate(&medians, &log_rates));
        let system = ScoredSystem::of(records[0]);
        let rate = |(workload, median): (PinnedWorkload, Option<f64>)| WorkloadRate {
            name: workload.name,
            events_per_second: median.map(f64::exp),
        };
        Ok(Self {
            score: estimate.map(|estimate| estimate.value),
            interval: estimate.and_then(|estimate| estimate.interval),
            score_per_core: estimate
                .filter(|_| records[0].setup.device().is_none())
                .map(|estimate| estimate.value / f64::from(system.cores_used)),
            valid: findings.problems.is_empty(),
            faulty: findings.is_faulty,
            problems: findings.problems,
            notes: findings.notes,
            sitting: sitting.clone(),
            system,
            workloads: pinned.into_iter().zip(medians).map(rate).collect(),
        })
    }

    /// Its interval in words, if it has one.
    pub fn describe_interval(&self) -> Option<String> {
        Estimate { value: self.score?, interval: self.interval }.describe_interval(count)
    }
}

fn median(logs: &[f64]) -> Option<f64> {
    let mut sorted = logs.to_vec();
    sorted.sort_by(f64::total_cmp);
    let upper = sorted.get(sorted.len() / 2)?;
    Some(upper.midpoint(sorted[(sorted.len() - 1) / 2]))
}

/// The noise is taken from whole rounds, because a slow period of the machine hits many workloads at once. A median
/// varies up to π/2 times as much as a mean does.
fn estimate(medians: &[f64], log_rates: &[Vec<f64>]) -> Estimate {
    let workloads = medians.len() as f64;
    let rounds = log_rates.iter().map(Vec::len).min().unwrap_or(0);
    let mean_of_round = |round: usize| log_rates.iter().map(|logs| logs[round]).sum::<f64>() / workloads;
    let by_rounds = LogEstimate::of((0..rounds).map(mean_of_round));
    let mean = medians.iter().sum::<f64>() / workloads;
    LogEstimate { mean, variance: FRAC_PI_2 * by_rounds.variance, ..by_rounds }.estimate(TAIL)
}
