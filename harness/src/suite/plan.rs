//! Works out all of a suite's runs before the first starts.

use std::collections::HashSet;

use lapdes_benchmark::{Kernel, Point, SweepSize, Workload};
use lapdes_engines::available_cores;
use lapdes_results::units::{plural, seconds};
use lapdes_results::{Measurement, Setup};

use super::estimate;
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
    /// If empty, each scenario's own.
    pub ranks: Vec<u32>,
    /// If not the default.
    pub transport: Option<TransportKind>,
    /// Runs of each point.
    pub repeat: u32,
    /// The user's name for this build.
    pub label: Option<String>,
}

/// All the runs of a suite.
pub struct Plan<'a> {
    pub(super) cluster: Cluster<'a>,
    pub(super) groups: Vec<Group>,
    pub(super) repeat: u32,
    pub(super) label: Option<String>,
}

/// The engines that run one workload, and so must agree.
pub(super) struct Group {
    pub workload: Workload,
    pub entrants: Vec<Entrant>,
    pub reference_seconds: f64,
}

pub(super) struct Entrant {
    pub setup: Setup,
    pub contender: Contender,
    pub site: Site,
    pub estimated_seconds: f64,
    /// Its good runs, those of an earlier suite first.
    pub runs: Vec<Measurement>,
    pub status: Status,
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
    /// The entrant that runs once more, unrecorded, before the others: the first engine of this program.
    pub fn warm_up(&self, repeat: u32) -> Option<&Entrant> {
        let is_own = |entrant: &Entrant| matches!(entrant.contender, Contender::Engine(_));
        self.entrants.iter().find(|entrant| is_own(entrant) && entrant.runs_left(repeat) > 0)
    }
}

impl<'a> Plan<'a> {
    /// Reads the scenarios and checks every point. Nothing is run.
    ///
    /// # Errors
    /// If a scenario, a setting or an adapter is bad.
    pub fn new(options: &SuiteOptions, mut cluster: Cluster<'a>) -> Outcome<Self> {
        cluster.tells_progress = false;
        let mut plan = Self { cluster, groups: Vec::new(), repeat: options.repeat, label: options.label.clone() };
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
                let mut entrants = Vec::new();
                for (contender, is_used) in options.contenders.iter().zip(&mut is_used) {
                    let mut own = plan.entrants(options, scenario.name(), &point, contender)?;
                    own.retain(|entrant| names.insert(entrant.setup.name()));
                    *is_used |= !own.is_empty();
                    entrants.append(&mut own);
                }
                let reference_seconds = REFERENCE_SLOWDOWN * estimate::seconds(&point.workload, Site::ALONE);
                plan.groups.push(Group { workload: point.workload, entrants, reference_seconds });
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

    fn entrants(
        &self,
        options: &SuiteOptions,
        scenario: &str,
        point: &Point,
        contender: &Contender,
    ) -> Outcome<Vec<Entrant>> {
        let workload = &point.workload;
        let wanted = [&options.ranks[..], &point.ranks].into_iter().find(|counts| !counts.is_empty()).unwrap_or(&[1]);
        let slowdown = if matches!(contender, Contender::Engine(_)) { 1.0 } else { EXTERNAL_SLOWDOWN };
        let entrant = |ranks| {
            let site = contender.site(&self.cluster, ranks, options.transport)?;
            let obstacle = contender.obstacle(&self.cluster, workload, site)?;
            Ok(Entrant {
                setup: contender.setup(scenario, workload, site),
                contender: contender.clone(),
                site,
                estimated_seconds: slowdown * estimate::seconds(workload, site),
                runs: Vec::new(),
                status: obstacle.map_or(Status::Ready, |reason| Status::Skipped { reason, is_recorded: false }),
            })
        };
        contender.rank_counts(&self.cluster, workload, wanted).into_iter().map(entrant).collect()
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
        let (cores, time) = (plural(available_cores(), "core"), seconds(self.estimated_seconds()));
        format!("{runs} of {points} to do, {skipped} skipped. Estimated time on {cores}: {time}.")
    }
}
