//! The kinds of job that can be sent to other processes.

use lapdes_benchmark::Ranks;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::probe::{LogGopsJob, ProbeJob};
use super::replay::ReplayJob;
use super::run::{ReferenceJob, RunJob};
use super::traits::Job;
use crate::{Failure, Outcome, Registry};

macro_rules! tasks {
    ($($variant:ident($job:ty)),*) => {
        #[derive(Clone, Serialize, Deserialize)]
        pub enum Task {
            $($variant($job)),*
        }

        $(impl From<$job> for Task {
            fn from(job: $job) -> Self {
                Self::$variant(job)
            }
        })*

        impl Task {
            /// Performs the job, and returns its output as JSON.
            pub fn perform(&self, ranks: Ranks<'_>, registry: &Registry) -> Outcome<Option<String>> {
                match self {
                    $(Self::$variant(job) => job.perform(ranks, registry)?.as_ref().map(encode).transpose()),*
                }
            }

            pub fn progress(&self) -> Option<f64> {
                match self {
                    $(Self::$variant(job) => job.progress()),*
                }
            }

            #[cfg(feature = "mpi")]
            pub fn cancel(&self) {
                match self {
                    $(Self::$variant(job) => job.cancel()),*
                }
            }
        }
    };
}

tasks!(Run(RunJob), Reference(ReferenceJob), Probe(ProbeJob), LogGops(LogGopsJob), Replay(ReplayJob));

impl Task {
    pub fn is_partitioning(&self) -> bool {
        matches!(self, Self::Run(job) if job.method.progress.is_partitioning())
    }

    #[cfg(feature = "mpi")]
    pub fn may_partition(&self) -> bool {
        matches!(self, Self::Run(job) if job.method.placement == lapdes_engines::Placement::Graph)
    }

    /// A copy that can be cancelled by itself. It shares the workload, and so any edge file.
    #[cfg(feature = "mpi")]
    pub fn with_own_progress(&self) -> Self {
        let mut copy = self.clone();
        if let Self::Run(job) = &mut copy {
            job.method.progress = Default::default();
        }
        copy
    }
}

pub fn encode(value: &impl Serialize) -> Outcome<String> {
    serde_json::to_string(value).map_err(|error| Failure::Failed(format!("cannot encode a job: {error}")))
}

pub fn decode<T: DeserializeOwned>(text: &str) -> Outcome<T> {
    serde_json::from_str(text)
        .map_err(|error| Failure::Failed(format!("cannot read what another lapdes process sent: {error}")))
}
