//! One line of a results file. `docs/results.md` lists the keys.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::class::Sitting;
use crate::host::{Host, HostKind};
use crate::units::plain;
use crate::{Error, Measurement};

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
pub struct Record {
    /// What was asked for.
    pub setup: Setup,
    /// What came of it.
    pub outcome: Outcome,
    /// When, where and with which build.
    pub origin: Origin,
}

/// What came of a run. Each text is the reason, for the user.
#[derive(Clone, Debug)]
pub enum Outcome {
    /// It ended. Whether its answer was right is in the measurement.
    Measured(Box<Measurement>),
    /// It was not tried.
    Skipped(String),
    /// It crashed, or gave no result.
    Failed(String),
    /// It met its time limit.
    TimedOut {
        /// What the user was told.
        reason: String,
        /// That limit.
        limit_seconds: f64,
        /// How much of it another simulator needs to start, if that is known.
        startup_seconds: Option<f64>,
    },
}

impl Outcome {
    /// The measurement, or why there is none.
    pub fn run(&self) -> Result<&Measurement, &str> {
        match self {
            Self::Measured(run) => Ok(run),
            Self::Skipped(reason) | Self::Failed(reason) | Self::TimedOut { reason, .. } => Err(reason),
        }
    }

    /// Whether it was tried and gave no measurement.
    pub fn is_failure(&self) -> bool {
        matches!(self, Self::Failed(_) | Self::TimedOut { .. })
    }
}

impl From<Measurement> for Outcome {
    fn from(run: Measurement) -> Self {
        Self::Measured(Box::new(run))
    }
}

/// All that it takes to repeat a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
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
    /// The flags of `lapdes run` that were not at their defaults, such as `queue`, and the `device` of a GPU's run.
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
    #[doc(hidden)]
    pub fn scopes(&self, model: &str) -> [String; 2] {
        [model.to_owned(), self.simulator.as_ref().map_or(model.to_owned(), |simulator| simulator.models.join(","))]
    }

    #[doc(hidden)]
    pub fn is_debug(&self) -> bool {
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

/// The parameters that PHOLD has gained, with the values at which it is the workload that it was without them.
const PHOLD_DIALS: [(&str, u64); 5] =
    [("ops_ent", 0), ("m_ent", 1), ("payload_bytes", 0), ("hot_share", 0), ("hot_ent", 1)];

/// Release 0.1 counted the shared engine's wake-ups as null messages.
fn rename_wake_ups(counters: &mut BTreeMap<String, f64>) {
    if !counters.contains_key("wake_ups")
        && let Some(wake_ups) = counters.get_mut("null_messages").map(std::mem::take)
    {
        counters.insert("wake_ups".to_owned(), wake_ups);
    }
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
    /// A record that was read, brought up to date so that it pools with new ones.
    fn upgraded(mut self) -> Self {
        if self.setup.model == "phold" && self.setup.parameters.contains_key("remote") {
            for (key, default) in PHOLD_DIALS {
                self.setup.parameters.entry(key).or_insert(default.into());
            }
        }
        if let Outcome::Measured(run) = &mut self.outcome
            && self.setup.engine == "shared"
        {
            rename_wake_ups(&mut run.counters);
            run.per_rank.iter_mut().for_each(|rank| rename_wake_ups(&mut rank.counters));
        }
        self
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
        if let Err(reason) = self.outcome.run() {
            absence.insert("skipped".to_owned(), reason.into());
            absence.insert("failed".to_owned(), self.outcome.is_failure().into());
            if let Outcome::TimedOut { limit_seconds, startup_seconds, .. } = self.outcome {
                absence.insert("time_limit_seconds".to_owned(), limit_seconds.into());
                absence.extend(startup_seconds.map(|startup| ("startup_seconds".to_owned(), startup.into())));
            }
            absence.extend(MEASURED_KEYS.map(|key| (key.to_owned(), Value::Null)));
        }
        let measurement = self.outcome.run().ok();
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
        Some(Self { setup, outcome: run.checked().ok()?.into(), origin }.upgraded())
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
        let seconds = |key: &str| json[key].as_f64().filter(|&seconds| seconds > 0.0);
        let outcome = match (json["skipped"].as_str().map(str::to_owned), seconds("time_limit_seconds")) {
            (None, _) => Measurement::deserialize(json).map_err(|error| invalid(&error))?.checked()?.into(),
            (Some(reason), _) if !json["failed"].as_bool().unwrap_or_else(|| sounds_like_a_failure(&reason)) => {
                Outcome::Skipped(reason)
            }
            (Some(reason), None) => Outcome::Failed(reason),
            (Some(reason), Some(limit_seconds)) => {
                Outcome::TimedOut { reason, limit_seconds, startup_seconds: seconds("startup_seconds") }
            }
        };
        let setup = Setup::deserialize(json).map_err(|error| invalid(&error))?;
        let origin = Origin::deserialize(json).map_err(|error| invalid(&error))?;
        Ok(Self { setup, outcome, origin }.upgraded())
    }
}

impl Setup {
    /// A name that is unique to this set-up and the same in every run of it, such as
    /// `compute/n_ent=10,s_ent=100/bsp/mpi/ranks=2`. On several machines it ends in `/nodes=2`.
    pub fn name(&self) -> String {
        let parts = [
            &self.scenario,
            &self.point(","),
            &self.engine_with_options(),
            &self.transport,
            &format!("ranks={}", self.ranks),
        ];
        let name = parts.map(|part| part.replace('%', "%25").replace('/', "%2F")).join("/");
        if self.nodes > 1 { format!("{name}/nodes={}{}", self.nodes, self.unevenness()) } else { name }
    }

    /// The ranks on each node, such as `(16x3+4)` for three nodes of 16 and one of 4. Empty if all nodes had the same
    /// number.
    fn unevenness(&self) -> String {
        let mut counts = self.ranks_per_node.clone();
        counts.sort_by(|one, other| other.cmp(one));
        let describe = |alike: &[u32]| match alike.len() {
            1 => alike[0].to_string(),
            nodes => format!("{}x{nodes}", alike[0]),
        };
        let runs: Vec<_> = counts.chunk_by(u32::eq).map(describe).collect();
        if runs.len() > 1 { format!("({})", runs.join("+")) } else { String::new() }
    }

    /// The transport and node count, such as `mpi on 2 nodes`. Rates over different routes are never pooled.
    pub fn route(&self) -> String {
        format!("{}{}", self.transport, self.on_nodes())
    }

    /// A suffix such as ` on 2 nodes`, or nothing for one machine.
    #[doc(hidden)]
    pub fn on_nodes(&self) -> String {
        if self.nodes > 1 { format!(" on {} nodes{}", self.nodes, self.unevenness()) } else { String::new() }
    }

    /// The parameters that are not at their defaults. Under weak scaling it is the same for all rank counts.
    pub(crate) fn point(&self, separator: &str) -> String {
        self.named_by.iter().map(|key| format!("{key}={}", self.as_given(key))).collect::<Vec<_>>().join(separator)
    }

    /// A parameter's formula under weak scaling, or else its value.
    #[doc(hidden)]
    pub fn as_given(&self, key: &str) -> String {
        self.weak_scaling.get(key).map_or_else(|| self.parameter(key), plain)
    }

    /// Whether an adapter ran it.
    pub fn is_external(&self) -> bool {
        self.transport == "external"
    }

    /// The GPU that ran it, if one did.
    pub fn device(&self) -> Option<&str> {
        self.options.get("device").map(String::as_str)
    }

    #[doc(hidden)]
    pub fn is_weak(&self) -> bool {
        !self.weak_scaling.is_empty()
    }

    #[doc(hidden)]
    pub fn parameter(&self, key: &str) -> String {
        self.parameters.get(key).map(plain).unwrap_or_default()
    }

    pub(crate) fn engine_with_options(&self) -> String {
        self.options.iter().fold(self.engine.clone(), |name, (flag, value)| format!("{name}+{flag}={value}"))
    }

    /// Identifies the work. Set-ups with equal keys must give the same answer, whatever their scenarios are called.
    pub(crate) fn work(&self) -> String {
        let mut parameters: Vec<_> =
            self.parameters.iter().map(|(key, value)| format!("{key}={}", plain(value))).collect();
        parameters.sort();
        format!("{} {} {parameters:?}", self.workload, self.model)
    }

    /// Fails if `other`, which has the same name, differs in its workload version, model or parameters.
    pub(crate) fn check_same_work(&self, other: &Self) -> Result<(), crate::Error> {
        let differs = |key: &&String| self.parameters.get(*key).map(plain) != other.parameters.get(*key).map(plain);
        let difference = if self.workload != other.workload {
            format!("workload versions {} and {}", self.workload, other.workload)
        } else if self.model != other.model {
            format!("the models {} and {}", self.model, other.model)
        } else if let Some(key) = self.parameters.keys().chain(other.parameters.keys()).find(differs) {
            format!("two values of `{key}`")
        } else {
            return Ok(());
        };
        Err(crate::Error(format!("{} stands for different workloads, with {difference}", self.name())))
    }
}
