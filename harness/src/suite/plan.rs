//! Works out all of a suite's runs before the first starts.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use lapdes_benchmark::{Kernel, Point, Scenario, SweepSize, Workload};
use lapdes_results::units::{plural, seconds};
use lapdes_results::{Measurement, Setup, Simulator};

use super::configurations::{Configuration, OptionLists, PlacedAdapters};
use super::estimate::{self, AdapterCosts};
use super::rank_counts;
use crate::{Cluster, Failure, Outcome, Site, SystemUnderTest, TransportKind};

/// For the time estimate, the reference is assumed to be this many times slower than the sequential engine.
const REFERENCE_SLOWDOWN: f64 = 5.0;

/// What a suite is to run.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct SuiteOptions {
    /// The scenarios, as paths or names.
    pub scenarios: Vec<String>,
    /// Settings of the form `KEY=VALUE`, which apply to every scenario. `KEY=A,B` sweeps a key.
    pub settings: Vec<String>,
    /// Which of each scenario's sweeps to run.
    pub size: SweepSize,
    /// The systems under test: engines and other simulators.
    pub contenders: Vec<SystemUnderTest>,
    /// The rank counts. If empty, each scenario's own are used; within a cluster's job, a sweep of ranks is extended to
    /// the job's size.
    pub ranks: Vec<u32>,
    /// The transport, if not the default.
    pub transport: Option<TransportKind>,
    /// The options to sweep.
    pub lists: OptionLists,
    /// How many times to run each point.
    pub repeat: u32,
    /// The user's name for this build.
    pub label: Option<String>,
    /// Whether to skip the reference. Runs are then compared only with each other, and none counts as verified.
    pub without_reference: bool,
}

/// All the runs of a suite.
pub struct Plan<'c, 'a> {
    pub(super) cluster: &'c mut Cluster<'a>,
    pub(super) groups: Vec<Group>,
    /// Those of its points.
    names: HashSet<String>,
    pub(super) repeat: u32,
    pub(super) label: Option<String>,
    without_reference: bool,
    pub(super) is_resumed: bool,
    cores: u32,
}

/// The points that run the same workload, and so must give the same answer.
pub(super) struct Group {
    pub workload: Workload,
    pub points: Vec<PlannedPoint>,
    pub reference_seconds: f64,
    pub without_reference: bool,
    /// The right answer, if it is known in advance.
    pub pinned: Option<Measurement>,
}

pub(super) struct PlannedPoint {
    pub setup: Setup,
    pub system: SystemUnderTest,
    pub site: Site,
    pub estimated_seconds: f64,
    /// For an adapter, what it ran last, or will run.
    pub simulator: Option<Simulator>,
    /// Its successful runs, starting with those taken over from an earlier suite.
    pub runs: Vec<Measurement>,
    pub status: Status,
    /// Whether it runs after all others, because it ended an earlier job and may end this one too.
    pub is_deferred: bool,
}

pub(super) enum Status {
    Ready,
    /// It cannot run. `is_recorded` is whether the results file says so already.
    Skipped {
        reason: String,
        is_recorded: bool,
    },
    /// It gave a wrong answer or crashed, and is not run again.
    Failed,
}

impl PlannedPoint {
    pub fn runs_left(&self, repeat: u32) -> u32 {
        if matches!(self.status, Status::Ready) { repeat.saturating_sub(self.runs.len() as u32) } else { 0 }
    }
}

impl Group {
    pub fn reference_name(&self) -> String {
        format!("the reference for {}", self.points[0].setup.name())
    }

    /// The point that gets an extra, unrecorded run before the others: the first that uses an engine of this program.
    /// A score has none, since its runs are long and it takes their median.
    pub fn warm_up(&self, repeat: u32) -> Option<&PlannedPoint> {
        if self.pinned.is_some() {
            return None;
        }
        let is_own = |planned: &PlannedPoint| matches!(planned.system, SystemUnderTest::Engine(_));
        self.points.iter().find(|planned| is_own(planned) && !planned.is_deferred && planned.runs_left(repeat) > 0)
    }
}

impl<'c, 'a> Plan<'c, 'a> {
    /// Reads the scenarios and checks every point. Then each adapter's simulator makes a few short runs, from which
    /// its time is estimated.
    ///
    /// # Errors
    /// If a scenario, a setting or an adapter is invalid.
    pub fn new(options: &SuiteOptions, cluster: &'c mut Cluster<'a>) -> Outcome<Self> {
        let mut lists = options.lists.clone();
        lists.transports.extend(options.transport);
        let mut plan = Self::empty(options, lists.transports.first().copied(), cluster);
        let mut is_used = vec![false; options.contenders.len()];
        let (mut adapters, mut notes) = (PlacedAdapters::default(), HashSet::new());
        for name in &options.scenarios {
            let scenario = plan.scenario(name, options)?;
            let lists = lists.or_swept(&scenario.swept_options(options.size), plan.cluster.registry)?;
            let configure = |system| lists.configure(system, plan.cluster, &mut adapters);
            let configurations: Vec<_> = options.contenders.iter().map(configure).collect();
            for point in scenario.sweep(options.size)? {
                if let Some(note) = point.rounding_note().filter(|note| notes.insert(note.clone())) {
                    plan.cluster.listener.tell(&format!("note: {note}"));
                }
                let first_group = plan.groups.len();
                for (own, is_used) in configurations.iter().zip(&mut is_used) {
                    for configuration in own {
                        *is_used |= plan.add(options, (scenario.name(), &point), configuration, first_group)?;
                    }
                }
            }
        }
        for (system, is_used) in options.contenders.iter().zip(is_used) {
            if let (SystemUnderTest::Adapter(adapter), false) = (system, is_used) {
                let (name, models) = (adapter.name(), adapter.models().join(" or "));
                return Err(Failure::BadInput(format!(
                    "adapter `{name}` has nothing to run: it needs a scenario of model {models}, and a name of its own"
                )));
            }
        }
        plan.estimate_times();
        Ok(plan)
    }

    pub(super) fn empty(
        options: &SuiteOptions,
        transport: Option<TransportKind>,
        cluster: &'c mut Cluster<'a>,
    ) -> Self {
        cluster.tells_progress = false;
        Self {
            cores: cluster.cores(Site::new(2, transport)),
            cluster,
            groups: Vec::new(),
            names: HashSet::new(),
            repeat: options.repeat,
            label: options.label.clone(),
            without_reference: options.without_reference,
            is_resumed: false,
        }
    }

    fn scenario(&self, name: &str, options: &SuiteOptions) -> Outcome<Scenario> {
        let mut scenario = self.cluster.registry.scenario(name, &[])?;
        options.settings.iter().try_for_each(|setting| scenario.set_or_sweep(setting))?;
        for system in &options.contenders {
            match system {
                SystemUnderTest::Engine(method) => drop(Kernel::new(method.kernel)?),
                SystemUnderTest::Adapter(adapter) => {
                    adapter.impose_rules(&mut scenario, &options.settings, self.cluster.listener)?
                }
            }
        }
        Ok(scenario)
    }

    /// Plans a point of a scenario on each rank count. Returns whether any of them is new to the plan.
    fn add(
        &mut self,
        options: &SuiteOptions,
        (scenario, point): (&str, &Point),
        configuration: &Configuration,
        first_group: usize,
    ) -> Outcome<bool> {
        let wanted = self.rank_counts(options, point, configuration.transport);
        let mut has_added = false;
        for ranks in configuration.system.rank_counts(self.cluster, &point.workload, &wanted) {
            let workload = point.workload_on(ranks)?;
            let planned = self.plan_point(options, (scenario, point), &workload, configuration, ranks)?;
            if self.names.insert(planned.setup.name()) {
                self.add_to_group(planned, workload, first_group);
                has_added = true;
            }
        }
        Ok(has_added)
    }

    pub(super) fn estimate_times(&mut self) {
        let limit = self.cluster.time_limit;
        let mut costs = HashMap::new();
        for Group { workload, points, .. } in &mut self.groups {
            for planned in points.iter_mut().filter(|planned| matches!(planned.status, Status::Ready)) {
                let seconds = match &planned.system {
                    SystemUnderTest::Engine(_) => estimate::seconds(workload, planned.site, self.cores),
                    SystemUnderTest::Adapter(adapter) => {
                        let costs =
                            costs.entry(Rc::as_ptr(adapter)).or_insert_with(|| AdapterCosts::probe(adapter, limit));
                        let startup = adapter.start(planned.site.ranks, limit).startup.seconds();
                        costs.seconds(workload, planned.site, self.cores, startup)
                    }
                };
                let longest = planned.system.time_limit(self.cluster).map_or(f64::MAX, |limit| limit.as_secs_f64());
                planned.estimated_seconds = seconds.min(longest);
            }
        }
    }

    fn rank_counts(&self, options: &SuiteOptions, point: &Point, transport: Option<TransportKind>) -> Vec<u32> {
        let sweeps_ranks = point.ranks.len() > 1 || (point.ranks.is_empty() && !point.weak_scaling().is_empty());
        let own = match self.cluster.job_size(transport) {
            _ if !options.ranks.is_empty() => return options.ranks.clone(),
            Some(size) if sweeps_ranks => rank_counts::within_job(&point.ranks, size),
            _ if point.ranks.is_empty() => vec![1],
            _ => point.ranks.clone(),
        };
        let threads = self.cluster.threads_per_process;
        let in_whole_processes = |ranks: u32| if ranks > threads { ranks - ranks % threads } else { ranks };
        own.into_iter().map(in_whole_processes).collect()
    }

    pub(super) fn plan_point(
        &mut self,
        options: &SuiteOptions,
        (scenario, point): (&str, &Point),
        workload: &Workload,
        configuration: &Configuration,
        ranks: u32,
    ) -> Outcome<PlannedPoint> {
        let (system, transport) = (&configuration.system, configuration.transport);
        let site = system.site(self.cluster, ranks, transport)?;
        // Where lapdes starts the ranks, the user may ask for more than the job has cores.
        let is_bounded = self.cluster.is_launched() || options.ranks.is_empty();
        let skip_reason = match self.cluster.job_size(transport).filter(|&size| is_bounded && ranks > size) {
            Some(size) => Some(format!("this job has only {}", plural(size, "rank"))),
            None => system.skip_reason(self.cluster, workload, site)?,
        };
        let mut setup = system.setup(self.cluster, scenario, point, workload, site);
        self.cluster.known_machines(site).note_in_setup(&mut setup, site);
        if let (SystemUnderTest::Adapter(adapter), None) = (system, &skip_reason) {
            adapter.note_nodes(&mut setup, self.cluster.time_limit);
        }
        Ok(PlannedPoint {
            setup,
            system: system.clone(),
            site,
            estimated_seconds: 0.0,
            simulator: system.simulator(workload, site)?,
            runs: Vec::new(),
            status: skip_reason.map_or(Status::Ready, |reason| Status::Skipped { reason, is_recorded: false }),
            is_deferred: false,
        })
    }

    /// Adds a point to the group with the same parameters, or to a new one. Only the groups from `first_group` on
    /// belong to the same point of the sweep; under weak scaling there is one for each rank count.
    fn add_to_group(&mut self, planned: PlannedPoint, workload: Workload, first_group: usize) {
        let is_its_own = |group: &&mut Group| group.points[0].setup.parameters == planned.setup.parameters;
        if let Some(group) = self.groups[first_group..].iter_mut().find(is_its_own) {
            return group.points.push(planned);
        }
        let slowdown = if self.without_reference { 0.0 } else { REFERENCE_SLOWDOWN };
        let reference_seconds = slowdown * estimate::seconds(&workload, Site::ALONE, 1);
        self.groups.push(Group {
            workload,
            points: vec![planned],
            reference_seconds,
            without_reference: self.without_reference,
            pinned: None,
        });
    }

    pub(super) fn add_pinned(&mut self, planned: PlannedPoint, workload: Workload, answer: Measurement) {
        let (points, pinned) = (vec![planned], Some(answer));
        self.groups.push(Group { workload, points, reference_seconds: 0.0, without_reference: true, pinned });
    }

    pub(super) fn all_points(&self) -> impl Iterator<Item = &PlannedPoint> {
        self.groups.iter().flat_map(|group| &group.points)
    }

    pub(super) fn runs_left(&self) -> u64 {
        self.all_points().map(|planned| u64::from(planned.runs_left(self.repeat))).sum()
    }

    pub(super) fn estimated_seconds(&self) -> f64 {
        let runs = |planned: &PlannedPoint| f64::from(planned.runs_left(self.repeat)) * planned.estimated_seconds;
        let preparation = |group: &Group| {
            let has_runs = |planned: &PlannedPoint| planned.runs_left(self.repeat) > 0 || !planned.runs.is_empty();
            let reference = if group.points.iter().any(has_runs) { group.reference_seconds } else { 0.0 };
            reference + group.warm_up(self.repeat).map_or(0.0, |planned| planned.estimated_seconds)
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
