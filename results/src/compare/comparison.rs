//! The result of a comparison.

use serde::Serialize;

use super::ratios::Verdict;
use crate::{DisturbedRuns, Estimate, GapKind};

/// The change of rate at one point that both sides ran.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// The point's name.
    pub name: String,
    /// Events per second on the base side.
    pub base: f64,
    /// Events per second on the new side.
    pub new: f64,
    /// The new rate divided by the base rate. The intervals of all points hold simultaneously with 95% confidence.
    pub ratio: Estimate,
    /// Whether the ratio counts as a slowdown, a gain or neither.
    pub verdict: Verdict,
    /// The peak memory of the base side's median repeat.
    pub base_peak_memory_bytes: Option<u64>,
    /// The peak memory of the new side's median repeat.
    pub new_peak_memory_bytes: Option<u64>,
    /// Events per second of processor time on the base side.
    pub base_events_per_cpu_second: Option<f64>,
    /// Events per second of processor time on the new side.
    pub new_events_per_cpu_second: Option<f64>,
    /// Whether the runs of either side were too short to time.
    pub too_short: bool,
    /// Whether either side has no digest.
    pub unverified: bool,
    /// Whether every run of either side was disturbed.
    pub disturbed: bool,
    /// Whether either side's process took far longer than it says. The point is then never called faster.
    pub clock_in_doubt: bool,
}

/// A point that is wrong or failed, and so has no ratio.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Fault {
    /// The point's name.
    pub name: String,
    /// Whether the point is wrong or failed.
    pub kind: GapKind,
    /// What happened, as a message for the user.
    pub reason: String,
    /// If it failed only by being too slow for a time limit, the seconds that a run takes at least.
    pub slower_than_seconds: Option<f64>,
}

/// Two sets of results, side by side.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The points that have a rate on both sides, in the base's order.
    pub points: Vec<Change>,
    /// The geometric mean of the ratios of the points that were not disturbed. It is NaN if there are none.
    pub geometric_mean: Estimate,
    /// The verdict on the geometric mean.
    pub verdict: Verdict,
    /// Points that the new results lack or skipped.
    pub only_in_base: Vec<String>,
    /// Points that the base lacks.
    pub only_in_new: Vec<String>,
    /// Reasons to distrust the comparison, such as different hosts or too few repeats.
    pub warnings: Vec<String>,
    /// Points that are wrong or failed.
    pub faults: Vec<Fault>,
    /// How many of the runs behind `points` were disturbed.
    pub disturbed_runs: DisturbedRuns,
}

impl Comparison {
    /// Whether the new side must not pass: a point or the mean is [`Verdict::Slower`], there is a
    /// [`Fault`], no point has a rate on both sides, or it [is inconclusive](Self::is_inconclusive).
    pub fn is_regression(&self) -> bool {
        let mut verdicts = self.points.iter().map(|point| point.verdict).chain([self.verdict]);
        let is_unjudged = self.points.is_empty() || self.is_inconclusive();
        verdicts.any(|verdict| verdict == Verdict::Slower) || !self.faults.is_empty() || is_unjudged
    }

    /// Whether disturbed runs have left no point that can be judged.
    pub fn is_inconclusive(&self) -> bool {
        let is_judged = |point: &Change| !matches!(point.verdict, Verdict::Inconclusive | Verdict::CannotBeJudged);
        self.points.iter().any(|point| point.disturbed) && !self.points.iter().any(is_judged)
    }
}
