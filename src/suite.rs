//! Plans a suite: every scenario's sweep, on every system and rank count.

use std::collections::{HashMap, HashSet};
use std::fmt::Display;
use std::iter::repeat;
use std::path::PathBuf;
use std::rc::Rc;
use std::str::FromStr;

use lapdes_benchmark::internal::{Point, SweepSize};
use lapdes_benchmark::{KernelKind, Named, RunOptions, Workload};
use lapdes_files::{Entry, InputError, Table, suggest};
use lapdes_protocols::{Placement, Protocol, Strategy};
use lapdes_results::units::plural;

use crate::adapter::Adapter;
use crate::built_in::scenarios_of_a_suite;
use crate::cluster::Cluster;
use crate::failure::{Failure, Result};
use crate::gpu;

use crate::options::{count, label, warn_of_repeated_keys};
use crate::registry::{Registry, load_scenario};
use crate::run::expected::Expected;
use crate::run::plan::{Group, Plan, PlannedPoint, Purpose};
use crate::run::system::SystemUnderTest;
use crate::site::TransportKind;

/// What a suite is to run.
#[derive(clap::Args)]
#[group(skip)]
pub struct Suite {
    /// Scenario files or names; `extended` adds six realistic ones to the paper's eight, and `studies` is the standard
    /// sweeps of PHOLD [default: those eight]
    #[arg(value_name = "SCENARIO")]
    pub scenarios: Vec<String>,
    /// This program's engines to run, or none [default: all, except `shared` when MPI is asked for]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    engines: Vec<String>,
    /// Rank counts for every scenario [default: each scenario's own; in a cluster's job, up to its size]
    #[arg(long, value_name = "1,2", value_delimiter = ',', value_parser = count)]
    ranks: Vec<u32>,
    /// Run T ranks as threads of each MPI process; --ranks stays the total
    #[arg(long, value_name = "T", default_value_t = 1, value_parser = count)]
    pub threads_per_process: u32,
    /// Which of each scenario's sweeps to run
    #[arg(long, default_value_t, value_parser = choice!(SweepSize))]
    size: SweepSize,
    /// Runs of each point, after a warm-up
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = count)]
    repeat: u32,
    /// Fix a parameter in every scenario, as in --set rules=simian, or sweep it, as in --set remote=0.1,0.5
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    #[command(flatten)]
    lists: OptionLists,
    /// The instructions of the compute kernel
    #[arg(long, default_value_t, value_parser = choice!(KernelKind))]
    kernel: KernelKind,
    /// Also run another simulator, through an adapter file or a built-in adapter; ADAPTER:VARIANT picks one variant
    #[arg(long, value_name = "ADAPTER")]
    external: Vec<PathBuf>,
    /// Name this build in its records, for example by its commit; labels name the points of a trend
    #[arg(long, value_name = "TEXT", value_parser = label)]
    label: Option<String>,
    /// Check runs only against each other, where the sequential reference would take too long; none is then verified
    #[arg(long)]
    no_reference: bool,
}

impl Suite {
    /// Reads the scenarios and checks every point. It fails if a scenario, a setting or an adapter is invalid.
    pub fn plan(&self, cluster: &mut Cluster) -> Result<Plan> {
        warn_of_repeated_keys(&self.settings);
        let systems = self.systems(cluster)?;
        let mut plan = Plan::new(Purpose::Suite, self.repeat, self.label.clone());
        let mut is_used = vec![false; systems.len()];
        let (mut adapters, mut notes, mut names) = (PlacedAdapters::default(), HashSet::new(), HashSet::new());
        for name in scenarios_of_a_suite(&self.scenarios) {
            let mut scenario = load_scenario(&name, &[])?;
            self.settings.iter().try_for_each(|setting| scenario.set_or_sweep(setting))?;
            systems.iter().try_for_each(|system| system.prepare(&mut scenario, &self.settings))?;
            let lists = self.lists.or_swept(&scenario.swept_options(self.size), cluster.registry)?;
            let configurations =
                Vec::from_iter(systems.iter().map(|system| lists.configure(system, cluster, &mut adapters)));
            for point in scenario.sweep(self.size)? {
                if let Some(note) = point.rounding_note().filter(|note| notes.insert(note.clone())) {
                    tell!("note: {note}");
                }
                // Under weak scaling, a point has a workload for each rank count.
                let mut groups = Vec::new();
                for (system, configuration) in
                    configurations.iter().enumerate().flat_map(|(system, own)| repeat(system).zip(own))
                {
                    let wanted = self.rank_counts(cluster, &point, configuration.transport);
                    for ranks in configuration.system.rank_counts(cluster, &point.workload, &wanted) {
                        let workload = point.workload_on(ranks)?;
                        let planned =
                            self.plan_point(cluster, (scenario.name(), &point), &workload, configuration, ranks)?;
                        if names.insert(planned.setup.name()) {
                            self.add_to_group(&mut groups, planned, workload);
                            is_used[system] = true;
                        }
                    }
                }
                plan.groups.append(&mut groups);
            }
        }
        for (system, is_used) in systems.iter().zip(is_used) {
            if let (SystemUnderTest::Adapter(adapter), false) = (system, is_used) {
                let (name, models) = (adapter.name(), adapter.models().join(" or "));
                return Err(Failure::BadInput(format!(
                    "adapter `{name}` has nothing to run: it needs a scenario of model {models}, and a name of its own"
                )));
            }
        }
        plan.estimate_times(cluster, self.lists.transport.first().copied());
        Ok(plan)
    }

    fn systems(&self, cluster: &Cluster) -> Result<Vec<SystemUnderTest>> {
        let (registry, is_over_mpi) = (cluster.registry, cluster.insists_on_mpi(self.lists.only_transport()));
        let is_wanted = |engine: &&&str| match self.engines.is_empty() {
            true if gpu::is_named(&Named::new(engine)) => gpu::device().is_ok(),
            true => !(is_over_mpi && registry.shares_entities(&Named::new(engine))),
            false => self.engines.iter().any(|wanted| wanted == *engine),
        };
        let mut systems = Vec::new();
        for engine in registry.engines.iter().filter(is_wanted) {
            let mut options = RunOptions::new(Named::new(engine));
            options.kernel = self.kernel;
            systems.push(SystemUnderTest::Engine(options));
        }
        for path in &self.external {
            for mut adapter in Adapter::load_variants(path, registry)? {
                adapter.tune(Placement::default(), self.threads_per_process);
                systems.push(SystemUnderTest::Adapter(Rc::new(adapter)));
            }
        }
        if systems.is_empty() {
            return Err(Failure::BadInput("there is nothing to run; add a simulator with --external".into()));
        }
        Ok(systems)
    }

    fn rank_counts(&self, cluster: &Cluster, point: &Point, transport: Option<TransportKind>) -> Vec<u32> {
        let sweeps_ranks = point.ranks.len() > 1 || (point.ranks.is_empty() && !point.weak_scaling().is_empty());
        let own = match cluster.job_size(transport) {
            _ if !self.ranks.is_empty() => return self.ranks.clone(),
            Some(size) if sweeps_ranks => within_job(&point.ranks, size),
            _ if point.ranks.is_empty() => vec![1],
            _ => point.ranks.clone(),
        };
        let threads = cluster.threads_per_process;
        let in_whole_processes = |ranks: u32| if ranks > threads { ranks - ranks % threads } else { ranks };
        own.into_iter().map(in_whole_processes).collect()
    }

    fn plan_point(
        &self,
        cluster: &mut Cluster,
        (scenario, point): (&str, &Point),
        workload: &Workload,
        Configuration { system, transport }: &Configuration,
        ranks: u32,
    ) -> Result<PlannedPoint> {
        let site = system.site(cluster, ranks, *transport)?;
        let mut planned = PlannedPoint::new(cluster, (scenario, point.weak_scaling()), workload, system, site);
        // Where lapdes starts the ranks, the user may ask for more than the job has cores.
        let is_bounded = cluster.is_launched() || self.ranks.is_empty();
        match cluster.job_size(*transport).filter(|&size| is_bounded && ranks > size) {
            Some(size) => planned.skip(&format!("this job has only {}", plural(size, "rank"))),
            None => _ = planned.admit(cluster, workload, self.repeat)?,
        }
        planned.identify(workload).map(|()| planned)
    }

    /// Adds a point to the group with the same parameters, or to a new one.
    fn add_to_group(&self, groups: &mut Vec<Group>, planned: PlannedPoint, workload: Workload) {
        let expected = if self.no_reference { Expected::FirstRun(None) } else { Expected::NotYetKnown };
        match groups.iter_mut().find(|group| group.points[0].setup.parameters == planned.setup.parameters) {
            Some(group) => group.points.push(planned),
            None => groups.push(Group::new(workload, planned, expected)),
        }
    }
}

/// Extends a scenario's rank counts by doubling them up to the job's size, and adds that size. The scenario's own
/// counts stay, even those larger than the job, so that the results record them as skipped.
fn within_job(own: &[u32], size: u32) -> Vec<u32> {
    let largest = own.iter().copied().filter(|&ranks| ranks <= size).max().unwrap_or(1);
    let doubled = std::iter::successors(Some(largest), |ranks| ranks.checked_mul(2));
    let mut counts: Vec<_> =
        doubled.take_while(|&ranks| ranks < size).chain([size]).chain(own.iter().copied()).collect();
    counts.sort_unstable();
    counts.dedup();
    counts
}

#[test]
fn the_sweep_reaches_the_size_of_the_job() {
    assert_eq!(within_job(&[1, 2], 12), [1, 2, 4, 8, 12]);
    assert_eq!(within_job(&[1, 4, 8, 16], 64), [1, 4, 8, 16, 32, 64]);
    assert_eq!(within_job(&[1, 16], 4), [1, 2, 4, 16]);
    assert_eq!(within_job(&[], 3), [1, 2, 3]);
}

/// The options that a suite can sweep. Each replaces the list of that name in a scenario's `[sweep]`. An
/// empty one leaves its option to the scenario, or else as each system has it.
#[derive(clap::Args)]
pub struct OptionLists {
    /// How ranks exchange messages [default: mpi if this build has it, else threads]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = choice!(TransportKind))]
    pub transport: Vec<TransportKind>,
    /// Which rank gets which entity [default: balanced]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = choice!(Placement))]
    placement: Vec<Placement>,
    /// How the conservative engine's ranks learn which events are safe [default: auto]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = choice!(Protocol))]
    protocol: Vec<Protocol>,
    /// Which safe work the shared engine hands out first [default: longest-first]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = choice!(Strategy))]
    strategy: Vec<Strategy>,
    /// The event queue of a built-in engine [default: ladder]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    queue: Vec<String>,
}

/// A system with its options set.
pub struct Configuration {
    pub system: SystemUnderTest,
    pub transport: Option<TransportKind>,
}

impl OptionLists {
    /// The transport, if all runs have the same.
    pub fn only_transport(&self) -> Option<TransportKind> {
        let first = self.transport.first().copied();
        first.filter(|first| self.transport.iter().all(|other| other == first))
    }

    /// Fills the empty lists from a scenario's `swept` options, all of which are checked.
    pub(super) fn or_swept(&self, swept: &Table, registry: &Registry) -> Result<Self, InputError> {
        let items = |key| swept.get(key).map_or(&[][..], Entry::items);
        let queue = |item: &Entry| {
            let name = item.text()?.trim();
            let known = registry.queues.iter().find(|known| known.eq_ignore_ascii_case(name));
            let unknown = || item.must_be(format!("a queue; {}", suggest(name, &registry.queues)));
            known.map(|&known| known.to_owned()).ok_or_else(unknown)
        };
        Ok(Self {
            queue: given_or(&self.queue, items("queue"), queue)?,
            placement: given_or(&self.placement, items("placement"), named)?,
            transport: given_or(&self.transport, items("transport"), named)?,
            strategy: given_or(&self.strategy, items("strategy"), named)?,
            protocol: given_or(&self.protocol, items("protocol"), named)?,
        })
    }

    /// Some may be alike, where an option is for another engine. They then have one name, and run once.
    pub(super) fn configure(
        &self,
        system: &SystemUnderTest,
        cluster: &Cluster,
        adapters: &mut PlacedAdapters,
    ) -> Vec<Configuration> {
        let placements = self.placements_for(system, cluster);
        let systems: Vec<_> = match system {
            SystemUnderTest::Engine(options) => {
                let varied =
                    vary(vec![options.clone()], &self.queue, |options, queue| options.queue = Named::new(&queue));
                let varied = vary(varied, &placements, |options, placement| options.placement = placement);
                let varied = vary(varied, &self.strategy, |options, it| options.engine_options.strategy = it);
                let varied = vary(varied, &self.protocol, |options, it| options.engine_options.protocol = it);
                varied.into_iter().map(SystemUnderTest::Engine).collect()
            }
            SystemUnderTest::Adapter(_) if placements.is_empty() => vec![system.clone()],
            SystemUnderTest::Adapter(adapter) => {
                let placed = placements.into_iter().map(|placement| adapters.get(adapter, placement));
                placed.map(SystemUnderTest::Adapter).collect()
            }
        };
        let transports = self.transports_for(system, cluster.registry);
        let over_each = |system: &SystemUnderTest| {
            Vec::from_iter(transports.iter().map(|&transport| Configuration { system: system.clone(), transport }))
        };
        systems.iter().flat_map(over_each).collect()
    }

    /// A system that runs on one rank only does the same under every placement, so it takes none of a list.
    fn placements_for(&self, system: &SystemUnderTest, cluster: &Cluster) -> Vec<Placement> {
        let is_idle_list = self.placement.len() > 1 && !system.is_parallel(cluster, &[]);
        if is_idle_list || shares_entities(system, cluster.registry) { Vec::new() } else { self.placement.clone() }
    }

    fn transports_for(&self, system: &SystemUnderTest, registry: &Registry) -> Vec<Option<TransportKind>> {
        if self.transport.is_empty() {
            return vec![None];
        }
        if shares_entities(system, registry) && self.transport.contains(&TransportKind::Threads) {
            return vec![Some(TransportKind::Threads)];
        }
        self.transport.iter().copied().map(Some).collect()
    }
}

fn shares_entities(system: &SystemUnderTest, registry: &Registry) -> bool {
    matches!(system, SystemUnderTest::Engine(options) if registry.shares_entities(&options.engine))
}

fn given_or<T: Clone>(
    given: &[T],
    swept: &[Entry],
    read: impl Fn(&Entry) -> Result<T, InputError>,
) -> Result<Vec<T>, InputError> {
    let swept = swept.iter().map(read).collect::<Result<_, _>>()?;
    Ok(if given.is_empty() { swept } else { given.to_vec() })
}

fn named<T: FromStr<Err: Display>>(item: &Entry) -> Result<T, InputError> {
    item.text()?.trim().parse().map_err(|error| InputError::new(&item.place, format!("`{}`: {error}", item.key)))
}

/// Each set of options with each of the values.
fn vary<T: Clone>(all: Vec<RunOptions>, values: &[T], set: impl Fn(&mut RunOptions, T)) -> Vec<RunOptions> {
    if values.is_empty() {
        return all;
    }
    let mut varied = Vec::new();
    for options in &all {
        for value in values {
            let mut options = options.clone();
            set(&mut options, value.clone());
            varied.push(options);
        }
    }
    varied
}

/// One copy of an adapter for each placement, so that it is probed and remarked on only once in a suite.
#[derive(Default)]
pub struct PlacedAdapters(HashMap<(*const Adapter, &'static str), Rc<Adapter>>);

impl PlacedAdapters {
    fn get(&mut self, adapter: &Rc<Adapter>, placement: Placement) -> Rc<Adapter> {
        let place = || {
            let mut placed = Adapter::clone(adapter);
            placed.place(placement);
            Rc::new(placed)
        };
        self.0.entry((Rc::as_ptr(adapter), placement.name())).or_insert_with(place).clone()
    }
}
