//! Flags that several subcommands share.

use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::str::FromStr;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use lapdes_benchmark::{KernelKind, Named, RunOptions, Scenario};
use lapdes_files::Entry;
use lapdes_instrument::Trace;
use lapdes_instrument::internal::Grouping;
use lapdes_protocols::system::launch::Launch;
use lapdes_protocols::transport::MAX_RANKS;
use lapdes_protocols::{EngineKind, Placement, Protocol, QueueKind, Strategy, UnknownName};

use crate::adapter::Adapter;
use crate::cluster::Cluster;
use crate::failure::{Failure, Result};
use crate::registry::{Registry, load_scenario};
use crate::run::system::SystemUnderTest;
use crate::site::{Site, TransportKind};

/// Parses one of a named enum's choices, and lists them in the help.
macro_rules! choice {
    ($kind:ty) => {
        $crate::options::choices::<$kind>(<$kind>::ALL.iter().map(|choice| choice.name()))
    };
}

pub fn choices<T>(names: impl Iterator<Item = &'static str>) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = UnknownName> + Clone + Debug + Send + Sync + 'static,
{
    PossibleValuesParser::new(names).try_map(|name| name.parse::<T>())
}

/// Parses a count of ranks, processors or repeats. `1e3` is fine.
pub fn count(text: &str) -> Result<u32, String> {
    let whole = lapdes_files::Value::Text(text.to_owned()).whole();
    let in_range = whole.filter(|whole| (1..=MAX_RANKS.into()).contains(whole));
    in_range.map(|whole| whole as u32).ok_or_else(|| format!("it must be a whole number in [1, {MAX_RANKS}]"))
}

pub fn time_limit(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (1e-3..=1e7).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("it must be a number of seconds in [0.001, 1e7]")
}

pub fn label(text: &str) -> Result<String, &'static str> {
    let is_plain = !text.trim().is_empty() && !text.contains(char::is_control);
    is_plain.then(|| text.trim().to_owned()).ok_or("it must be one line of text, and not empty")
}

#[derive(clap::Args)]
pub struct ScenarioArgs {
    /// A scenario file, or the name of a built-in scenario
    pub scenario: String,
    /// Change a parameter, as in --set n_ent=100
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub settings: Vec<String>,
}

impl ScenarioArgs {
    pub fn load(&self) -> Result<Scenario> {
        warn_of_repeated_keys(&self.settings);
        load_scenario(&self.scenario, &self.settings)
    }
}

pub fn warn_of_repeated_keys(settings: &[String]) {
    let entries: Vec<_> = settings.iter().filter_map(|setting| Entry::assignment(setting, "--set").ok()).collect();
    for (index, Entry { key, value, .. }) in entries.iter().enumerate() {
        if entries[index + 1..].iter().any(|later| later.is(key)) {
            tell!("warning: `{key}` is set twice, and {value} is dropped; to sweep it, give `suite` --set {key}=A,B");
        }
    }
}

#[derive(clap::Args)]
pub struct RankArgs {
    /// How many ranks to run on [default: 1, or all that a launcher started]
    #[arg(long, value_name = "N", value_parser = count)]
    pub ranks: Option<u32>,
    /// How ranks talk [default: mpi if this build has it, else threads]
    #[arg(long, value_parser = choice!(TransportKind))]
    pub transport: Option<TransportKind>,
    /// Run this many ranks as threads of each MPI process; --ranks stays the total
    #[arg(long, value_name = "T", default_value_t = 1, value_parser = count)]
    pub threads_per_process: u32,
}

impl RankArgs {
    /// `engine` is the one that the user has named, if any.
    pub fn site(&self, cluster: &Cluster, engine: Option<&str>) -> Result<Site> {
        let for_engine = |engine| cluster.transport_for(&Named::new(engine), self.ranks.unwrap_or(1), self.transport);
        cluster.site(self.ranks, engine.map_or(self.transport, for_engine))
    }
}

#[derive(clap::Args)]
pub struct TuningArgs {
    /// Which rank gets which entity
    #[arg(long, default_value_t, value_parser = choice!(Placement))]
    pub placement: Placement,
    /// How ranks learn which events are safe: unified is for the optimistic engine, and the others for the conservative one
    #[arg(long, default_value_t, value_parser = choice!(Protocol))]
    pub protocol: Protocol,
    /// Which safe work the shared engine hands out first
    #[arg(long, default_value_t, value_parser = choice!(Strategy))]
    pub strategy: Strategy,
    /// The event queue of a built-in engine
    #[arg(long, default_value = QueueKind::default().name())]
    pub queue: String,
    /// The instructions of the compute kernel
    #[arg(long, default_value_t, value_parser = choice!(KernelKind))]
    pub kernel: KernelKind,
}

impl TuningArgs {
    /// The options of a run on `engine`. A flag that would have no effect there is refused, since it would mislead.
    pub fn options(&self, engine: Named<EngineKind>, registry: &Registry) -> Result<RunOptions> {
        let refuse = |problem| Err(Failure::BadInput(problem));
        let mut options = RunOptions::new(engine.clone());
        (options.placement, options.queue, options.kernel) = (self.placement, Named::new(&self.queue), self.kernel);
        options.engine_options.protocol = self.protocol;
        options.engine_options.strategy = self.strategy;
        if registry.shares_entities(&engine) && self.placement != Placement::default() {
            return refuse(format!("--placement is not for {engine}, where no entity belongs to a rank"));
        }
        if let Some((flag, value, owner)) = options.engine_options.changed().find(|option| engine != option.2.into()) {
            return refuse(format!("--{flag} {value} is for --engine {owner}, and not for {engine}"));
        }
        if engine.built_in().is_none() && options.queue != QueueKind::default().into() {
            return refuse(format!("--queue is for the built-in engines; {engine} brings its own"));
        }
        Ok(options)
    }
}

/// The flags that mean nothing to another simulator.
pub const ONLY_FOR_ENGINES: [&str; 6] = ["engine", "transport", "protocol", "strategy", "queue", "kernel"];

/// One system under test, and its ranks.
#[derive(clap::Args)]
pub struct SystemArgs {
    /// The engine to run [default: sequential on one rank, conservative on more]
    #[arg(long)]
    pub engine: Option<String>,
    /// Run another simulator instead, through an adapter file or a built-in adapter; ADAPTER:VARIANT picks one variant
    #[arg(long, value_name = "ADAPTER", conflicts_with_all = ONLY_FOR_ENGINES)]
    pub external: Option<PathBuf>,
    #[command(flatten)]
    pub ranks: RankArgs,
    #[command(flatten)]
    tuning: TuningArgs,
}

impl SystemArgs {
    /// The options of the engine that runs on `ranks` ranks.
    pub fn options(&self, ranks: u32, registry: &Registry) -> Result<RunOptions> {
        self.tuning.options(self.engine.as_deref().map_or(default_engine(ranks).into(), Named::new), registry)
    }

    pub fn resolve(&self, cluster: &Cluster) -> Result<(SystemUnderTest, Site)> {
        let Some(path) = &self.external else {
            let site = self.ranks.site(cluster, self.engine.as_deref())?;
            return Ok((SystemUnderTest::Engine(self.options(site.ranks, cluster.registry)?), site));
        };
        let mut adapter = Adapter::load(path, cluster.registry)?;
        adapter.tune(self.tuning.placement, self.ranks.threads_per_process);
        let system = SystemUnderTest::Adapter(Rc::new(adapter));
        let site = system.site(cluster, self.ranks.ranks.unwrap_or(self.ranks.threads_per_process), None)?;
        Ok((system, site))
    }
}

pub fn default_engine(ranks: u32) -> EngineKind {
    if ranks == 1 { EngineKind::Sequential } else { EngineKind::Conservative }
}

pub fn refuse_launcher(subcommand: &str) -> Result {
    let Some(launch) = Launch::detect().filter(|launch| launch.processes != Some(1)) else { return Ok(()) };
    let launcher = launch.launcher;
    Err(Failure::BadInput(format!("`{subcommand}` starts its own ranks for each run; start it without {launcher}")))
}

#[derive(clap::Args)]
pub struct TraceArgs {
    /// Merge a trace's entities: the submodules of each OMNeT++ host, those joined by events without delay, or both
    #[arg(long, value_name = "HOW", value_delimiter = ',', value_parser = choice!(Grouping))]
    pub group: Vec<Grouping>,
}

impl TraceArgs {
    /// Reads a trace and passes its warnings on.
    pub fn load(&self, path: &Path) -> Result<Trace> {
        let trace = Trace::read(path)?;
        trace.warnings().iter().for_each(|warning| tell!("warning: {}: {warning}", path.display()));
        // Grouping by host comes first, because hosts are recognised by entity names, which merging changes.
        let mut groupings = Grouping::ALL.iter().filter(|grouping| self.group.contains(grouping));
        Ok(groupings.try_fold(trace, |trace, &grouping| grouping.apply(trace))?)
    }
}

/// What the events of a trace cost, where the user knows that better than the trace.
#[derive(clap::Args)]
pub struct CostArgs {
    /// What an event of the trace costs on the machine, on average, as in 1e-5
    #[arg(long, value_name = "SECONDS", value_parser = positive_seconds)]
    event_seconds: Option<f64>,
    /// How long the traced run takes on one rank of the machine, without its start-up or its tracing
    #[arg(long, value_name = "SECONDS", value_parser = positive_seconds, conflicts_with = "event_seconds")]
    run_seconds: Option<f64>,
}

impl CostArgs {
    pub fn is_given(&self) -> bool {
        self.run_seconds.or(self.event_seconds).is_some()
    }

    pub fn total_seconds(&self, trace: &Trace) -> Option<f64> {
        self.run_seconds.or(self.event_seconds.map(|each| each * trace.events().len() as f64))
    }
}

fn positive_seconds(text: &str) -> Result<f64, String> {
    let seconds = text.parse().ok().filter(|seconds| (1e-12..=1e12).contains(seconds));
    seconds.ok_or_else(|| "it must be a number of seconds from 1e-12 to 1e12, such as 1e-5".to_owned())
}
