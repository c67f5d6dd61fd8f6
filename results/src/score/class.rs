//! The frozen work of `lapdes score`, with its right answers.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::{Error, Measurement, Setup};

/// The size of the work that a score is taken on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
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
#[non_exhaustive]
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
            (1, Self::Small) => include_str!("../../classes/1/small.jsonl"),
            (1, Self::Standard) => include_str!("../../classes/1/standard.jsonl"),
            (1, Self::Large) => include_str!("../../classes/1/large.jsonl"),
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
        self.parameters.iter().map(|(key, value)| format!("{key}={}", crate::name::plain(value))).collect()
    }

    /// Whether a record says that it ran this workload. Its digest proves the parameters that are left out.
    pub(super) fn is_named_by(&self, setup: &Setup) -> bool {
        let mut named: Vec<_> = setup.named_by.iter().map(|key| format!("{key}={}", setup.as_given(key))).collect();
        let mut own = self.settings();
        named.sort();
        own.sort();
        setup.model == self.model && named == own
    }
}
