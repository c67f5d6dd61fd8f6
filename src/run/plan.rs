//! All the runs that a command will make, worked out before the first starts.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::Path;
use std::rc::Rc;

use lapdes_benchmark::{Parameters, RunOptions, WORKLOAD_VERSION, Workload};
use lapdes_results::internal::Simulator;
use lapdes_results::units::{plural, seconds};
use lapdes_results::{Measurement, Origin, Outcome, Record, Setup};

use super::admit::admit;
use super::estimate;
use super::estimate::AdapterCosts;
use super::expected::Expected;
use super::system::SystemUnderTest;
use crate::adapter::identity::identify;
use crate::adapter::{Startup, run};
use crate::cluster::Cluster;
use crate::failure::{Failure, Result};
use crate::gpu;
use crate::job::RunJob;
use crate::memory::check_memory;
use crate::site::{Site, TransportKind};

/// For the time estimate, the reference is assumed to be this many times slower than the sequential engine.
const REFERENCE_SLOWDOWN: f64 = 5.0;

/// The command that a plan is for. It settles the few things that commands do differently.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Run,
    Check,
    Suite,
    Score,
}

impl Purpose {
    /// Whether it has many runs whose rates count. It then minds other work on the machine, reports on each run, and
    /// goes on where a run cannot be verified.
    pub fn is_campaign(self) -> bool {
        matches!(self, Self::Suite | Self::Score)
    }
}

pub struct Plan {
    pub purpose: Purpose,
    pub groups: Vec<Group>,
    /// How many times each point runs.
    pub repeat: u32,
    /// The user's name for this build.
    pub label: Option<String>,
    pub is_resumed: bool,
    /// The cores that its times were estimated for.
    cores: u32,
}

/// The points that run the same workload, and so must give the same answer.
pub struct Group {
    pub workload: Workload,
    pub points: Vec<PlannedPoint>,
    pub expected: Expected,
    pub reference_seconds: f64,
}

/// One system at one site, on its group's workload.
pub struct PlannedPoint {
    pub setup: Setup,
    pub system: SystemUnderTest,
    pub site: Site,
    /// Where its committed events are written.
    pub trace: Option<OsString>,
    pub estimated_seconds: f64,
    /// For an adapter, what it ran last, or will run.
    pub simulator: Option<Simulator>,
    /// Its good runs, starting with those taken over from an earlier suite.
    pub runs: Vec<Measurement>,
    pub status: Status,
    /// Whether it runs after all others, because it ended an earlier job and may end this one too.
    pub is_deferred: bool,
}

/// What has come of a point. Only a sound one runs again.
pub enum Status {
    /// Nothing was wrong with its runs so far, if it has had any.
    Sound,
    /// It cannot run. `is_recorded` is whether the results file says so already.
    Skipped { reason: String, is_recorded: bool },
    /// It gave a wrong answer.
    Wrong(String),
    /// It crashed or ran out of time.
    Failed(Failure),
}

impl Status {
    pub fn is_fault(&self) -> bool {
        matches!(self, Self::Wrong(_) | Self::Failed(_))
    }
}

impl PlannedPoint {
    /// `weak_scaling` has the formulas by which the workload grows with the ranks, if it does.
    pub fn new(
        cluster: &Cluster,
        (scenario, weak_scaling): (&str, Parameters),
        workload: &Workload,
        system: &SystemUnderTest,
        site: Site,
    ) -> Self {
        let (parameters, distinguishing) = (workload.parameters(), workload.distinguishing_keys());
        let is_named = |key: &&String| distinguishing.contains(key) || weak_scaling.contains_key(*key);
        let (transport, mut options) = match system {
            SystemUnderTest::Engine(options) => (site.transport_name(), options.changed_flags()),
            SystemUnderTest::Adapter(adapter) => ("external", adapter.changed_flags()),
        };
        // Runs on few ranks use fewer threads for each process, but are recorded with the requested number so that they
        // belong to the same scaling study.
        let is_hybrid = matches!(system, SystemUnderTest::Engine(_)) && cluster.threads_per_process > 1;
        if is_hybrid && system.is_parallel(cluster, &[site.ranks]) {
            options.insert("threads-per-process".to_owned(), cluster.threads_per_process.to_string());
        }
        // As an option, the device is in the point's name, and so no results of two devices are pooled.
        if system.needs_gpu() {
            options.extend(gpu::device().ok().map(|device| ("device".to_owned(), device.label())));
        }
        let setup = Setup {
            workload: WORKLOAD_VERSION,
            scenario: scenario.to_owned(),
            model: workload.model().name.to_owned(),
            named_by: parameters.keys().filter(is_named).cloned().collect(),
            parameters,
            engine: system.name(),
            transport: transport.to_owned(),
            ranks: site.ranks,
            options,
            weak_scaling,
            ..Setup::default()
        };
        let mut planned = Self {
            setup,
            system: system.clone(),
            site,
            trace: None,
            estimated_seconds: 0.0,
            simulator: None,
            runs: Vec::new(),
            status: Status::Sound,
            is_deferred: false,
        };
        cluster.known_machines(site).note_in_setup(&mut planned.setup, site);
        planned
    }

    pub fn trace_to(&mut self, path: Option<OsString>) {
        self.setup.options.extend(path.as_ref().map(|_| ("trace".to_owned(), "true".to_owned())));
        self.trace = path;
    }

    /// The job of an engine with these `options`.
    pub fn job(&self, workload: &Workload, options: &RunOptions) -> RunJob {
        RunJob { trace: self.trace.clone(), ..RunJob::new(workload.clone(), options.clone()) }
    }

    /// Skips the point if its system cannot run it, and returns why. The caller will hold `repeats` of its measurements at once.
    /// It fails if an adapter is invalid, the launcher does not work, or there is no GPU for the engine that needs one.
    pub fn admit(&mut self, cluster: &mut Cluster, workload: &Workload, repeats: u32) -> Result<Option<String>> {
        let machines = cluster.machines(self.site)?;
        machines.note_in_setup(&mut self.setup, self.site);
        let refusal = |admission: Result| admission.err().map(|refusal| refusal.to_string());
        let reason = match &self.system {
            SystemUnderTest::Engine(options) => {
                let reason = refusal(admit(cluster, &self.job(workload, options), self.site, repeats));
                if let (Some(reason), true) = (&reason, self.system.needs_gpu() && gpu::device().is_err()) {
                    return Err(Failure::BadInput(reason.clone()));
                }
                reason
            }
            SystemUnderTest::Adapter(adapter) => {
                let reason = adapter.skip_reason(workload, self.site.ranks)?;
                let reason = reason.or_else(|| refusal(check_memory(workload.expectation().list_elements * 8.0)));
                if reason.is_none() {
                    run::note_nodes(adapter, &mut self.setup, cluster.time_limit);
                }
                reason
            }
        };
        reason.iter().for_each(|reason| self.skip(reason));
        Ok(reason)
    }

    pub fn skip(&mut self, reason: &str) {
        self.status = Status::Skipped { reason: reason.to_owned(), is_recorded: false };
    }

    /// Notes what an adapter would run now.
    pub fn identify(&mut self, workload: &Workload) -> Result {
        if let SystemUnderTest::Adapter(adapter) = &self.system {
            self.simulator = Some(identify(adapter, workload, self.site.ranks)?);
        }
        Ok(())
    }

    pub fn measure(&self, cluster: &mut Cluster, workload: &Workload) -> Result<Measurement> {
        match &self.system {
            SystemUnderTest::Engine(options) => Ok(cluster.run(self.job(workload, options), self.site)?.0),
            SystemUnderTest::Adapter(adapter) => run::measure(
                adapter,
                workload,
                self.site.ranks,
                cluster.time_limit,
                self.trace.as_deref().map(Path::new),
            ),
        }
    }

    /// How a record says that a run ended with `failure`.
    pub fn outcome_of(&self, failure: &Failure, cluster: &Cluster) -> Outcome {
        let Failure::TimedOut(limit) = failure else { return Outcome::Failed(failure.to_string()) };
        let limit_seconds = limit.as_secs_f64();
        let startup_seconds = match &self.system {
            SystemUnderTest::Engine(_) => None,
            SystemUnderTest::Adapter(adapter) => match run::start(adapter, self.site.ranks, cluster.time_limit).startup
            {
                // A slow start must not pass for slow work.
                Startup::Overdue => Some(limit_seconds),
                startup => startup.seconds(),
            },
        };
        Outcome::TimedOut { reason: failure.to_string(), limit_seconds, startup_seconds }
    }

    /// The record of a run that has just ended, with the machines that it ran on.
    pub fn record(&self, outcome: Outcome, cluster: &Cluster, label: Option<&str>) -> Record {
        let mut setup = self.setup.clone();
        if !setup.is_external() {
            cluster.known_machines(self.site).note_in_setup(&mut setup, self.site);
        }
        let origin = Origin { simulator: self.simulator.clone().map(Box::new), ..cluster.origin(self.site, label) };
        Record { setup, outcome, origin }
    }

    pub fn runs_left(&self, repeat: u32) -> u32 {
        if matches!(self.status, Status::Sound) { repeat.saturating_sub(self.runs.len() as u32) } else { 0 }
    }
}

impl Group {
    pub fn new(workload: Workload, planned: PlannedPoint, expected: Expected) -> Self {
        Self { workload, points: vec![planned], expected, reference_seconds: 0.0 }
    }

    pub fn reference_name(&self) -> String {
        format!("the reference for {}", self.points[0].setup.name())
    }

    /// The point that gets an extra, unrecorded run before the others: the first that uses an engine of this program. Only
    /// a suite has one. A score's runs are long, and it takes their median.
    pub fn warm_up(&self, purpose: Purpose, repeat: u32) -> Option<&PlannedPoint> {
        let is_own = |planned: &PlannedPoint| matches!(planned.system, SystemUnderTest::Engine(_));
        let is_due = |planned: &&PlannedPoint| is_own(planned) && !planned.is_deferred && planned.runs_left(repeat) > 0;
        self.points.iter().find(is_due).filter(|_| purpose == Purpose::Suite)
    }
}

impl Plan {
    pub fn new(purpose: Purpose, repeat: u32, label: Option<String>) -> Self {
        Self { purpose, groups: Vec::new(), repeat, label, is_resumed: false, cores: 1 }
    }

    /// Estimates how long each run takes over `transport`. Each adapter's simulator makes a few short runs for that.
    pub fn estimate_times(&mut self, cluster: &Cluster, transport: Option<TransportKind>) {
        let (limit, cores) = (cluster.time_limit, cluster.cores(Site::new(2, transport)));
        self.cores = cores;
        let mut costs = HashMap::new();
        for Group { workload, points, expected, reference_seconds } in &mut self.groups {
            if let Expected::NotYetKnown = expected {
                *reference_seconds = REFERENCE_SLOWDOWN * estimate::seconds(workload, Site::ALONE, 1);
            }
            for planned in points.iter_mut().filter(|planned| matches!(planned.status, Status::Sound)) {
                let seconds = match &planned.system {
                    SystemUnderTest::Engine(_) => estimate::seconds(workload, planned.site, cores),
                    SystemUnderTest::Adapter(adapter) => {
                        let costs =
                            costs.entry(Rc::as_ptr(adapter)).or_insert_with(|| AdapterCosts::probe(adapter, limit));
                        costs.seconds(
                            workload,
                            planned.site,
                            cores,
                            run::start(adapter, planned.site.ranks, limit).startup.seconds(),
                        )
                    }
                };
                let longest = planned.system.time_limit(cluster).map_or(f64::MAX, |limit| limit.as_secs_f64());
                planned.estimated_seconds = seconds.min(longest);
            }
        }
    }

    pub fn all_points(&self) -> impl Iterator<Item = &PlannedPoint> {
        self.groups.iter().flat_map(|group| &group.points)
    }

    pub fn runs_left(&self) -> u64 {
        self.all_points().map(|planned| u64::from(planned.runs_left(self.repeat))).sum()
    }

    pub fn estimated_seconds(&self) -> f64 {
        let runs = |planned: &PlannedPoint| f64::from(planned.runs_left(self.repeat)) * planned.estimated_seconds;
        let preparation = |group: &Group| {
            let has_runs = |planned: &PlannedPoint| planned.runs_left(self.repeat) > 0 || !planned.runs.is_empty();
            let reference = if group.points.iter().any(has_runs) { group.reference_seconds } else { 0.0 };
            reference + group.warm_up(self.purpose, self.repeat).map_or(0.0, |planned| planned.estimated_seconds)
        };
        self.all_points().map(runs).chain(self.groups.iter().map(preparation)).sum()
    }

    /// How many runs there are and how long they will take, in a sentence.
    pub fn describe(&self) -> String {
        let runs = plural(self.runs_left(), "run");
        let points = plural(self.all_points().count() as u64, "point");
        let skipped = self.all_points().filter(|planned| matches!(planned.status, Status::Skipped { .. })).count();
        let (cores, time) = (plural(self.cores, "core"), seconds(self.estimated_seconds()));
        format!("{runs} of {points} to do, {skipped} skipped. Estimated time on {cores}: {time}.")
    }
}
