//! One line of a results file. `docs/results.md` lists the keys.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::{Error, Host};

/// The version of the record format that this release writes, and the newest that it reads.
const FORMAT_VERSION: u32 = 1;

/// A skipped point has these too, as nulls, so that every line has the same keys.
const MEASURED_KEYS: [&str; 10] = [
    "events",
    "sends",
    "receives",
    "ops",
    "digest",
    "setup_seconds",
    "run_seconds",
    "events_per_second",
    "peak_memory_bytes",
    "per_rank",
];

/// One run, or one point that could not be run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Record {
    /// What was asked for.
    pub setup: Setup,
    /// What came of it, or why it was skipped.
    pub outcome: Result<Measurement, String>,
    /// When, where and with which build.
    pub origin: Origin,
}

/// All that it takes to repeat a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Setup {
    /// The version of the workloads' definition.
    pub workload: u32,
    /// The scenario's name.
    pub scenario: String,
    /// `lapdes` or `phold`.
    pub model: String,
    /// Every parameter, resolved.
    pub parameters: Map<String, Value>,
    /// The parameters that are not at their defaults. They name the point.
    pub named_by: Vec<String>,
    /// A built-in engine, or an adapter's name.
    pub engine: String,
    /// `none`, `threads`, `mpi` or `external`.
    pub transport: String,
    /// How many ranks.
    pub ranks: u32,
    /// The flags of `lapdes run` that were not at their defaults, such as `queue`.
    pub options: BTreeMap<String, String>,
}

/// What a run did and took. An external engine reports only events and time.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Measurement {
    /// Committed events.
    pub events: u64,
    /// Messages sent.
    pub sends: Option<u64>,
    /// Messages handled.
    pub receives: Option<u64>,
    /// Kernel operations performed.
    pub ops: Option<u64>,
    /// Sixteen hexadecimal digits.
    pub digest: Option<String>,
    /// Whether the digest matched another run's; `None` if it was not compared.
    pub verified: Option<bool>,
    /// Wall time before the run.
    pub setup_seconds: Option<f64>,
    /// Wall time of the run.
    pub run_seconds: f64,
    /// `events` over `run_seconds`.
    pub events_per_second: f64,
    /// Summed over processes.
    pub peak_memory_bytes: Option<u64>,
    /// Whether ranks outnumbered cores.
    pub oversubscribed: bool,
    /// The event queue used.
    pub queue: Option<String>,
    /// The placement used.
    pub placement: Option<String>,
    /// The kernel path used.
    pub kernel: Option<String>,
    /// The busiest rank's expected load over the mean.
    pub imbalance: Option<f64>,
    /// The least that any placement could make that.
    pub best_imbalance: Option<f64>,
    /// The speed-up that the skew allows on this many ranks.
    pub speedup_cap: Option<f64>,
    /// The engine's own figures.
    pub counters: BTreeMap<String, f64>,
    /// Sends in each bin of simulated time.
    pub sends_by_time: Vec<u64>,
    /// In rank order.
    pub per_rank: Vec<RankShare>,
    /// By index, if asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub entities: Vec<EntityShare>,
}

/// One rank's part in a run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RankShare {
    /// Its number.
    pub rank: u32,
    /// Entities placed on it.
    pub entities: u32,
    /// Events that it committed.
    pub events: u64,
    /// The part of the run time that it worked.
    pub busy_seconds: f64,
    /// The rest.
    pub wait_seconds: f64,
    /// If it had a process to itself.
    pub peak_memory_bytes: Option<u64>,
    /// The engine's own figures.
    pub counters: BTreeMap<String, f64>,
}

/// One entity's part in a run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EntityShare {
    /// Messages sent.
    pub sends: u64,
    /// Messages handled.
    pub receives: u64,
    /// Kernel operations performed.
    pub ops: u64,
    /// The length of its list.
    pub list_size: u64,
}

/// Where a record comes from.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Origin {
    /// The command line.
    pub command: Vec<String>,
    /// When the run ended, in RFC 3339 and UTC.
    pub date: String,
    /// The version of lapdes.
    pub version: String,
    /// The compiler that built it.
    pub compiler: String,
    /// `release` or `debug`.
    pub profile: String,
    /// The MPI library, if the run used one.
    pub mpi_library: Option<String>,
    /// The machine.
    pub host: Host,
}

impl Record {
    /// Puts a record together.
    pub fn new(setup: Setup, outcome: Result<Measurement, String>, origin: Origin) -> Self {
        Self { setup, outcome, origin }
    }

    /// The record as one flat JSON object.
    pub fn to_json(&self) -> Value {
        let object = |value| if let Ok(Value::Object(object)) = value { object } else { Map::new() };
        let mut line = Map::from_iter([("format".to_owned(), FORMAT_VERSION.into())]);
        line.extend(object(serde_json::to_value(&self.setup)));
        match &self.outcome {
            Ok(measurement) => line.extend(object(serde_json::to_value(measurement))),
            Err(reason) => {
                line.insert("skipped".to_owned(), reason.as_str().into());
                line.extend(MEASURED_KEYS.map(|key| (key.to_owned(), Value::Null)));
            }
        }
        line.extend(object(serde_json::to_value(&self.origin)));
        line.into()
    }

    /// Reads the JSON of one line of a results file.
    pub fn from_json(json: &Value) -> Result<Self, Error> {
        let invalid = |problem: &dyn std::fmt::Display| Error(format!("this is not a lapdes record: {problem}"));
        match json["format"].as_u64() {
            None | Some(0) => return Err(invalid(&"it has no whole number for `format`")),
            Some(format) if format > FORMAT_VERSION.into() => {
                return Err(Error(format!(
                    "the record has format {format}, but this lapdes reads up to {FORMAT_VERSION}; upgrade lapdes"
                )));
            }
            Some(_) => {}
        }
        let outcome = match json["skipped"].as_str() {
            Some(reason) => Err(reason.to_owned()),
            None => Ok(Measurement::deserialize(json).map_err(|error| invalid(&error))?.checked()?),
        };
        let (setup, origin) = (Setup::deserialize(json), Origin::deserialize(json));
        Ok(Self::new(setup.map_err(|error| invalid(&error))?, outcome, origin.map_err(|error| invalid(&error))?))
    }
}

impl Measurement {
    /// Keeps sums and ratios of these figures finite.
    fn checked(self) -> Result<Self, Error> {
        let ranks = self
            .per_rank
            .iter()
            .flat_map(|rank| [("busy_seconds", rank.busy_seconds), ("wait_seconds", rank.wait_seconds)]);
        let mut figures =
            [("run_seconds", self.run_seconds), ("events_per_second", self.events_per_second)].into_iter().chain(ranks);
        match figures.find(|&(_, figure)| figure != 0.0 && !(1e-30..1e30).contains(&figure)) {
            Some((key, figure)) => Err(Error(format!("`{key}` is {figure:e}, but must be 0 or in [1e-30, 1e30)"))),
            None => Ok(self),
        }
    }
}
