//! A point that has no rate, and why.

use std::sync::Arc;

use crate::point::{Platform, Point};
use crate::{Origin, Series, Setup};

/// A point that has no rate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gap {
    /// What was to be run.
    pub setup: Setup,
    /// The date, build and machine of its first record.
    pub origin: Origin,
    /// Why it has no rate.
    pub kind: GapKind,
    /// The details, as a message for the user.
    pub reason: String,
    /// If it failed only by being too slow for a time limit, the seconds that a run takes at least.
    pub slower_than_seconds: Option<f64>,
    /// The runs that were verified before it failed. They give no rate, but still show the right answer.
    pub(crate) witness: Option<Series>,
    pub(crate) point: Arc<Point>,
    pub(crate) platform: Arc<Platform>,
}

/// Why a point has no rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum GapKind {
    /// A repeat gave a wrong answer, or one that disagrees with other runs of the same workload.
    Wrong,
    /// A repeat crashed or ran out of time.
    Failed,
    /// It was not run, or handled no events.
    Skipped,
    /// A debug build ran it, and the results also hold runs of a release build.
    Debug,
}

impl GapKind {
    /// Whether the engine is to blame.
    pub fn is_fault(self) -> bool {
        matches!(self, Self::Wrong | Self::Failed)
    }
}

impl Gap {
    pub(crate) fn new(point: Arc<Point>, platform: Arc<Platform>, origin: Origin, why: (GapKind, String)) -> Self {
        let (kind, reason) = why;
        Self {
            setup: point.setup.clone(),
            origin,
            kind,
            reason,
            slower_than_seconds: None,
            witness: None,
            point,
            platform,
        }
    }

    /// Its kind and reason, as in `wrong: a run failed verification`.
    pub fn describe(&self) -> String {
        let kind = match self.kind {
            GapKind::Wrong => "wrong",
            GapKind::Failed if self.slower_than_seconds.is_some() => "too slow",
            GapKind::Failed => "failed",
            GapKind::Skipped => "skipped",
            GapKind::Debug => "left out",
        };
        format!("{kind}: {}", self.reason)
    }

    /// Its name and its hardware.
    pub(crate) fn key(&self) -> (&str, &str) {
        (&self.point.name, &self.platform.hardware)
    }
}
