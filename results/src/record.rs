//! One line of a results file. `docs/results.md` lists the keys.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::upgrade::upgrade;
use crate::{Error, Host, HostKind, Measurement, Sitting};

/// The version of the record format that this release writes, and the newest that it reads.
const FORMAT_VERSION: u32 = 1;

/// A skipped point has these too, as nulls, so that every line has the same keys.
const MEASURED_KEYS: [&str; 12] = [
    "events",
    "sends",
    "receives",
    "ops",
    "digest",
    "setup_seconds",
    "run_seconds",
    "events_per_second",
    "cpu_seconds",
    "disturbed",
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
    /// Whether a point without a measurement was tried and failed, rather than skipped.
    pub failed: bool,
    /// If it failed by running out of time, the limit.
    pub time_limit_seconds: Option<f64>,
    /// How much of that limit another simulator needs to start, if that is known.
    pub startup_seconds: Option<f64>,
}

/// All that it takes to repeat a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Setup {
    /// The version of the workloads' definition.
    pub workload: u32,
    /// The scenario's name.
    pub scenario: String,
    /// `lapdes`, `phold`, or a registered model.
    pub model: String,
    /// Every parameter, resolved.
    pub parameters: Map<String, Value>,
    /// The parameters that are not at their defaults. They name the point.
    pub named_by: Vec<String>,
    /// A built-in or registered engine, or an adapter's name.
    pub engine: String,
    /// `none`, `threads`, `mpi` or `external`.
    pub transport: String,
    /// How many ranks.
    pub ranks: u32,
    /// The flags of `lapdes run` that were not at their defaults, such as `queue`.
    pub options: BTreeMap<String, String>,
    /// On how many machines. Release 0.1 did not say; its records have 0, and count as from one.
    #[serde(default)]
    pub nodes: u32,
    /// How many of the ranks each of them had, the root's first.
    #[serde(default)]
    pub ranks_per_node: Vec<u32>,
    /// If the size grows with the ranks, the formulas that gave its parameters.
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    pub weak_scaling: Map<String, Value>,
}

/// Where a record comes from.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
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
    /// A checksum of the program, which tells a rebuilt engine from the one before.
    #[serde(default)]
    pub program_hash: Option<String>,
    /// The MPI library, if the run used one.
    pub mpi_library: Option<String>,
    /// The root's machine.
    pub host: Host,
    /// Each kind of machine that the ranks ran on.
    #[serde(default)]
    pub hosts: Vec<HostKind>,
    /// The user's name for this build, such as a commit.
    #[serde(default)]
    pub label: Option<String>,
    /// What an adapter ran.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub simulator: Option<Box<Simulator>>,
    /// The score that the run is part of.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub score: Option<Box<Sitting>>,
}

/// Another simulator, as an adapter ran it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Simulator {
    /// A hash of the adapter's settings and of the programs that it names, in eight hexadecimal digits. It is the
    /// same at every point. Runs are pooled only if it is equal.
    pub id: String,
    /// The command line of this run.
    pub command: Vec<String>,
    /// The SHA-256 of the program.
    pub program_hash: Option<String>,
    /// The models that the adapter runs. Adapters for different ones may share a name.
    pub models: Vec<String>,
    /// The version that the adapter gives.
    pub version: Option<String>,
    /// The nodes of the Slurm job that it ran in, if any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub job_nodes: Option<u32>,
}

impl Origin {
    /// The build, in words. Runs of different builds are never pooled.
    pub fn build(&self) -> String {
        let label = self.label.as_ref().map_or(String::new(), |label| format!(", label {label}"));
        let program = self.program_hash.as_ref().map_or(String::new(), |hash| format!(", build {hash}"));
        format!("lapdes {} ({}, {}{program}{label})", self.version, self.profile, self.compiler)
    }

    /// What says that two runs are of the same code.
    pub(crate) fn program(&self) -> [Option<&str>; 2] {
        [self.label.as_deref(), self.program_hash.as_deref()]
    }

    /// What matters for speed about its machines, in a line.
    pub fn hardware(&self) -> String {
        let mut kinds: Vec<_> = self.hosts.iter().map(|kind| kind.host.hardware()).collect();
        kinds.sort();
        if kinds.len() > 1 { kinds.join(" beside ") } else { self.host.hardware() }
    }

    /// The [id](Simulator::id) of what an adapter ran. It is `unknown` in any other record, and in those of release 0.1.
    pub fn simulator_id(&self) -> &str {
        self.simulator.as_ref().map_or("unknown", |simulator| &simulator.id)
    }

    /// Two ways to name the work that an adapter ran `model` as part of. Simulators of one name that share either are
    /// rivals for that name.
    pub(crate) fn scopes(&self, model: &str) -> [String; 2] {
        [model.to_owned(), self.simulator.as_ref().map_or(model.to_owned(), |simulator| simulator.models.join(","))]
    }

    pub(crate) fn is_debug(&self) -> bool {
        self.profile == "debug"
    }
}

/// A record as it is written.
#[derive(Serialize)]
struct Line<'a> {
    format: u32,
    #[serde(flatten)]
    setup: &'a Setup,
    #[serde(flatten)]
    measurement: Option<&'a Measurement>,
    #[serde(flatten)]
    absence: Map<String, Value>,
    #[serde(flatten)]
    origin: &'a Origin,
}

/// The record of a finished run, as it is read.
#[derive(Deserialize)]
struct Finished {
    format: u32,
    skipped: Option<String>,
    failed: Option<bool>,
    #[serde(flatten)]
    setup: Setup,
    #[serde(flatten)]
    run: Measurement,
    #[serde(flatten)]
    origin: Origin,
}

/// Release 0.1 wrote no `failed`, so only its wording tells a failure from a skip.
fn sounds_like_a_failure(reason: &str) -> bool {
    const SIGNS: [&str; 10] = [
        "fail",
        "killed",
        "crash",
        "timed out",
        "was refused",
        "its output has no",
        "it did other work",
        "cannot read",
        "no launcher",
        "(os error",
    ];
    SIGNS.iter().any(|sign| reason.contains(sign)) || reason.starts_with("cannot run")
}

impl Record {
    /// Puts a record together. Whether a reason is a failure's is guessed; set `failed` if you know.
    pub fn new(mut setup: Setup, mut outcome: Result<Measurement, String>, origin: Origin) -> Self {
        upgrade(&mut setup, outcome.as_mut().ok());
        let failed = outcome.as_ref().is_err_and(|reason| sounds_like_a_failure(reason));
        Self { setup, outcome, origin, failed, time_limit_seconds: None, startup_seconds: None }
    }

    /// The record as one flat JSON object.
    pub fn to_json(&self) -> Value {
        serde_json::to_value(self.line()).unwrap_or_default()
    }

    /// The same as text, without a line end. With many entities it takes far less memory.
    pub fn to_json_text(&self) -> String {
        serde_json::to_string(&self.line()).unwrap_or_default()
    }

    fn line(&self) -> Line<'_> {
        let mut absence = Map::new();
        if let Err(reason) = &self.outcome {
            absence.insert("skipped".to_owned(), reason.as_str().into());
            absence.insert("failed".to_owned(), self.failed.into());
            absence.extend(self.time_limit_seconds.map(|limit| ("time_limit_seconds".to_owned(), limit.into())));
            absence.extend(self.startup_seconds.map(|startup| ("startup_seconds".to_owned(), startup.into())));
            absence.extend(MEASURED_KEYS.map(|key| (key.to_owned(), Value::Null)));
        }
        let measurement = self.outcome.as_ref().ok();
        Line { format: FORMAT_VERSION, setup: &self.setup, measurement, absence, origin: &self.origin }
    }

    /// Reads a finished run as lapdes wrote it, several times as fast as [`from_json`](Self::from_json) does. Anything
    /// else gives `None`, and is for `from_json` to read or to refuse.
    pub fn from_own_text(text: &[u8]) -> Option<Self> {
        let Ok(Finished { format: FORMAT_VERSION, skipped: None, failed: None, setup, run, origin }) =
            serde_json::from_str(std::str::from_utf8(text).ok()?)
        else {
            return None;
        };
        // Other tools write 1000 as 1000.0, which would not equal the parameter that it stands for.
        let is_rewritten = |value: &Value| value.is_f64() && value.as_f64().is_some_and(|number| number.fract() == 0.0);
        if setup.parameters.values().any(is_rewritten) {
            return None;
        }
        Some(Self::new(setup, Ok(run.checked().ok()?), origin))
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
        let setup = Setup::deserialize(json).map_err(|error| invalid(&error))?;
        let origin = Origin::deserialize(json).map_err(|error| invalid(&error))?;
        let mut record = Self::new(setup, outcome, origin);
        record.failed = json["failed"].as_bool().unwrap_or(record.failed);
        record.time_limit_seconds = json["time_limit_seconds"].as_f64().filter(|&limit| limit > 0.0);
        record.startup_seconds = json["startup_seconds"].as_f64().filter(|&startup| startup > 0.0);
        Ok(record)
    }
}
