//! Tells a real change of speed from noise. `docs/results.md` gives the method.

use serde::Serialize;

use super::pairs::Pair;
use crate::series::{Clock, mean_by_rounds};
use crate::statistics::{LogEstimate, TAIL, moderate_variances};
use crate::{Estimate, Series};

/// How a change of rate is classified.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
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
