//! Works out all of a suite's runs before the first starts.

use std::collections::HashSet;

use lapdes_benchmark::{Kernel, Point, SweepSize, Workload};
use lapdes_results::units::{plural, seconds};
use lapdes_results::{Measurement, Setup};

use super::{estimate, rank_counts};
use crate::{Cluster, Contender, Failure, Outcome, Site, TransportKind};

/// Other simulators are taken to be this much slower, until the progress bar learns better.
const EXTERNAL_SLOWDOWN: f64 = 10.0;
/// The reference, likewise.
const REFERENCE_SLOWDOWN: f64 = 5.0;

/// What a suite is to run.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct SuiteOptions {
    /// Files or names.
    pub scenarios: Vec<String>,
    /// `KEY=VALUE`, for every scenario.
    pub settings: Vec<String>,
    /// Which grid.
    pub size: SweepSize,
    /// The engines and other simulators.
    pub contenders: Vec<Contender>,
    /// If empty, each scenario's own, which within a job go on up to its size.
    pub ranks: Vec<u32>,
    /// If not the default.
    pub transport: Option<TransportKind>,
    /// Runs of each point.
    pub repeat: u32,
    /// The user's name for this build.
    pub label: Option<String>,
    /// Whether to hold runs only against each other, which verifies none.
    pub without_reference: bool,
}

/// All the runs of a suite.
pub struct Plan<'c, 'a> {
    pub(super) cluster: &'c mut Cluster<'a>,
    pub(super) groups: Vec<Group>,
    pub(super) repeat: u32,
    pub(super) label: Option<String>,
    without_reference: bool,
    pub(super) is_resumed: bool,
    cores: u32,
}

/// The engines that run one workload, and so must agree.
pub(super) struct Group {
    pub workload: Workload,
    pub entrants: Vec<Entrant>,
    pub reference_seconds: f64,
    pub without_reference: bool,
}

pub(super) struct Entrant {
    pub setup: Setup,
    pub contender: Contender,
    pub site: Site,
    pub estimated_seconds: f64,
    /// Its good runs, those of an earlier suite first.
    pub runs: Vec<Measurement>,
    pub status: Status,
    /// It may end the whole job, as it has before, so it waits until all others are done.
    pub is_put_off: bool,
}

pub(super) enum Status {
    Ready,
    /// It cannot run. The results file may say so already.
    Skipped {
        reason: String,
        is_recorded: bool,
    },
    /// It gave a wrong answer or crashed, and is not run again.
    Failed,
}

impl Entrant {
    pub fn runs_left(&self, repeat: u32) -> u32 {
        if matches!(self.status, Status::Ready) { repeat.saturating_sub(self.runs.len() as u32) } else { 0 }
    }
}

impl Group {
    pub fn reference_name(&self) -> String {
        format!("the reference for {}", self.entrants[0].setup.name())
    }

    /// The entrant that runs once more, unrecorded, before the others: the first engine of this program.
    pub fn warm_up(&self, repeat: u32) -> Option<&Entrant> {
        let is_own = |entrant: &Entrant| matches!(entrant.contender, Contender::Engine(_));
        self.entrants.iter().find(|entrant| is_own(entrant) && !entrant.is_put_off && entrant.runs_left(repeat) > 0)
    }
}

impl<'c, 'a> Plan<'c, 'a> {
    /// Reads the scenarios and checks every point. Nothing is run.
    ///
    /// # Errors
    /// If a scenario, a setting or an adapter is bad.
    pub fn new(options: &SuiteOptions, cluster: &'c mut Cluster<'a>) -> Outcome<Self> {
        cluster.tells_progress = false;
        let mut plan = Self {
            cores: cluster.cores(Site::new(2, options.transport)),
            cluster,
            groups: Vec::new(),
            repeat: options.repeat,
            label: options.label.clone(),
            without_reference: options.without_reference,
            is_resumed: false,
        };
        let mut names = HashSet::new();
        let mut is_used = vec![false; options.contenders.len()];
        for name in &options.scenarios {
            let mut scenario = plan.cluster.registry.scenario(name, &options.settings)?;
            for contender in &options.contenders {
                match contender {
                    Contender::Engine(method) => drop(Kernel::new(method.kernel)?),
                    Contender::Adapter(adapter) => {
                        adapter.impose_rules(&mut scenario, &options.settings, plan.cluster.listener)?
                    }
                }
            }
            for point in scenario.sweep(options.size)? {
                let first_group = plan.groups.len();
                let wanted = plan.rank_counts(options, &point);
                for (contender, is_used) in options.contenders.iter().zip(&mut is_used) {
                    for ranks in contender.rank_counts(plan.cluster, &point.workload, &wanted) {
                        let workload = point.workload_on(ranks)?;
                        let entrant = plan.entrant(options, (scenario.name(), &point), &workload, contender, ranks)?;
                        if names.insert(entrant.setup.name()) {
                            plan.enter(entrant, workload, first_group);
                            *is_used = true;
                        }
                    }
                }
            }
        }
        for (contender, is_used) in options.contenders.iter().zip(is_used) {
            if let (Contender::Adapter(adapter), false) = (contender, is_used) {
                let (name, models) = (adapter.name(), adapter.models().join(" or "));
                return Err(Failure::BadInput(format!(
                    "adapter `{name}` has nothing to run: it needs a scenario of model {models}, and a name of its own"
                )));
            }
        }
        Ok(plan)
    }

    fn rank_counts(&self, options: &SuiteOptions, point: &Point) -> Vec<u32> {
        let sweeps_ranks = point.ranks.len() > 1 || (point.ranks.is_empty() && !point.weak_scaling().is_empty());
        let own = match self.cluster.job_size(options.transport) {
            _ if !options.ranks.is_empty() => return options.ranks.clone(),
            Some(size) if sweeps_ranks => rank_counts::within_job(&point.ranks, size),
            _ if point.ranks.is_empty() => vec![1],
            _ => point.ranks.clone(),
        };
        let threads = self.cluster.threads_per_process;
        let in_whole_processes = |ranks: u32| if ranks > threads { ranks - ranks % threads } else { ranks };
        own.into_iter().map(in_whole_processes).collect()
    }

    fn entrant(
        &mut self,
        options: &SuiteOptions,
        (scenario, point): (&str, &Point),
        workload: &Workload,
        contender: &Contender,
        ranks: u32,
    ) -> Outcome<Entrant> {
        let site = contender.site(self.cluster, ranks, options.transport)?;
        // Where lapdes starts the ranks, the user may ask for more than the job has cores.
        let is_bounded = self.cluster.is_launched() || options.ranks.is_empty();
        let obstacle = match self.cluster.job_size(options.transport).filter(|&size| is_bounded && ranks > size) {
            Some(size) => Some(format!("this job has only {}", plural(size, "rank"))),
            None => contender.obstacle(self.cluster, workload, site)?,
        };
        let mut setup = contender.setup(self.cluster, scenario, point, workload, site);
        self.cluster.known_machines(site).note_in_setup(&mut setup, site);
        let slowdown = if matches!(contender, Contender::Engine(_)) { 1.0 } else { EXTERNAL_SLOWDOWN };
        Ok(Entrant {
            setup,
            contender: contender.clone(),
            site,
            estimated_seconds: slowdown * estimate::seconds(workload, site, self.cores),
            runs: Vec::new(),
            status: obstacle.map_or(Status::Ready, |reason| Status::Skipped { reason, is_recorded: false }),
            is_put_off: false,
        })
    }

    /// The groups of the entrant's point start at `first_group`. Under weak scaling it has one for each rank count.
    fn enter(&mut self, entrant: Entrant, workload: Workload, first_group: usize) {
        let is_its_own = |group: &&mut Group| group.entrants[0].setup.parameters == entrant.setup.parameters;
        if let Some(group) = self.groups[first_group..].iter_mut().find(is_its_own) {
            return group.entrants.push(entrant);
        }
        let slowdown = if self.without_reference { 0.0 } else { REFERENCE_SLOWDOWN };
        let reference_seconds = slowdown * estimate::seconds(&workload, Site::ALONE, 1);
        self.groups.push(Group {
            workload,
            entrants: vec![entrant],
            reference_seconds,
            without_reference: self.without_reference,
        });
    }

    pub(super) fn all_entrants(&self) -> impl Iterator<Item = &Entrant> {
        self.groups.iter().flat_map(|group| &group.entrants)
    }

    pub(super) fn runs_left(&self) -> u64 {
        self.all_entrants().map(|entrant| u64::from(entrant.runs_left(self.repeat))).sum()
    }

    pub(super) fn estimated_seconds(&self) -> f64 {
        let runs = |entrant: &Entrant| f64::from(entrant.runs_left(self.repeat)) * entrant.estimated_seconds;
        let preparation = |group: &Group| {
            let has_runs = |entrant: &Entrant| entrant.runs_left(self.repeat) > 0 || !entrant.runs.is_empty();
            let reference = if group.entrants.iter().any(has_runs) { group.reference_seconds } else { 0.0 };
            reference + group.warm_up(self.repeat).map_or(0.0, |entrant| entrant.estimated_seconds)
        };
        self.all_entrants().map(runs).chain(self.groups.iter().map(preparation)).sum()
    }

    /// How many runs there are and how long they will take, in a sentence.
    pub fn describe(&self) -> String {
        let runs = plural(self.runs_left(), "run");
        let points = plural(self.all_entrants().count() as u64, "point");
        let skipped = self.all_entrants().filter(|entrant| matches!(entrant.status, Status::Skipped { .. })).count();
        let (cores, time) = (plural(self.cores, "core"), seconds(self.estimated_seconds()));
        format!("{runs} of {points} to do, {skipped} skipped. Estimated time on {cores}: {time}.")
    }
}
