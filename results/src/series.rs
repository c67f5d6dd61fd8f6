//! The repeats of one point that has a rate, and what the records of a long history have in common.

use std::sync::{Arc, OnceLock};

use crate::measurement::DisturbedRuns;
use crate::statistics::{LogEstimate, TAIL};
use crate::{Estimate, Measurement, Origin, Setup};

/// The repeats of one workload on one engine, by one build on one kind of machine. There is at least one, they all
/// gave one answer, and every rate is positive.
#[derive(Clone, Debug)]
pub struct Series {
    #[doc(hidden)]
    pub point: Arc<PointKey>,
    #[doc(hidden)]
    pub platform: Arc<Platform>,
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
pub enum Clock {
    #[doc(hidden)]
    Run,
    #[doc(hidden)]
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
        point: Arc<PointKey>,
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
    #[doc(hidden)]
    pub fn undated_origin(&self) -> &Origin {
        &self.data.origin.undated
    }

    #[doc(hidden)]
    pub fn date(&self) -> &str {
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
    #[doc(hidden)]
    pub fn counted(&self) -> impl Iterator<Item = &Measurement> + Clone {
        self.runs().iter().filter(|run| self.counts(run))
    }

    #[doc(hidden)]
    pub fn log_rate(&self) -> LogEstimate {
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
    #[doc(hidden)]
    pub fn typical(&self) -> &Measurement {
        &self.runs()[self.data.typical]
    }

    /// The rate with set-up time included, if set-up took more than a tenth of the run time.
    #[doc(hidden)]
    pub fn rate_with_setup(&self) -> Option<f64> {
        self.typical().rate_with_setup().map(|_| self.log_rate_by(Clock::SetupAndRun).mean.exp())
    }

    #[doc(hidden)]
    pub fn events_per_cpu_second(&self) -> Option<f64> {
        let logs: Option<Vec<_>> = self.counted().map(|run| run.events_per_cpu_second().map(f64::ln)).collect();
        Some(LogEstimate::of(logs?.into_iter()).mean.exp())
    }

    /// Why its clock cannot be believed, if at least half of its repeats say so.
    #[doc(hidden)]
    pub fn doubt_about_clock(&self) -> Option<String> {
        let mut doubts: Vec<_> = self.counted().filter_map(Measurement::doubt_about_clock).collect();
        let is_usual = 2 * doubts.len() >= self.counted().count();
        doubts.pop().filter(|_| is_usual)
    }

    #[doc(hidden)]
    pub fn is_disturbed(&self) -> bool {
        !self.data.has_clean_run
    }

    /// Whether its rate may be shown where there is no room for a caveat, or where that would be overlooked.
    #[doc(hidden)]
    pub fn is_quotable(&self) -> bool {
        !self.is_disturbed() && self.doubt_about_clock().is_none()
    }

    /// Whether it can decide which of two engines is the faster.
    #[doc(hidden)]
    pub fn is_timed_well(&self) -> bool {
        !self.is_disturbed() && !self.typical().is_too_short()
    }

    #[doc(hidden)]
    pub fn disturbed_runs(&self) -> DisturbedRuns {
        DisturbedRuns::of_point(self.runs().iter().map(|run| run.disturbed))
    }

    /// What a reader of its rate must know, in a few words each.
    #[doc(hidden)]
    pub fn caveats(&self) -> Vec<&'static str> {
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

    #[doc(hidden)]
    pub fn has_digest(&self) -> bool {
        self.runs()[0].digest.is_some()
    }

    #[doc(hidden)]
    pub fn is_verified(&self) -> bool {
        self.runs().iter().any(|run| run.verified == Some(true))
    }

    /// The engine's name with its options, marked as unverified if it gives no digest.
    #[doc(hidden)]
    pub fn engine_label(&self) -> String {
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
pub fn mean_by_rounds(weighted: &[(f64, &Series)], clock: Clock) -> LogEstimate {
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

/// A point that has no rate.
#[derive(Clone, Debug)]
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
    #[doc(hidden)]
    pub point: Arc<PointKey>,
    #[doc(hidden)]
    pub platform: Arc<Platform>,
}

/// Why a point has no rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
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
    pub(crate) fn new(point: Arc<PointKey>, platform: Arc<Platform>, origin: Origin, why: (GapKind, String)) -> Self {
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

/// A set-up with the names that it is looked up by.
#[derive(Debug)]
pub struct PointKey {
    pub setup: Setup,
    pub name: String,
    /// See [`Setup::work`].
    pub work: String,
    /// The parameters that are not at their defaults.
    pub settings: String,
    /// The engine's name with its options.
    pub engine: String,
}

impl PointKey {
    pub fn new(setup: Setup) -> Self {
        let (name, work) = (setup.name(), setup.work());
        Self { name, work, settings: setup.point(","), engine: setup.engine_with_options(), setup }
    }

    /// Its scenario and its place in that scenario's sweep.
    pub fn workload(&self) -> WorkloadKey<'_> {
        (&self.setup.scenario, &self.settings)
    }
}

#[doc(hidden)]
pub type WorkloadKey<'a> = (&'a str, &'a str);

/// A build of lapdes on a kind of machine. Runs are pooled only within one.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Platform {
    pub build: String,
    pub hardware: String,
}

impl Platform {
    pub fn of(origin: &Origin) -> Self {
        Self { build: origin.build(), hardware: origin.hardware() }
    }
}

/// An origin whose date is kept apart, so that the records of one suite can share all the rest.
#[derive(Debug)]
pub struct SharedOrigin {
    pub undated: Arc<Origin>,
    pub date: String,
}

impl SharedOrigin {
    /// `last` is what the call before returned as `undated`.
    pub fn new(mut origin: Origin, last: &mut Arc<Origin>) -> Self {
        let date = std::mem::take(&mut origin.date);
        if origin != **last {
            *last = Arc::new(origin);
        }
        Self { undated: last.clone(), date }
    }

    pub fn whole(&self) -> Origin {
        Origin { date: self.date.clone(), ..(*self.undated).clone() }
    }
}
