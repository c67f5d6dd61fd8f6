//! Sorts records into the repeats of points, one record at a time.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::point::{Platform, Point, SharedOrigin};
use crate::repeats::{Failure, Repeats};
use crate::{Error, Origin, Record, Results, Score, Setup};

/// Makes [`Results`] from records as they are read. That takes far less memory than a list of them all.
#[derive(Default)]
pub struct Collector {
    points: HashMap<String, Arc<Point>>,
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
        let Record { setup, outcome, origin, failed, time_limit_seconds, startup_seconds } = record;
        let seconds_allowed = time_limit_seconds.map(|limit| limit - startup_seconds.unwrap_or(0.0));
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
            Ok(run) => repeats.add_run(run, is_resumed),
            Err(reason) if failed => repeats.add_failure(Failure { reason, seconds_allowed }),
            Err(reason) => repeats.add_skip(reason),
        }
    }

    fn shared_point(&mut self, setup: Setup) -> Arc<Point> {
        if let Some(known) = self.points.get(&setup.name()).filter(|known| known.setup == setup) {
            return known.clone();
        }
        let point = Arc::new(Point::new(setup));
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
            all[index].point = Arc::new(Point::new(setup));
            // Mending a crash takes another command or program.
            if successor.is_some_and(|&successor| all[successor].has_resumed_run) {
                all[index].clear_failure();
            }
        }
        drop(positions);
        Ok(Results::of_repeats(label, all).with_scores(scores, has_unscored_runs))
    }
}
