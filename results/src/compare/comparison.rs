//! The result of a comparison, and how a real change of speed is told from noise. `docs/results.md` gives the method.

use serde::Serialize;

use super::pairs::Pair;
use crate::measurement::DisturbedRuns;
use crate::series::{Clock, GapKind, mean_by_rounds};
use crate::statistics::{LogEstimate, TAIL, moderate_variances};
use crate::{Estimate, Series};

/// The change of rate at one point that both sides ran.
#[derive(Clone, Debug, Serialize)]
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

/// How a change of rate is classified.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    /// The rate fell by more than the threshold, and noise cannot explain it.
    Slower,
    /// The rate rose by more than the threshold, and noise cannot explain it.
    Faster,
    /// The rate changed by more than the threshold, but noise could explain it.
    WithinNoise,
    /// The rate changed by no more than the threshold.
    Unchanged,
    /// There are too few repeats to estimate the noise, or a gain rests on a clock that is in doubt.
    CannotBeJudged,
    /// Other work disturbed every run of one side, so the ratio says nothing.
    Inconclusive,
}

impl Verdict {
    pub(super) fn of(ratio: Estimate, threshold: f64) -> Self {
        let Some((lower, upper)) = ratio.interval else { return Self::CannotBeJudged };
        let has_lost = ratio.value < 1.0 - threshold;
        let has_gained = 1.0 / ratio.value < 1.0 - threshold;
        match (has_lost, has_gained) {
            (true, _) if upper < 1.0 => Self::Slower,
            (_, true) if lower > 1.0 => Self::Faster,
            (false, false) => Self::Unchanged,
            _ => Self::WithinNoise,
        }
    }

    pub(super) fn unless_flattered(self, is_clock_in_doubt: bool) -> Self {
        if self == Self::Faster && is_clock_in_doubt { Self::CannotBeJudged } else { self }
    }
}

/// The ratio of the new rate to the base rate at each point, and the geometric mean of those ratios. A disturbed point
/// has no interval, and no part in the mean or in the others' noise.
pub fn estimate(pairs: &[Pair<'_>]) -> (Vec<Estimate>, Estimate) {
    let (ratios, mean) = estimate_clean(&Vec::from_iter(pairs.iter().filter(|pair| !pair.is_disturbed())));
    let mut ratios = ratios.into_iter();
    let ratio = |pair: &Pair<'_>| {
        let clean = if pair.is_disturbed() { None } else { ratios.next() };
        clean.unwrap_or(Estimate { value: pair.new.rate().value / pair.base.rate().value, interval: None })
    };
    (pairs.iter().map(ratio).collect(), mean)
}

fn estimate_clean(pairs: &[&Pair<'_>]) -> (Vec<Estimate>, Estimate) {
    if pairs.is_empty() {
        return (Vec::new(), Estimate { value: f64::NAN, interval: None });
    }
    // Bonferroni correction: the points and their mean share one probability of a false alarm.
    let tail = TAIL / if pairs.len() > 1 { pairs.len() as f64 + 1.0 } else { 1.0 };
    let weight = 1.0 / pairs.len() as f64;
    let base: Vec<_> = pairs.iter().map(|pair| (weight, pair.base)).collect();
    let new: Vec<_> = pairs.iter().map(|pair| (weight, pair.new)).collect();
    let mean = mean_by_rounds(&new, Clock::Run).over(mean_by_rounds(&base, Clock::Run));
    (log_ratios(pairs).into_iter().map(|ratio| ratio.estimate(tail)).collect(), mean.estimate(tail))
}

fn log_ratios(pairs: &[&Pair<'_>]) -> Vec<LogEstimate> {
    let count = |series: &Series| series.counted().count() as f64;
    let pooled = |pair: &&Pair<'_>| {
        let freedom = |series: &Series| series.log_rate().degrees_of_freedom;
        let squares = |series: &Series| series.log_rate().variance * count(series) * freedom(series);
        let degrees_of_freedom = freedom(pair.base) + freedom(pair.new);
        ((squares(pair.base) + squares(pair.new)) / degrees_of_freedom.max(1.0), degrees_of_freedom)
    };
    let variances = moderate_variances(&pairs.iter().map(pooled).collect::<Vec<_>>());
    let ratio = |(pair, (variance, degrees_of_freedom)): (&&Pair<'_>, (f64, f64))| LogEstimate {
        mean: pair.new.log_rate().mean - pair.base.log_rate().mean,
        variance: variance * (1.0 / count(pair.base) + 1.0 / count(pair.new)),
        degrees_of_freedom,
    };
    pairs.iter().zip(variances).map(ratio).collect()
}
