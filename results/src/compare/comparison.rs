//! What a comparison found.

use serde::Serialize;

use super::ratios::Verdict;
use crate::{Estimate, GapKind};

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
    /// Of the median repeat before.
    pub base_peak_memory_bytes: Option<u64>,
    /// Of the median repeat after.
    pub new_peak_memory_bytes: Option<u64>,
    /// Whether the runs of either side were too short to time.
    pub too_short: bool,
    /// Whether either side has no digest.
    pub unverified: bool,
}

/// A point that is wrong or failed, and so has no ratio.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Fault {
    /// The point's name.
    pub name: String,
    /// Which of the two.
    pub kind: GapKind,
    /// What happened.
    pub reason: String,
}

/// Two sets of results, side by side.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// In the base's order.
    pub points: Vec<Change>,
    /// Of the points' ratios. It is not a number if there are none.
    pub geometric_mean: Estimate,
    /// What that amounts to.
    pub verdict: Verdict,
    /// Points that the new results lack or skipped.
    pub only_in_base: Vec<String>,
    /// Points that the base lacks.
    pub only_in_new: Vec<String>,
    /// Reasons for caution.
    pub warnings: Vec<String>,
    /// Points that are wrong or failed.
    pub faults: Vec<Fault>,
}

impl Comparison {
    /// Whether the new side must not pass: a point or the mean is [`Verdict::Slower`], there is a
    /// [`Fault`], or no point has a rate on both sides.
    pub fn is_regression(&self) -> bool {
        let mut verdicts = self.points.iter().map(|point| point.verdict).chain([self.verdict]);
        verdicts.any(|verdict| verdict == Verdict::Slower) || !self.faults.is_empty() || self.points.is_empty()
    }
}
