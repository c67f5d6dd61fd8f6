//! Judges the repeats of one point: a rate, or the reason why there is none.

use std::sync::Arc;

use crate::point::{Platform, Point, SharedOrigin};
use crate::{Gap, GapKind, Measurement, Series};

/// The records of one point from one platform and simulator, in the order in which they were written. A long history
/// has many thousands of these, so no vector in them keeps room to grow.
pub struct Repeats {
    pub point: Arc<Point>,
    pub platform: Arc<Platform>,
    /// That of the first record.
    pub origin: SharedOrigin,
    runs: Vec<Measurement>,
    failure: Option<Failure>,
    skip: Option<String>,
    remark: Option<String>,
    pub has_resumed_run: bool,
    /// Where in its file the last of them stands.
    pub last_record: u64,
}

pub struct Failure {
    pub reason: String,
    /// If it ran out of time, how much it had after its start-up.
    pub seconds_allowed: Option<f64>,
}

impl Repeats {
    pub fn new(point: Arc<Point>, platform: Arc<Platform>, origin: SharedOrigin) -> Self {
        let runs = Vec::with_capacity(1);
        Self {
            point,
            platform,
            origin,
            runs,
            failure: None,
            skip: None,
            remark: None,
            has_resumed_run: false,
            last_record: 0,
        }
    }

    pub fn add_run(&mut self, mut run: Measurement, is_resumed: bool) {
        run.per_rank.shrink_to_fit();
        run.sends_by_time.shrink_to_fit();
        self.runs.push(run);
        if is_resumed {
            self.has_resumed_run = true;
            self.clear_failure();
        }
    }

    /// For when `--resume` has run the point since it failed.
    pub fn clear_failure(&mut self) {
        let Some(Failure { reason, .. }) = self.failure.take() else { return };
        let note = if self.runs.is_empty() { &mut self.skip } else { &mut self.remark };
        *note = Some(format!("a repeat failed, and --resume ran it again: {reason}"));
    }

    /// A later time-out does not hide a crash.
    pub fn add_failure(&mut self, failure: Failure) {
        let has_crashed = self.failure.as_ref().is_some_and(|earlier| earlier.seconds_allowed.is_none());
        if !(has_crashed && failure.seconds_allowed.is_some()) {
            self.failure = Some(failure);
        }
    }

    pub fn add_skip(&mut self, reason: String) {
        if self.runs.is_empty() {
            self.skip = Some(reason);
        } else {
            self.remark = Some(format!("a later repeat was skipped: {reason}"));
        }
    }

    pub fn judge(mut self) -> Result<Series, Box<Gap>> {
        let Some(why) = self.why_unrated() else {
            return Ok(Series::new(self.point, self.platform, self.origin, self.runs, self.remark));
        };
        let slower_than_seconds = self.slower_than_seconds().filter(|_| why.0 == GapKind::Failed);
        let gap = Gap::new(self.point.clone(), self.platform.clone(), self.origin.whole(), why);
        self.runs.retain(|run| gap.kind == GapKind::Failed && run.verified == Some(true) && run.digest.is_some());
        let witness =
            (!self.runs.is_empty()).then(|| Series::new(self.point, self.platform, self.origin, self.runs, None));
        Err(Box::new(Gap { slower_than_seconds, witness, ..gap }))
    }

    fn why_unrated(&self) -> Option<(GapKind, String)> {
        let runs = &self.runs;
        let disagreement = runs.iter().find_map(|run| runs[0].disagreement(run));
        Some(if runs.iter().any(|run| run.verified == Some(false)) {
            (GapKind::Wrong, "a run failed verification".to_owned())
        } else if let Some(difference) = disagreement {
            (GapKind::Wrong, format!("its repeats disagree, with {difference}"))
        } else if runs.iter().any(|run| run.digest.is_some() != runs[0].digest.is_some()) {
            (GapKind::Wrong, "only some of its repeats have a digest".to_owned())
        } else if let Some(failure) = &self.failure {
            (GapKind::Failed, failure.reason.clone())
        } else if runs.iter().any(|run| run.events_per_second <= 0.0) {
            (GapKind::Skipped, "a run handled no events".to_owned())
        } else if runs.is_empty() {
            (GapKind::Skipped, self.skip.clone().unwrap_or_default())
        } else {
            return None;
        })
    }

    /// If another repeat finished in under half of the limit, the one that met the limit hung, and was not slow.
    fn slower_than_seconds(&self) -> Option<f64> {
        let limit = self.failure.as_ref()?.seconds_allowed.filter(|&seconds| seconds > 0.0)?;
        let quickest = self.runs.iter().map(Measurement::seconds_with_setup).fold(limit, f64::min);
        (quickest >= limit / 2.0).then_some(quickest)
    }
}
