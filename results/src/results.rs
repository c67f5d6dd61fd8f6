//! The contents of a results file, checked and grouped.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::group::{distinct, group_by, positions};
use crate::repeats::{Failure, Repeats, cross_check};
use crate::score::Score;
use crate::series::{Gap, GapKind, Platform, PointKey, SharedOrigin};
use crate::{Error, Origin, Outcome, Record, Series, Setup};

/// The contents of one results file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Results {
    /// The file's name.
    pub label: String,
    /// The points that have a rate, in order of first appearance. Where several builds ran a point, the last one gives
    /// its rate. Where several kinds of machine did, each has its own series.
    pub series: Vec<Series>,
    /// The name of each point or repeat that gave no rate, with the reason.
    pub left_out: Vec<(String, String)>,
    gaps: Vec<Gap>,
    /// Earlier builds' series for points that a later build also ran.
    pub(crate) superseded: Vec<Series>,
    /// The builds in the file, numbered in the order of their last records.
    ages: Arc<HashMap<String, usize>>,
    /// That of the oldest point.
    #[doc(hidden)]
    pub date: String,
    scores: Vec<Score>,
    has_unscored_runs: bool,
}

impl Results {
    /// Checks the records against each other. A point with a wrong or failed repeat gets no rate.
    ///
    /// # Errors
    /// If records with the same name did different work.
    pub fn new(label: &str, records: Vec<Record>) -> Result<Self, Error> {
        let mut collector = Collector::default();
        records.into_iter().for_each(|record| collector.add(record));
        collector.finish(label)
    }

    pub(crate) fn of_repeats(label: &str, all: Vec<Repeats>) -> Self {
        // A change that is taken back gives the earlier build again, which is then the latest.
        let mut by_last_record = Vec::from_iter(&all);
        by_last_record.sort_by_key(|repeats| std::cmp::Reverse(repeats.last_record));
        let builds = distinct(by_last_record.into_iter().map(|repeats| &repeats.platform.build));
        let ages = Arc::new(positions(builds.into_iter().rev().cloned()));
        let date = all.iter().map(|repeats| &repeats.origin.date).min().cloned().unwrap_or_default();
        let mut results = Self { label: label.to_owned(), ages, date, ..Self::default() };
        for repeats in all {
            match repeats.judge() {
                Ok(series) => results.series.push(series),
                Err(gap) => results.gaps.push(*gap),
            }
        }
        check_together(std::slice::from_mut(&mut results));
        results.keep_last_builds();
        results
    }

    pub(crate) fn with_scores(self, scores: Vec<Score>, has_unscored_runs: bool) -> Self {
        Self { scores, has_unscored_runs, ..self }
    }

    /// What `lapdes score` wrote to the file, checked against the pinned answers.
    pub fn scores(&self) -> &[Score] {
        &self.scores
    }

    /// Whether any of its records is no part of a score.
    pub fn has_unscored_runs(&self) -> bool {
        self.has_unscored_runs
    }

    /// The points that have no rate.
    pub fn gaps(&self) -> &[Gap] {
        &self.gaps
    }

    /// The different machines that the runs were made on.
    pub fn hardware(&self) -> Vec<&str> {
        distinct(self.series.iter().map(|series| series.platform.hardware.as_str()))
    }

    /// Keeps the points whose names `wanted` accepts.
    pub fn retain(&mut self, wanted: impl Fn(&str) -> bool) {
        *self = self.select(|(name, _)| wanted(name));
    }

    /// The points whose name and hardware `wanted` accepts.
    #[doc(hidden)]
    pub fn select(&self, wanted: impl Fn((&str, &str)) -> bool) -> Self {
        let select = |all: &[Series]| all.iter().filter(|series| wanted(series.key())).cloned().collect();
        let mut selection = Self {
            label: self.label.clone(),
            series: select(&self.series),
            left_out: Vec::new(),
            gaps: self.gaps.iter().filter(|gap| wanted(gap.key())).cloned().collect(),
            superseded: select(&self.superseded),
            ages: self.ages.clone(),
            date: self.date.clone(),
            scores: self.scores.clone(),
            has_unscored_runs: self.has_unscored_runs,
        };
        selection.list_left_out();
        selection
    }

    /// The wrong and failed points for which no later build has a good result.
    pub fn faults(&self) -> impl Iterator<Item = &Gap> {
        self.unresolved_gaps().filter(|gap| gap.kind.is_fault())
    }

    /// The gaps at points that have no rate on their kind of machine.
    pub(crate) fn unresolved_gaps(&self) -> impl Iterator<Item = &Gap> {
        let rated: HashSet<_> = self.series.iter().map(Series::key).collect();
        self.gaps.iter().filter(move |gap| !rated.contains(&gap.key()))
    }

    /// Every build's series.
    #[doc(hidden)]
    pub fn history(&self) -> impl Iterator<Item = &Series> {
        self.superseded.iter().chain(&self.series)
    }

    /// A later build has a greater number.
    #[doc(hidden)]
    pub fn age(&self, platform: &Platform) -> usize {
        self.ages.get(&platform.build).copied().unwrap_or(0)
    }

    /// Turns each series for which `verdict` gives a reason into a gap. It sees them in the order of `history`.
    fn exclude(&mut self, kind: GapKind, mut verdict: impl FnMut(&Series) -> Option<String>) {
        for list in [&mut self.superseded, &mut self.series] {
            list.retain(|series| {
                let gap = verdict(series).map(|reason| series.to_gap(kind, reason));
                let stays = gap.is_none();
                self.gaps.extend(gap);
                stays
            });
        }
        self.list_left_out();
    }

    /// Moves all but the last build of each point to `superseded`. If the last build is wrong or failed, the point has
    /// no rate: an earlier build's rate must not hide the fault.
    fn keep_last_builds(&mut self) {
        let mut faults = HashMap::<_, (usize, HashSet<_>)>::new();
        for fault in self.gaps.iter().filter(|gap| gap.kind.is_fault()) {
            let (last_age, programs) = faults.entry(fault.key()).or_default();
            *last_age = self.age(&fault.platform).max(*last_age);
            programs.insert(fault.origin.program());
        }
        let (mut last, mut superseded) = (Vec::new(), Vec::new());
        for (key, mut builds) in group_by(&self.series, |series| series.key()) {
            let fault = faults.get(&key);
            // A fault invalidates all series of the point by the same program, whatever their profile or version.
            builds.retain(|series| {
                fault.is_none_or(|(_, at_fault)| !at_fault.contains(&series.undated_origin().program()))
            });
            builds.sort_by_cached_key(|series| self.age(&series.platform));
            let is_last = |series: &mut &Series| fault.is_none_or(|&(age, _)| age < self.age(&series.platform));
            last.extend(builds.pop_if(is_last).cloned());
            superseded.extend(builds.into_iter().cloned());
        }
        (self.series, self.superseded) = (last, superseded);
        self.list_left_out();
    }

    fn list_left_out(&mut self) {
        let under = |gap: &Gap| gap.origin.label.as_ref().map_or(String::new(), |label| format!(" (label {label})"));
        let gaps = self.gaps.iter().map(|gap| (gap.point.name.clone(), gap.describe() + &under(gap)));
        let remark = |series: &Series| series.remark().map(|remark| (series.point.name.clone(), remark.to_owned()));
        let remarks = self.series.iter().filter_map(remark);
        self.left_out = gaps.chain(remarks).collect();
        self.left_out.sort();
        self.left_out.dedup();
    }
}

/// Removes the rate of every point that the others prove wrong, and of debug builds if there are release builds too.
pub fn check_together(files: &mut [Results]) {
    let all: Vec<_> = files.iter().flat_map(Results::history).collect();
    let has_release = all.iter().any(|series| !series.undated_origin().is_debug());
    let witnesses = files.iter().flat_map(|file| &file.gaps).filter_map(|gap| gap.witness.as_ref());
    let mut verdicts = cross_check(&all.into_iter().chain(witnesses).collect::<Vec<_>>()).into_iter();
    for file in files {
        file.exclude(GapKind::Wrong, |_| verdicts.next().flatten());
        file.exclude(GapKind::Debug, |series| {
            let is_out_of_place = has_release && series.undated_origin().is_debug();
            is_out_of_place.then(|| "runs of a debug build do not count beside those of a release build".to_owned())
        });
    }
}

/// Makes [`Results`] from records as they are read. That takes far less memory than a list of them all.
#[derive(Default)]
pub struct Collector {
    points: HashMap<String, Arc<PointKey>>,
    platforms: HashSet<Arc<Platform>>,
    positions: HashMap<(String, Arc<Platform>, String), usize>,
    all: Vec<Repeats>,
    records: u64,
    last_origin: Arc<Origin>,
    last_simulators: HashMap<AdapterUse, String>,
    /// The first point whose records did different work.
    mismatch: Option<Error>,
    /// The records that are part of a score.
    scored: Vec<Record>,
    has_unscored_runs: bool,
}

/// An engine's name, one of its adapter's [scopes](Origin::scopes), and a platform.
type AdapterUse = (String, String, Arc<Platform>);

fn adapter_uses(setup: &Setup, origin: &Origin, platform: &Arc<Platform>) -> [AdapterUse; 2] {
    origin.scopes(&setup.model).map(|scope| (setup.engine.clone(), scope, platform.clone()))
}

impl Collector {
    /// Takes the next record, in the order in which they were written.
    pub fn add(&mut self, record: Record) {
        match record.origin.score {
            Some(_) => self.scored.push(record.clone()),
            None => self.has_unscored_runs = true,
        }
        let Record { setup, outcome, origin } = record;
        let is_resumed = origin.command.iter().any(|argument| argument == "--resume");
        let point = self.shared_point(setup);
        let platform = self.shared_platform(Platform::of(&origin));
        let simulator = origin.simulator_id().to_owned();
        if point.setup.is_external() {
            let uses = adapter_uses(&point.setup, &origin, &platform);
            self.last_simulators.extend(uses.map(|used| (used, simulator.clone())));
        }
        let position =
            *self.positions.entry((point.name.clone(), platform.clone(), simulator)).or_insert(self.all.len());
        if position == self.all.len() {
            self.all.push(Repeats::new(point.clone(), platform, SharedOrigin::new(origin, &mut self.last_origin)));
        }
        let repeats = &mut self.all[position];
        self.records += 1;
        repeats.last_record = self.records;
        if self.mismatch.is_none() && !Arc::ptr_eq(&repeats.point, &point) {
            self.mismatch = repeats.point.setup.check_same_work(&point.setup).err();
        }
        match outcome {
            Outcome::Measured(run) => repeats.add_run(*run, is_resumed),
            Outcome::Skipped(reason) => repeats.add_skip(reason),
            Outcome::Failed(reason) => repeats.add_failure(Failure { reason, seconds_allowed: None }),
            Outcome::TimedOut { reason, limit_seconds, startup_seconds } => {
                let seconds_allowed = Some(limit_seconds - startup_seconds.unwrap_or(0.0));
                repeats.add_failure(Failure { reason, seconds_allowed });
            }
        }
    }

    fn shared_point(&mut self, setup: Setup) -> Arc<PointKey> {
        if let Some(known) = self.points.get(&setup.name()).filter(|known| known.setup == setup) {
            return known.clone();
        }
        let point = Arc::new(PointKey::new(setup));
        self.points.insert(point.name.clone(), point.clone());
        point
    }

    fn shared_platform(&mut self, platform: Platform) -> Arc<Platform> {
        self.platforms.get(&platform).cloned().unwrap_or_else(|| {
            let platform = Arc::new(platform);
            self.platforms.insert(platform.clone());
            platform
        })
    }

    /// Checks the records against each other, as [`Results::new`] does.
    ///
    /// # Errors
    /// If records with the same name did different work.
    pub fn finish(self, label: &str) -> Result<Results, Error> {
        let Self { mut all, last_simulators, mismatch, positions, scored, has_unscored_runs, .. } = self;
        let scores = Score::all_in(&scored).map_err(|error| Error(format!("{label}: {error}")))?;
        if let Some(error) = mismatch {
            return Err(Error(format!("{label}: {error}")));
        }
        // The last simulator to run under a name keeps it, so that dashboards follow one that is being worked on.
        for index in 0..all.len() {
            let Repeats { point, platform, origin, .. } = &all[index];
            let own = origin.undated.simulator_id().to_owned();
            let uses = point.setup.is_external().then(|| adapter_uses(&point.setup, &origin.undated, platform));
            let mut last_ones = uses.iter().flatten().filter_map(|used| last_simulators.get(used));
            let Some(last) = last_ones.find(|&last| *last != own) else { continue };
            let successor = positions.get(&(point.name.clone(), platform.clone(), last.clone()));
            let mut setup = point.setup.clone();
            setup.options.insert("simulator".to_owned(), own);
            all[index].point = Arc::new(PointKey::new(setup));
            // Mending a crash takes another command or program.
            if successor.is_some_and(|&successor| all[successor].has_resumed_run) {
                all[index].clear_failure();
            }
        }
        drop(positions);
        Ok(Results::of_repeats(label, all).with_scores(scores, has_unscored_runs))
    }
}
