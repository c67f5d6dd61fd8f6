//! The frozen work of `lapdes score`, with its right answers.

use std::collections::BTreeMap;
use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::{Error, Measurement};

/// The size of the work that a score is taken on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Class {
    /// For slow simulators, and CI.
    Small,
    /// For a workstation.
    #[default]
    Standard,
    /// For a cluster.
    Large,
}

/// One workload of a class, and what every run of it must give.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct PinnedWorkload {
    /// The scenario that it is a point of.
    pub name: String,
    /// A built-in model.
    pub model: String,
    /// Those that are not at their defaults.
    pub parameters: Map<String, Value>,
    events: u64,
    sends: u64,
    receives: u64,
    ops: u64,
    #[serde(default)]
    counts: BTreeMap<String, u64>,
    digest: String,
}

impl Class {
    /// The version of the classes and of the rules that this release runs. Any change to either raises it.
    pub const VERSION: u32 = 1;

    /// From the smallest to the largest.
    pub const ALL: &'static [Self] = &[Self::Small, Self::Standard, Self::Large];

    /// What users call it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Small => "small",
            Self::Standard => "standard",
            Self::Large => "large",
        }
    }

    /// Its workloads in a `version` of the benchmark.
    ///
    /// # Errors
    /// If this release does not know that version.
    pub fn workloads(self, version: u32) -> Result<Vec<PinnedWorkload>, Error> {
        let lines = match (version, self) {
            (1, Self::Small) => include_str!("../classes/1/small.jsonl"),
            (1, Self::Standard) => include_str!("../classes/1/standard.jsonl"),
            (1, Self::Large) => include_str!("../classes/1/large.jsonl"),
            _ => {
                let newest = Self::VERSION;
                return Err(Error(format!(
                    "the score is of version {version}, but this lapdes knows 1 to {newest}; upgrade lapdes"
                )));
            }
        };
        let workloads = lines.lines().map(serde_json::from_str).collect::<Result<_, _>>();
        workloads.map_err(|error| Error(format!("class {self} is damaged: {error}")))
    }
}

impl fmt::Display for Class {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Class {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::ALL.iter().find(|class| class.name().eq_ignore_ascii_case(name));
        found.copied().ok_or_else(|| Error(format!("`{name}` is no class; the choices are small, standard and large")))
    }
}

impl PinnedWorkload {
    /// The digest and the counts, as a run without any times.
    pub fn answer(&self) -> Measurement {
        Measurement {
            events: self.events,
            sends: Some(self.sends),
            receives: Some(self.receives),
            ops: Some(self.ops),
            counts: self.counts.clone(),
            digest: Some(self.digest.clone()),
            ..Measurement::default()
        }
    }

    /// Its parameters in the form `KEY=VALUE`.
    pub fn settings(&self) -> Vec<String> {
        self.parameters.iter().map(|(key, value)| format!("{key}={}", crate::units::plain(value))).collect()
    }
}

/// What the records of one score have in common.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Sitting {
    /// The version of the benchmark.
    pub version: u32,
    /// The size of the work.
    pub class: Class,
    /// How many runs each workload is to have.
    pub repeats: u32,
    /// A checksum of the lapdes program, which tells builds of an engine apart.
    pub program_hash: String,
    /// When it was started.
    pub began: String,
    /// A random word, which tells it from others that began at the same time.
    #[serde(default)]
    pub id: String,
}

impl Sitting {
    /// The fewest repeats that give a valid score.
    pub const FEWEST_REPEATS: u32 = 3;

    /// A sitting of this release's version.
    pub fn new(class: Class, repeats: u32, program_hash: String, began: String) -> Self {
        let id = format!("{:016x}", RandomState::new().hash_one(&began));
        Self { version: Class::VERSION, class, repeats, program_hash, began, id }
    }

    /// Whether the two are the same but for being different sittings.
    pub fn has_terms_of(&self, other: &Self) -> bool {
        let terms = |sitting: &Self| (sitting.version, sitting.class, sitting.repeats, sitting.program_hash.clone());
        terms(self) == terms(other)
    }
}
