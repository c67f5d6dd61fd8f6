//! Works out all of a suite's runs before the first starts.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use lapdes_benchmark::{Kernel, Point, Scenario, Workload};
use lapdes_engines::{EngineKind, available_cores};
use lapdes_results::units::{plural, seconds};
use lapdes_results::{Record, Setup};

use super::estimate;
use crate::cluster::{Cluster, Site};
use crate::command::suite::Args;
use crate::external::Adapter;
use crate::failure::{Failure, Outcome};
use crate::measure::{self, RunJob};
use crate::options::RankArgs;
use crate::scenarios;

/// Other simulators are taken to be this much slower, until the progress bar learns better.
const EXTERNAL_SLOWDOWN: f64 = 10.0;

pub struct Plan {
    pub cluster: Cluster,
    pub groups: Vec<Group>,
    pub repeat: u32,
}

/// The engines that run one workload, and so must agree.
pub struct Group {
    pub workload: Workload,
    pub entrants: Vec<Entrant>,
    /// The first digest seen, and the name of the run that gave it.
    pub reference: Option<(String, String)>,
}

pub struct Entrant {
    pub setup: Setup,
    pub runner: Runner,
    pub estimated_seconds: f64,
    pub finished: u32,
    /// Why it cannot run, or run again.
    pub obstacle: Option<String>,
    /// Whether the results file already says that it was skipped.
    pub skip_is_recorded: bool,
}

pub enum Runner {
    BuiltIn(RunJob, Site),
    External(Rc<Adapter>),
}

impl Entrant {
    fn new(setup: Setup, runner: Runner, estimated_seconds: f64, obstacle: Option<String>) -> Self {
        Self { setup, runner, estimated_seconds, finished: 0, obstacle, skip_is_recorded: false }
    }

    pub fn runs_left(&self, repeat: u32) -> u32 {
        if self.obstacle.is_some() { 0 } else { repeat.saturating_sub(self.finished) }
    }
}

impl Group {
    /// The entrant that runs once more, unrecorded, before the others: the first built-in one.
    pub fn warm_up(&self, repeat: u32) -> Option<&Entrant> {
        self.entrants
            .iter()
            .find(|entrant| matches!(entrant.runner, Runner::BuiltIn(..)) && entrant.runs_left(repeat) > 0)
    }
}

impl Plan {
    pub fn new(args: &Args) -> Outcome<Self> {
        Kernel::new(args.tuning.kernel)?;
        let adapters =
            args.external.iter().map(|path| Adapter::load(path).map(Rc::new)).collect::<Outcome<Vec<_>>>()?;
        let paper = scenarios::BUILT_IN.names().take(scenarios::IN_THE_PAPER).map(str::to_owned).collect();
        let mut plan = Self { cluster: Cluster::quiet(), groups: Vec::new(), repeat: args.repeat };
        let mut names = HashSet::new();
        for name in if args.scenarios.is_empty() { &paper } else { &args.scenarios } {
            let mut scenario = scenarios::load(name, &args.settings)?;
            adapters.iter().try_for_each(|adapter| adapter.impose_rules(&mut scenario, &args.settings))?;
            for point in scenario.sweep(args.size)? {
                let mut entrants = plan.entrants(args, &scenario, &point, &adapters)?;
                entrants.retain(|entrant| names.insert(entrant.setup.name()));
                plan.groups.push(Group { workload: point.workload, entrants, reference: None });
            }
        }
        let is_used = |adapter: &&Rc<Adapter>| {
            plan.all_entrants()
                .any(|entrant| matches!(&entrant.runner, Runner::External(used) if Rc::ptr_eq(used, adapter)))
        };
        if let Some(unused) = adapters.iter().find(|adapter| !is_used(adapter)) {
            let Adapter { name, model, .. } = &**unused;
            return Err(Failure::BadInput(format!(
                "adapter `{name}` has nothing to run: it needs a scenario of model {model}, and a name of its own"
            )));
        }
        Ok(plan)
    }

    fn entrants(
        &self,
        args: &Args,
        scenario: &Scenario,
        point: &Point,
        adapters: &[Rc<Adapter>],
    ) -> Outcome<Vec<Entrant>> {
        let rank_counts =
            [&args.ranks[..], &point.ranks, &[1]].into_iter().find(|counts| !counts.is_empty()).unwrap_or_default();
        let mut entrants = Vec::new();
        for &engine in EngineKind::ALL.iter().filter(|engine| args.engines.is_empty() || args.engines.contains(engine))
        {
            for &ranks in if engine == EngineKind::Sequential { &[1] } else { rank_counts } {
                let site = self
                    .cluster
                    .site(&RankArgs { ranks: Some(ranks), transport: args.transport.filter(|_| ranks > 1) })?;
                let job = RunJob::new(point.workload.clone(), args.tuning.options(engine));
                let obstacle = job.check(&self.cluster, site).err().map(|refusal| refusal.to_string());
                let (setup, estimate) = (job.setup(scenario.name(), site), estimate::seconds(&point.workload, site));
                entrants.push(Entrant::new(setup, Runner::BuiltIn(job, site), estimate, obstacle));
            }
        }
        for adapter in adapters.iter().filter(|adapter| adapter.model == point.workload.model()) {
            for &ranks in if adapter.is_parallel() { rank_counts } else { &[1] } {
                let mut setup = measure::setup(scenario.name(), &point.workload, ranks);
                (setup.engine, setup.transport) = (adapter.name.clone(), "external".to_owned());
                let lists = point.workload.expectation().list_elements * 8.0;
                let refusal = self.cluster.check_memory(Site::ALONE, lists).err().map(|refusal| refusal.to_string());
                let estimate = EXTERNAL_SLOWDOWN * estimate::seconds(&point.workload, Site::new(ranks, None));
                let obstacle = adapter.obstacle(&point.workload, ranks)?.or(refusal);
                entrants.push(Entrant::new(setup, Runner::External(adapter.clone()), estimate, obstacle));
            }
        }
        Ok(entrants)
    }

    fn all_entrants(&self) -> impl Iterator<Item = &Entrant> {
        self.groups.iter().flat_map(|group| &group.entrants)
    }

    /// Counts what `records` have done already. Skipped points and failed runs are tried again.
    pub fn resume(&mut self, records: &[Record]) {
        let mut by_name = HashMap::<_, Vec<_>>::new();
        records.iter().for_each(|record| by_name.entry(record.setup.name()).or_default().push(record));
        let here = measure::origin(Site::ALONE);
        if records.iter().any(|record| {
            (record.origin.host.hardware(), &record.origin.version) != (here.host.hardware(), &here.version)
        }) {
            tell!("warning: some of the earlier records come from another machine or version");
        }
        for group in &mut self.groups {
            for entrant in &mut group.entrants {
                let name = entrant.setup.name();
                for record in by_name.get(&name).into_iter().flatten().filter(|record| record.setup == entrant.setup) {
                    match &record.outcome {
                        Ok(run) if run.verified == Some(false) => {}
                        Ok(run) => {
                            entrant.finished += 1;
                            group.reference =
                                group.reference.take().or(run.digest.clone().map(|digest| (digest, name.clone())));
                        }
                        Err(_) => entrant.skip_is_recorded = true,
                    }
                }
            }
        }
    }

    pub fn estimated_seconds(&self) -> f64 {
        let runs =
            self.all_entrants().map(|entrant| f64::from(entrant.runs_left(self.repeat)) * entrant.estimated_seconds);
        runs.chain(self.groups.iter().filter_map(|group| Some(group.warm_up(self.repeat)?.estimated_seconds))).sum()
    }

    pub fn describe(&self) -> String {
        let runs =
            plural(self.all_entrants().map(|entrant| u64::from(entrant.runs_left(self.repeat))).sum::<u64>(), "run");
        let (points, skipped) = (
            self.all_entrants().count() as u64,
            self.all_entrants().filter(|entrant| entrant.obstacle.is_some()).count(),
        );
        let (points, cores) = (plural(points, "point"), plural(available_cores(), "core"));
        format!(
            "{runs} of {points} to do, {skipped} skipped. Estimated time on {cores}: {}.",
            seconds(self.estimated_seconds())
        )
    }
}
