//! Statistics of rates. Timing noise is multiplicative, so all of them are computed on logarithms.

use std::cell::RefCell;
use std::collections::HashMap;

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::gamma::digamma;

/// The chance that a 95% interval misses on one given side.
pub const TAIL: f64 = 0.025;

/// A positive figure with its uncertainty.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Estimate {
    /// The point estimate.
    pub value: f64,
    /// The 95% confidence interval. It takes two repeats or more.
    pub interval: Option<(f64, f64)>,
}

impl Estimate {
    /// Two or three repeats can give an interval of many decades, whose ends tell nothing.
    #[doc(hidden)]
    pub fn is_vague(&self) -> bool {
        self.interval.is_some_and(|(lower, upper)| upper > 100.0 * lower)
    }

    /// Its interval in words, if it has one. `format` writes an end.
    #[doc(hidden)]
    pub fn describe_interval(&self, format: impl Fn(f64) -> String) -> Option<String> {
        let (lower, upper) = self.interval?;
        Some(if self.is_vague() {
            "too few repeats".to_owned()
        } else {
            format!("{} to {}", format(lower), format(upper))
        })
    }
}

/// An estimate of the logarithm of a rate or of a ratio, with its sampling variance and degrees of freedom.
#[derive(Clone, Copy, Debug)]
pub struct LogEstimate {
    #[doc(hidden)]
    pub mean: f64,
    /// The variance of the mean, not of a single repeat.
    pub variance: f64,
    #[doc(hidden)]
    pub degrees_of_freedom: f64,
}

impl LogEstimate {
    #[doc(hidden)]
    pub fn of(logs: impl Iterator<Item = f64> + Clone) -> Self {
        let count = logs.clone().count() as f64;
        let mean = logs.clone().sum::<f64>() / count;
        let squares: f64 = logs.map(|log| (log - mean).powi(2)).sum();
        Self { mean, variance: squares / (count - 1.0).max(1.0) / count, degrees_of_freedom: count - 1.0 }
    }

    /// A weighted sum of independent terms, with Welch and Satterthwaite's degrees of freedom.
    pub fn sum(terms: impl IntoIterator<Item = (f64, Self)>) -> Self {
        let (mut mean, mut variance, mut spread, mut fewest) = (0.0, 0.0, 0.0, f64::MAX);
        for (weight, term) in terms {
            let part = weight * weight * term.variance;
            (mean, variance) = (mean + weight * term.mean, variance + part);
            (spread, fewest) = (spread + part * part / term.degrees_of_freedom, fewest.min(term.degrees_of_freedom));
        }
        Self {
            mean,
            variance,
            degrees_of_freedom: if fewest > 0.0 && spread > 0.0 { variance * variance / spread } else { fewest },
        }
    }

    /// The logarithm of the geometric mean.
    pub fn average(terms: &[Self]) -> Self {
        Self::sum(terms.iter().map(|&term| (1.0 / terms.len() as f64, term)))
    }

    #[doc(hidden)]
    pub fn over(self, other: Self) -> Self {
        Self::sum([(1.0, self), (-1.0, other)])
    }

    /// Converts back from logarithms, with a Student's t interval that misses on each side with probability `tail`.
    pub fn estimate(self, tail: f64) -> Estimate {
        /// Keeps both ends finite when there are very few repeats.
        const MAX_HALF_WIDTH: f64 = 50.0;
        let quantile = students_quantile(self.degrees_of_freedom.min(1e4), tail);
        let half_width = quantile.map(|quantile| (quantile * self.variance.sqrt()).min(MAX_HALF_WIDTH));
        Estimate {
            value: self.mean.exp(),
            interval: half_width.map(|half_width| ((self.mean - half_width).exp(), (self.mean + half_width).exp())),
        }
    }
}

/// Finding one takes longer than all else that is done for a point, and nearly all points need the same few.
fn students_quantile(degrees_of_freedom: f64, tail: f64) -> Option<f64> {
    thread_local!(static KNOWN: RefCell<HashMap<[u64; 2], Option<f64>>> = RefCell::default());
    let find = || Some(StudentsT::new(0.0, 1.0, degrees_of_freedom).ok()?.inverse_cdf(1.0 - tail));
    KNOWN.with_borrow_mut(|known| *known.entry([degrees_of_freedom, tail].map(f64::to_bits)).or_insert_with(find))
}

/// Shrinks each point's variance toward the common variance of all points, the more so the more alike they are (Smyth,
/// 2004). A few repeats estimate one point's noise poorly, but many points together estimate it well.
///
/// Takes and returns pairs of a variance and its degrees of freedom.
pub fn moderate_variances(variances: &[(f64, f64)]) -> Vec<(f64, f64)> {
    const MIN_POINTS: usize = 8;
    /// The most degrees of freedom that the prior gets, so that points are never assumed to be exactly alike.
    const STRONGEST_PRIOR: u32 = 30;
    let trigamma = |x: f64| (digamma(x * 1.0001) - digamma(x * 0.9999)) / (x * 0.0002);
    let bias = |degrees_of_freedom: f64| digamma(degrees_of_freedom / 2.0) - (degrees_of_freedom / 2.0).ln();

    let known: Vec<_> = variances
        .iter()
        .filter(|(variance, degrees_of_freedom)| *variance > 0.0 && *degrees_of_freedom > 0.0)
        .collect();
    let count = known.len() as f64;
    let logs = || known.iter().map(|(variance, degrees_of_freedom)| variance.ln() - bias(*degrees_of_freedom));
    let centre = logs().sum::<f64>() / count;
    let by_chance = known.iter().map(|(_, degrees_of_freedom)| trigamma(degrees_of_freedom / 2.0)).sum::<f64>() / count;
    let real_spread = logs().map(|log| (log - centre).powi(2)).sum::<f64>() / (count - 1.0) - by_chance;
    let weight = (1..=STRONGEST_PRIOR).rev().map(f64::from).find(|weight| trigamma(weight / 2.0) >= real_spread);
    let Some(weight) = weight.filter(|_| known.len() >= MIN_POINTS) else { return variances.to_vec() };

    let typical = (centre + bias(weight)).exp();
    let blend = |&(variance, degrees_of_freedom): &(f64, f64)| match degrees_of_freedom > 0.0 {
        true => (
            (weight * typical + degrees_of_freedom * variance) / (weight + degrees_of_freedom),
            weight + degrees_of_freedom,
        ),
        false => (variance, degrees_of_freedom),
    };
    variances.iter().map(blend).collect()
}
