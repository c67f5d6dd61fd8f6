//! The repeats of one point that has a rate.

use std::sync::{Arc, OnceLock};

use crate::point::{Platform, Point, SharedOrigin};
use crate::statistics::{LogEstimate, TAIL};
use crate::{DisturbedRuns, Estimate, Gap, GapKind, Measurement, Origin, Setup};

/// The repeats of one workload on one engine, by one build on one kind of machine. There is at least one, they all
/// gave one answer, and every rate is positive.
#[derive(Clone, Debug)]
pub struct Series {
    pub(crate) point: Arc<Point>,
    pub(crate) platform: Arc<Platform>,
    /// Shared, so that a report can select from a long history without copying it.
    data: Arc<Data>,
}

#[derive(Debug)]
struct Data {
    origin: SharedOrigin,
    whole_origin: OnceLock<Box<Origin>>,
    runs: Box<[Measurement]>,
    has_clean_run: bool,
    /// The index of the run with the median rate, among those that count.
    typical: usize,
    remark: Option<String>,
}

/// The time that a rate is taken over.
#[derive(Clone, Copy)]
pub(crate) enum Clock {
    Run,
    SetupAndRun,
}

impl Clock {
    fn log_rate(self, run: &Measurement) -> f64 {
        match self {
            Self::SetupAndRun if run.run_seconds > 0.0 => {
                (run.events_per_second * run.run_seconds / run.seconds_with_setup()).ln()
            }
            _ => run.events_per_second.ln(),
        }
    }
}

fn is_clean(run: &Measurement) -> bool {
    !run.is_disturbed()
}

impl Series {
    pub(crate) fn new(
        point: Arc<Point>,
        platform: Arc<Platform>,
        origin: SharedOrigin,
        runs: Vec<Measurement>,
        remark: Option<String>,
    ) -> Self {
        let has_clean_run = runs.iter().any(is_clean);
        let mut counted: Vec<_> = (0..runs.len()).filter(|&index| !has_clean_run || is_clean(&runs[index])).collect();
        counted.sort_by(|&one, &other| runs[one].events_per_second.total_cmp(&runs[other].events_per_second));
        let typical = counted[(counted.len() - 1) / 2];
        Self {
            point,
            platform,
            data: Arc::new(Data {
                origin,
                whole_origin: OnceLock::new(),
                runs: runs.into(),
                has_clean_run,
                typical,
                remark,
            }),
        }
    }

    /// What was run.
    pub fn setup(&self) -> &Setup {
        &self.point.setup
    }

    /// The date, build and machine of the first repeat.
    pub fn origin(&self) -> &Origin {
        self.data.whole_origin.get_or_init(|| Box::new(self.data.origin.whole()))
    }

    /// The same without the date. For a series of a long history, it saves a copy.
    pub(crate) fn undated_origin(&self) -> &Origin {
        &self.data.origin.undated
    }

    pub(crate) fn date(&self) -> &str {
        &self.data.origin.date
    }

    /// The repeats, with those that were disturbed.
    pub fn runs(&self) -> &[Measurement] {
        &self.data.runs
    }

    /// Events per second: the geometric mean of the repeats. Disturbed ones count only if there is no other.
    pub fn rate(&self) -> Estimate {
        self.log_rate().estimate(TAIL)
    }

    fn counts(&self, run: &Measurement) -> bool {
        !self.data.has_clean_run || is_clean(run)
    }

    /// The repeats that give the rate.
    pub(crate) fn counted(&self) -> impl Iterator<Item = &Measurement> + Clone {
        self.runs().iter().filter(|run| self.counts(run))
    }

    pub(crate) fn log_rate(&self) -> LogEstimate {
        self.log_rate_by(Clock::Run)
    }

    /// One clean repeat says nothing of its own noise. That of all repeats stands in, and is no less.
    pub(crate) fn log_rate_by(&self, clock: Clock) -> LogEstimate {
        let counted = LogEstimate::of(self.counted().map(|run| clock.log_rate(run)));
        if counted.degrees_of_freedom > 0.0 {
            return counted;
        }
        let all = LogEstimate::of(self.runs().iter().map(|run| clock.log_rate(run)));
        LogEstimate { mean: counted.mean, variance: all.variance * self.runs().len() as f64, ..all }
    }

    /// How far a repeat lies from the mean, in each of the first `rounds`. One that does not count gets zero, unless
    /// there is a later one to take its place. They are scaled to the variance of [`log_rate_by`](Self::log_rate_by).
    fn deviations(&self, clock: Clock, rounds: usize) -> Vec<f64> {
        let estimate = self.log_rate_by(clock);
        let has_one = self.counted().count() == 1;
        let deviation = |run| (has_one || self.counts(run)).then(|| clock.log_rate(run) - estimate.mean);
        let mut later = self.runs()[rounds..].iter().filter_map(deviation);
        let of_round = |run| deviation(run).or_else(|| later.next()).unwrap_or(0.0);
        let deviations: Vec<_> = self.runs()[..rounds].iter().map(of_round).collect();
        let variance = LogEstimate::of(deviations.iter().copied()).variance;
        let scale = if variance > 0.0 { (estimate.variance / variance).sqrt() } else { 1.0 };
        deviations.into_iter().map(|deviation| scale * deviation).collect()
    }

    /// The repeat with the median rate.
    pub(crate) fn typical(&self) -> &Measurement {
        &self.runs()[self.data.typical]
    }

    /// The rate with set-up time included, if set-up took more than a tenth of the run time.
    pub(crate) fn rate_with_setup(&self) -> Option<f64> {
        self.typical().rate_with_setup().map(|_| self.log_rate_by(Clock::SetupAndRun).mean.exp())
    }

    pub(crate) fn events_per_cpu_second(&self) -> Option<f64> {
        let logs: Option<Vec<_>> = self.counted().map(|run| run.events_per_cpu_second().map(f64::ln)).collect();
        Some(LogEstimate::of(logs?.into_iter()).mean.exp())
    }

    /// Why its clock cannot be believed, if at least half of its repeats say so.
    pub(crate) fn doubt_about_clock(&self) -> Option<String> {
        let mut doubts: Vec<_> = self.counted().filter_map(Measurement::doubt_about_clock).collect();
        let is_usual = 2 * doubts.len() >= self.counted().count();
        doubts.pop().filter(|_| is_usual)
    }

    pub(crate) fn is_disturbed(&self) -> bool {
        !self.data.has_clean_run
    }

    /// Whether its rate may be shown where there is no room for a caveat, or where that would be overlooked.
    pub(crate) fn is_quotable(&self) -> bool {
        !self.is_disturbed() && self.doubt_about_clock().is_none()
    }

    /// Whether it can decide which of two engines is the faster.
    pub(crate) fn is_timed_well(&self) -> bool {
        !self.is_disturbed() && !self.typical().is_too_short()
    }

    pub(crate) fn disturbed_runs(&self) -> DisturbedRuns {
        DisturbedRuns::of_point(self.runs().iter().map(|run| run.disturbed))
    }

    /// What a reader of its rate must know, in a few words each.
    pub(crate) fn caveats(&self) -> Vec<&'static str> {
        let caveats = [
            (self.typical().oversubscribed, "oversubscribed"),
            (self.typical().is_too_short(), "too short to time"),
            (self.is_disturbed(), "disturbed"),
            (self.doubt_about_clock().is_some(), "clock in doubt"),
        ];
        caveats.into_iter().filter_map(|(applies, caveat)| applies.then_some(caveat)).collect()
    }

    /// A note on a repeat that was skipped, or failed and was run again. The point keeps its rate.
    pub(crate) fn remark(&self) -> Option<&str> {
        self.data.remark.as_deref()
    }

    pub(crate) fn has_digest(&self) -> bool {
        self.runs()[0].digest.is_some()
    }

    pub(crate) fn is_verified(&self) -> bool {
        self.runs().iter().any(|run| run.verified == Some(true))
    }

    /// The engine's name with its options, marked as unverified if it gives no digest.
    pub(crate) fn engine_label(&self) -> String {
        let unverified = if self.has_digest() { "" } else { " (unverified)" };
        format!("{}{unverified}", self.point.engine)
    }

    /// Its name and its hardware.
    pub(crate) fn key(&self) -> (&str, &str) {
        (&self.point.name, &self.platform.hardware)
    }

    pub(crate) fn to_gap(&self, kind: GapKind, reason: String) -> Gap {
        Gap::new(self.point.clone(), self.platform.clone(), self.data.origin.whole(), (kind, reason))
    }
}

/// The weighted mean of the logarithms of several rates.
///
/// A slow spell of the machine hits many points at once, so they are not independent. The noise is
/// therefore taken from whole rounds: the first repeats of all points, the second, and so on.
pub(crate) fn mean_by_rounds(weighted: &[(f64, &Series)], clock: Clock) -> LogEstimate {
    let rounds = weighted.iter().map(|(_, series)| series.runs().len()).min().unwrap_or(0);
    let mut deviations = vec![0.0; rounds];
    let (mut mean, mut degrees_of_freedom, mut total_weight) = (0.0, 0.0, 0.0);
    for &(weight, series) in weighted {
        let estimate = series.log_rate_by(clock);
        mean += weight * estimate.mean;
        degrees_of_freedom += weight * estimate.degrees_of_freedom;
        total_weight += weight;
        deviations.iter_mut().zip(series.deviations(clock, rounds)).for_each(|(sum, own)| *sum += weight * own);
    }
    let by_rounds = LogEstimate::of(deviations.into_iter());
    let degrees_of_freedom = by_rounds.degrees_of_freedom.min((degrees_of_freedom / total_weight).round());
    LogEstimate { mean, degrees_of_freedom, ..by_rounds }
}
