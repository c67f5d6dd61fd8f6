//! Machine files. `docs/prediction.md` and `docs/replay.md` describe their two tables.

mod bsp_costs;
mod probe;
mod relation;

use std::path::Path;

use lapdes_benchmark::{InputError, Ranks, RunOptions};
use lapdes_files::{Entry, Library, Range, Table, Value, embed};
use lapdes_protocols::EngineKind;
use lapdes_protocols::transport::MAX_RANKS;

pub use bsp_costs::{BspCosts, Growth, WORD_BYTES, local_event_seconds};
pub use probe::{RELATIONS, probe, probe_loggops, regress};
use relation::{LONE_WORDS, Relation, SUPERSTEPS, Senders};

use crate::network::Network;
use crate::program::AnyProgram;
use crate::simulate::simulate;
use crate::{Bsp, Error, ReplayOptions, Replayed};

const FORMAT: u32 = 1;
const SPEED: Range = Range::new(1e-9, 1e9);

/// The machine files that are compiled in.
pub const BUILT_IN_MACHINES: Library = Library {
    kind: "machine",
    files: embed!(
        "machines/ibm-sp2.toml",
        "machines/cray-t3e.toml",
        "machines/null.toml",
        "machines/simple.toml",
        "machines/bus.toml",
        "machines/mesh2d.toml",
        "machines/mesh3d.toml",
        "machines/torus2d.toml",
        "machines/torus3d.toml",
        "machines/hypercube.toml",
        "machines/ethernet.toml",
        "machines/bluegene-l.toml",
        "machines/fat-tree.toml",
        "machines/dragonfly.toml",
        "machines/loggops.toml",
        "machines/lumi-c.toml"
    ),
};

/// A parallel computer, real or imagined. It has BSP costs, a network, or both; a missing one is derived from the
/// other.
#[derive(Clone, Debug)]
pub struct Machine {
    name: String,
    description: String,
    speed: Option<f64>,
    pub(crate) bsp: Option<BspCosts>,
    /// The `[network]` table. It is kept unparsed, because the network depends on the number of processors.
    network: Table,
}

impl Machine {
    /// Reads a machine file, or takes a built-in machine.
    pub fn load(name_or_path: &Path) -> Result<Self, InputError> {
        Self::parse(&BUILT_IN_MACHINES.read(name_or_path)?, &name_or_path.display().to_string())
    }

    /// Reads a machine file's text. `source` names it in messages, and gives the default name.
    pub fn parse(text: &str, source: &str) -> Result<Self, InputError> {
        let file = Table::parse_filled(text, source)?;
        file.check_format(FORMAT)?;
        file.allow_only(&["format", "name", "description", "speed", "bsp", "network"])?;
        if file.get("bsp").or(file.get("network")).is_none() {
            return Err(InputError::new(source, "a machine needs a [bsp] table, a [network] table, or both"));
        }
        let stem = Path::new(source).file_stem().unwrap_or_default().to_string_lossy();
        let machine = Self {
            name: file.text("name")?.unwrap_or(&stem).to_owned(),
            description: file.text("description")?.unwrap_or_default().to_owned(),
            speed: file.number("speed", SPEED)?,
            bsp: file.get("bsp").map(|_| BspCosts::read(&file.table("bsp")?)).transpose()?,
            network: file.table("network")?,
        };
        machine.network(1).map(|_| machine)
    }

    /// A machine that is known by its BSP costs alone.
    pub fn with_costs(name: &str, costs: BspCosts) -> Self {
        Self {
            name: name.to_owned(),
            description: String::new(),
            speed: None,
            bsp: Some(costs),
            network: Table::new(name),
        }
    }

    /// The machine's name, which by default is that of its file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The description from the machine's file.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// Its `[bsp]` table, if it has one.
    pub fn stated_costs(&self) -> Option<&BspCosts> {
        self.bsp.as_ref()
    }

    /// The keys that `set` takes.
    pub fn keys(&self) -> Vec<&'static str> {
        [vec!["speed"], Network::keys(&self.network_table(1)).unwrap_or_default()].concat()
    }

    /// Applies `KEY=VALUE` to its speed or its network. A network's value is checked when it is used.
    pub fn set(&mut self, assignment: &str) -> Result<(), InputError> {
        match Entry::assignment(assignment, "--set")? {
            entry if entry.is("speed") => self.speed = Some(entry.number(SPEED)?),
            entry => self.network.set(entry),
        }
        Ok(())
    }

    /// Whether a replay on it has a lookahead, which the conservative and BSP engines need.
    pub fn has_latency(&self, processors: u32) -> Result<bool, InputError> {
        Ok(self.network(processors)?.lookahead(true) > 0.0)
    }

    /// The machine's relative speed, by which declared computing times are divided.
    pub fn speed(&self) -> f64 {
        self.speed.unwrap_or(1.0)
    }

    /// The factor that converts a time measured on this host into one on the machine, with `processors` processors at
    /// work.
    pub fn slowness_of_measured(&self, processors: u32) -> f64 {
        match &self.bsp {
            Some(costs) if self.speed.is_none() => costs.slowness() * costs.contention_on(processors),
            _ => 1.0 / self.speed(),
        }
    }

    pub(crate) fn network(&self, processors: u32) -> Result<Network, InputError> {
        if !(1..=MAX_RANKS).contains(&processors) {
            return Err(InputError::new(
                &self.name,
                format!("a machine has 1 to {MAX_RANKS} processors, not {processors}"),
            ));
        }
        Network::read(&self.network_table(processors), processors)
    }

    /// The network's table. A machine with only BSP costs gets a `simple` network on which a superstep costs w + h g +
    /// l. A message's latency is half the cost of a barrier of two processors, and the barrier costs the rest of l.
    fn network_table(&self, processors: u32) -> Table {
        let mut table = self.network.clone();
        if let Some(costs) = self.bsp.as_ref().filter(|_| table.get("kind").is_none()) {
            let l = costs.barrier_seconds(processors);
            let latency = l.min(costs.barrier_seconds(2) / 2.0);
            let values = [
                ("kind", Value::Text("simple".into())),
                ("h_relations", Value::Text("true".into())),
                ("startup_seconds", Value::Float(latency)),
                ("barrier_seconds", Value::Float(l - latency)),
                ("byte_seconds", Value::Float(costs.g_seconds_per_word / WORD_BYTES)),
            ];
            for (key, value) in values {
                if table.get(key).is_none() {
                    table.set(Entry { key: key.to_owned(), value, place: self.name.clone() });
                }
            }
        }
        table
    }

    /// Its costs in the BSP model: those of its file, or else those of its network on `ranks` processors.
    pub fn bsp_costs(&self, ranks: u32) -> Result<BspCosts, Error> {
        self.bsp.clone().map_or_else(|| self.probe(ranks), Ok)
    }

    /// The seconds that a word costs on the machine's network when no other processor sends.
    pub fn probe_lone_sender(&self, ranks: u32) -> Result<f64, Error> {
        let seconds =
            |words| self.superstep_seconds(Relation { processors: ranks.max(2), senders: Senders::One, words });
        let [short, long] = LONE_WORDS;
        Ok(((seconds(long)? - seconds(short)?) / (long - short) as f64).max(0.0))
    }

    /// Measures g and l by simulating h-relations on its network.
    pub fn probe(&self, ranks: u32) -> Result<BspCosts, Error> {
        let ranks = ranks.max(2);
        let sample =
            |words| Ok((words, self.superstep_seconds(Relation { processors: ranks, senders: Senders::All, words })?));
        let samples = RELATIONS.into_iter().map(sample).collect::<Result<Vec<_>, Error>>()?;
        let (l_seconds, g_seconds_per_word) = regress(samples.into_iter());
        let event_seconds =
            self.bsp.as_ref().map_or_else(|| local_event_seconds() / self.speed(), |costs| costs.event_seconds);
        Ok(BspCosts {
            ranks,
            l_seconds,
            g_seconds_per_word,
            event_seconds,
            message_seconds: 0.0,
            contention: 1.0,
            l_growth: Growth::Logarithmic,
            cpu: None,
        })
    }

    fn superstep_seconds(&self, relation: Relation) -> Result<f64, Error> {
        let options = ReplayOptions::new(RunOptions::new(EngineKind::Sequential));
        let replayed = self.simulate(&Bsp(relation), &options, Ranks::Threads(1))?;
        Ok(replayed.map_or(0.0, |replayed| replayed.predicted_seconds) / f64::from(SUPERSTEPS))
    }

    #[inline(never)]
    pub(crate) fn simulate(
        &self,
        program: &dyn AnyProgram,
        options: &ReplayOptions,
        ranks: Ranks<'_>,
    ) -> Result<Option<Replayed>, Error> {
        let processors = program.processors();
        let slowness = if options.measure { self.slowness_of_measured(processors) } else { 1.0 / self.speed() };
        simulate(program, self.network(processors)?, slowness, &self.name, options, ranks)
    }

    /// The lines that open a machine file, before its tables.
    pub fn file_header(name: &str, description: &str) -> String {
        let [name, description] = [name, description].map(toml::Value::from);
        format!("format = {FORMAT}\nname = {name}\ndescription = {description}\n\n")
    }
}
