//! Flags that several subcommands share.

use std::fmt::Debug;
use std::str::FromStr;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use lapdes_benchmark::{KernelKind, Scenario};
use lapdes_engines::{
    EngineKind, EngineOptions, Launch, MAX_RANKS, Placement, Protocol, QueueKind, Strategy, UnknownName,
};
use lapdes_files::Entry;
use lapdes_harness::{Cluster, Failure, Method, Outcome, Registry, Site, TransportKind};

/// Parses one of a named enum's choices, and lists them in the help.
macro_rules! choice {
    ($kind:ty) => {
        $crate::options::choices::<$kind>(<$kind>::ALL.iter().map(|choice| choice.name()))
    };
}
pub(crate) use choice;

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
    pub fn load(&self, registry: &Registry) -> Outcome<Scenario> {
        warn_of_repeated_keys(&self.settings);
        registry.scenario(&self.scenario, &self.settings)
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
    pub fn site(&self, cluster: &mut Cluster<'_>, engine: Option<&str>) -> Outcome<Site> {
        cluster.use_threads(self.threads_per_process);
        let for_engine = |engine| cluster.transport_for(engine, self.ranks.unwrap_or(1), self.transport);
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
    fn engine_options(&self) -> EngineOptions {
        let mut options = EngineOptions::default();
        options.protocol = self.protocol;
        options.strategy = self.strategy;
        options
    }

    /// With those flags that mean something to `engine`.
    fn method(&self, engine: &str, registry: &Registry) -> Method {
        let mut method = Method::new(engine);
        if !registry.shares_entities(engine) {
            method.placement = self.placement;
        }
        method.engine_options = self.engine_options().for_engine(method.built_in_engine());
        method.queue.clone_from(&self.queue);
        method.kernel = self.kernel;
        method
    }

    /// For a command with one engine, where a flag that has no effect would mislead.
    pub fn method_for_only(&self, engine: &str, registry: &Registry) -> Outcome<Method> {
        let method = self.method(engine, registry);
        if method.placement != self.placement {
            return Err(Failure::BadInput(format!(
                "--placement is not for {engine}, where no entity belongs to a rank"
            )));
        }
        let is_for_another = |&(_, _, owner): &(_, _, EngineKind)| method.built_in_engine() != Some(owner);
        if let Some((flag, value, owner)) = self.engine_options().changed().find(is_for_another) {
            return Err(Failure::BadInput(format!("--{flag} {value} is for --engine {owner}, and not for {engine}")));
        }
        if method.built_in_engine().is_none() && self.queue != QueueKind::default().name() {
            return Err(Failure::BadInput(format!("--queue is for the built-in engines; {engine} brings its own")));
        }
        Ok(method)
    }
}

pub fn default_engine(ranks: u32) -> EngineKind {
    if ranks == 1 { EngineKind::Sequential } else { EngineKind::Conservative }
}

pub fn refuse_launcher(subcommand: &str) -> Outcome {
    let Some(launch) = Launch::detect().filter(|launch| launch.processes != Some(1)) else { return Ok(()) };
    let launcher = launch.launcher;
    Err(Failure::BadInput(format!("`{subcommand}` starts its own ranks for each run; start it without {launcher}")))
}
