//! Statistics of rates. Noise scales a rate, so all of it is done on logarithms.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::gamma::digamma;

/// The chance that a 95% interval misses on one given side.
pub const TAIL: f64 = 0.025;

/// A positive figure with its uncertainty.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The best guess.
    pub value: f64,
    /// The 95% confidence interval. It takes two repeats or more.
    pub interval: Option<(f64, f64)>,
}

/// A logarithm that is known up to noise.
#[derive(Clone, Copy, Debug)]
pub struct Noisy {
    pub mean: f64,
    /// Of the mean.
    pub variance: f64,
    pub freedom: f64,
}

impl Noisy {
    pub fn of(rates: impl Iterator<Item = f64> + Clone) -> Self {
        let count = rates.clone().count() as f64;
        let mean = rates.clone().map(f64::ln).sum::<f64>() / count;
        let squares: f64 = rates.map(|rate| (rate.ln() - mean).powi(2)).sum();
        Self { mean, variance: squares / (count - 1.0).max(1.0) / count, freedom: count - 1.0 }
    }

    /// A weighted sum of independent terms, with Welch and Satterthwaite's degrees of freedom.
    pub fn sum(terms: impl IntoIterator<Item = (f64, Self)>) -> Self {
        let (mut mean, mut variance, mut spread, mut fewest) = (0.0, 0.0, 0.0, f64::MAX);
        for (weight, term) in terms {
            let part = weight * weight * term.variance;
            (mean, variance) = (mean + weight * term.mean, variance + part);
            (spread, fewest) = (spread + part * part / term.freedom, fewest.min(term.freedom));
        }
        Self {
            mean,
            variance,
            freedom: if fewest > 0.0 && spread > 0.0 { variance * variance / spread } else { fewest },
        }
    }

    /// The logarithm of the geometric mean.
    pub fn average(terms: &[Self]) -> Self {
        Self::sum(terms.iter().map(|&term| (1.0 / terms.len() as f64, term)))
    }

    pub fn over(self, other: Self) -> Self {
        Self::sum([(1.0, self), (-1.0, other)])
    }

    /// With an interval that misses on each side with chance `tail`.
    pub fn estimate(self, tail: f64) -> Estimate {
        /// Keeps both ends finite when there are next to no repeats.
        const WIDEST: f64 = 50.0;
        let law = StudentsT::new(0.0, 1.0, self.freedom.min(1e4)).ok();
        let reach = law.map(|law| (law.inverse_cdf(1.0 - tail) * self.variance.sqrt()).min(WIDEST));
        Estimate {
            value: self.mean.exp(),
            interval: reach.map(|reach| ((self.mean - reach).exp(), (self.mean + reach).exp())),
        }
    }
}

/// Pulls each point's variance toward what the others show, as far as the points are alike (Smyth,
/// 2004). A few repeats say little about one point's noise, but many points say much.
///
/// Takes and returns pairs of a variance and its degrees of freedom.
pub fn moderate(variances: &[(f64, f64)]) -> Vec<(f64, f64)> {
    const FEWEST_POINTS: usize = 8;
    /// Points are never taken to be exactly alike.
    const STRONGEST_PRIOR: u32 = 30;
    let trigamma = |x: f64| (digamma(x * 1.0001) - digamma(x * 0.9999)) / (x * 0.0002);
    let bias = |freedom: f64| digamma(freedom / 2.0) - (freedom / 2.0).ln();

    let known: Vec<_> = variances.iter().filter(|(variance, freedom)| *variance > 0.0 && *freedom > 0.0).collect();
    let count = known.len() as f64;
    let logs = || known.iter().map(|(variance, freedom)| variance.ln() - bias(*freedom));
    let centre = logs().sum::<f64>() / count;
    let by_chance = known.iter().map(|(_, freedom)| trigamma(freedom / 2.0)).sum::<f64>() / count;
    let real_spread = logs().map(|log| (log - centre).powi(2)).sum::<f64>() / (count - 1.0) - by_chance;
    let weight = (1..=STRONGEST_PRIOR).rev().map(f64::from).find(|weight| trigamma(weight / 2.0) >= real_spread);
    let Some(weight) = weight.filter(|_| known.len() >= FEWEST_POINTS) else { return variances.to_vec() };

    let typical = (centre + bias(weight)).exp();
    let blend = |&(variance, freedom): &(f64, f64)| match freedom > 0.0 {
        true => ((weight * typical + freedom * variance) / (weight + freedom), weight + freedom),
        false => (variance, freedom),
    };
    variances.iter().map(blend).collect()
}
