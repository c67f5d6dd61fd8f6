//! Tells a real change of speed from noise. `docs/results.md` gives the method.

use serde::Serialize;

use crate::statistics::{Noisy, TAIL, moderate};
use crate::units::plural;
use crate::{Error, Estimate, Results, Series};

const ADVISED_REPEATS: usize = 5;

/// What a change amounts to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// Past the threshold and beyond the noise.
    Slower,
    /// The same, the other way.
    Faster,
    /// Past the threshold, but noise could explain it.
    WithinNoise,
    /// Not past the threshold.
    Unchanged,
}

/// One point that both sides have.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// The point's name.
    pub name: String,
    /// Events per second before.
    pub base: f64,
    /// Events per second after.
    pub new: f64,
    /// New over base. The intervals of all points hold together with 95% confidence.
    pub ratio: Estimate,
    /// What that amounts to.
    pub verdict: Verdict,
}

/// Two sets of results, side by side.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// In the base's order.
    pub points: Vec<Change>,
    /// Of the points' ratios.
    pub geometric_mean: Estimate,
    /// What that amounts to.
    pub verdict: Verdict,
    /// Points that the new results lack.
    pub only_in_base: Vec<String>,
    /// Points that the base lacks.
    pub only_in_new: Vec<String>,
    /// Reasons for caution.
    pub warnings: Vec<String>,
}

impl Comparison {
    /// Whether any point, or their mean, is [`Verdict::Slower`].
    pub fn is_regression(&self) -> bool {
        self.points.iter().map(|point| point.verdict).chain([self.verdict]).any(|verdict| verdict == Verdict::Slower)
    }
}

/// Compares events per second. `threshold` is the fraction of the rate that may be lost. Fails if the
/// two sides did different work.
pub fn compare(base: &Results, new: &Results, threshold: f64) -> Result<Comparison, Error> {
    let (base_names, new_names) = (base.by_name(), new.by_name());
    let pairs: Vec<_> =
        base.series.iter().filter_map(|old| Some((old, *new_names.get(&old.setup().name())?))).collect();
    if pairs.is_empty() {
        let example = |results: &Results| {
            results.series.first().map_or("no finished run".to_owned(), |series| series.setup().name())
        };
        let (old, current) = (example(base), example(new));
        return Err(Error(format!(
            "the files hold different workloads or engines, and no point in common: {} has {old}, {} has {current}",
            base.label, new.label
        )));
    }
    pairs.iter().try_for_each(|(old, current)| old.check_same_work(current))?;

    // Bonferroni's allowance: the points and their mean share one chance of a false alarm.
    let tail = TAIL / if pairs.len() > 1 { pairs.len() as f64 + 1.0 } else { 1.0 };
    let ratios = log_ratios(&pairs);
    let change = |((old, current), ratio): (&(&Series, &Series), &Noisy)| {
        let ratio = ratio.estimate(tail);
        Change {
            name: old.setup().name(),
            base: old.rate().value,
            new: current.rate().value,
            ratio,
            verdict: judge(ratio, threshold),
        }
    };
    let geometric_mean = mean_ratio(&pairs, &ratios).estimate(tail);
    let names =
        |results: &Results| results.series.iter().map(|series| series.setup().name()).collect::<Vec<_>>().into_iter();
    Ok(Comparison {
        points: pairs.iter().zip(&ratios).map(change).collect(),
        geometric_mean,
        verdict: judge(geometric_mean, threshold),
        only_in_base: names(base).filter(|name| !new_names.contains_key(name)).collect(),
        only_in_new: names(new).filter(|name| !base_names.contains_key(name)).collect(),
        warnings: warnings(base, new, &pairs),
    })
}

fn log_ratios(pairs: &[(&Series, &Series)]) -> Vec<Noisy> {
    let count = |series: &Series| series.runs().len() as f64;
    let pooled = |&(old, current): &(&Series, &Series)| {
        let squares = |series: &Series| series.log_rate().variance * count(series) * (count(series) - 1.0);
        let freedom = count(old) + count(current) - 2.0;
        ((squares(old) + squares(current)) / freedom.max(1.0), freedom)
    };
    let variances = moderate(&pairs.iter().map(pooled).collect::<Vec<_>>());
    let ratio = |((old, current), (variance, freedom)): (&(&Series, &Series), (f64, f64))| Noisy {
        mean: current.log_rate().mean - old.log_rate().mean,
        variance: variance * (1.0 / count(old) + 1.0 / count(current)),
        freedom,
    };
    pairs.iter().zip(variances).map(ratio).collect()
}

/// A slow spell of the machine hits many points at once, so they are not independent. The noise of
/// the mean is therefore taken from whole rounds: the first repeats of all points, the second, and so on.
fn mean_ratio(pairs: &[(&Series, &Series)], ratios: &[Noisy]) -> Noisy {
    let by_round = |side: Vec<&Series>| {
        let rounds = side.iter().map(|series| series.runs().len()).min().unwrap_or(0);
        let mean_of = |round: usize| {
            side.iter().map(|series| series.runs()[round].events_per_second.ln()).sum::<f64>() / side.len() as f64
        };
        Noisy::of((0..rounds).map(|round| mean_of(round).exp()))
    };
    let (old, current) = pairs.iter().copied().unzip();
    Noisy { mean: Noisy::average(ratios).mean, ..by_round(current).over(by_round(old)) }
}

fn judge(ratio: Estimate, threshold: f64) -> Verdict {
    let (lower, upper) = ratio.interval.unwrap_or((0.0, f64::INFINITY));
    match (ratio.value < 1.0 - threshold, 1.0 / ratio.value < 1.0 - threshold) {
        (true, _) if upper < 1.0 => Verdict::Slower,
        (_, true) if lower > 1.0 => Verdict::Faster,
        (false, false) => Verdict::Unchanged,
        _ => Verdict::WithinNoise,
    }
}

fn warnings(base: &Results, new: &Results, pairs: &[(&Series, &Series)]) -> Vec<String> {
    let mut warnings = Vec::new();
    let both = || base.series.iter().chain(&new.series);
    let mut differ = |what: &str, values: Vec<&str>| {
        let values = crate::distinct(values);
        if values.len() > 1 {
            warnings.push(format!("the {what} differ: {}", values.join("; ")));
        }
    };
    differ("hosts", [base.hardware(), new.hardware()].concat());
    differ("hosts' names", both().map(|series| series.origin().host.name.as_str()).collect());
    differ("build profiles", both().map(|series| series.origin().profile.as_str()).collect());
    let thin =
        pairs.iter().filter(|(old, current)| old.runs().len().min(current.runs().len()) < ADVISED_REPEATS).count();
    if thin > 0 {
        let points = plural(thin as u64, "point");
        warnings.push(format!("too few repeats at {points} to tell any but a large slowdown from noise; try --repeat {ADVISED_REPEATS} or more"));
    }
    for results in [base, new] {
        warnings.extend(results.left_out.iter().map(|(name, reason)| format!("{}: {name}: {reason}", results.label)));
    }
    warnings
}
