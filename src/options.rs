//! Flags that several subcommands share.

use std::fmt::Debug;
use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use lapdes_benchmark::{KernelKind, RunOptions, Scenario};
use lapdes_engines::{EngineKind, MAX_RANKS, Placement, QueueKind, UnknownName};

use crate::cluster::TransportKind;
use crate::failure::Outcome;
use crate::scenarios;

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
    let whole = lapdes_benchmark::input::Value::Text(text.to_owned()).whole();
    let in_range = whole.filter(|whole| (1..=MAX_RANKS.into()).contains(whole));
    in_range.map(|whole| whole as u32).ok_or_else(|| format!("it must be a whole number in [1, {MAX_RANKS}]"))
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
    pub fn load(&self) -> Outcome<Scenario> {
        scenarios::load(&self.scenario, &self.settings)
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
}

#[derive(clap::Args, Default)]
pub struct TuningArgs {
    /// Which rank gets which entity
    #[arg(long, default_value_t, value_parser = choice!(Placement))]
    pub placement: Placement,
    /// The event queue
    #[arg(long, default_value_t, value_parser = choice!(QueueKind))]
    pub queue: QueueKind,
    /// The instructions of the compute kernel
    #[arg(long, default_value_t, value_parser = choice!(KernelKind))]
    pub kernel: KernelKind,
}

impl TuningArgs {
    pub fn options(&self, engine: EngineKind) -> RunOptions {
        let mut options = RunOptions::new(engine);
        (options.placement, options.queue, options.kernel) = (self.placement, self.queue, self.kernel);
        options
    }
}

pub fn default_engine(ranks: u32) -> EngineKind {
    if ranks == 1 { EngineKind::Sequential } else { EngineKind::Conservative }
}
