//! The kinds of job that can be sent to other processes.

use lapdes_benchmark::Ranks;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::command::probe::ProbeJob;
use crate::failure::{Failure, Outcome};
use crate::measure::RunJob;
use crate::replay_job::ReplayJob;

pub trait Job: Clone + Into<Task> {
    type Output: Serialize + DeserializeOwned;

    /// Does this process's part. Only the root's has an output.
    fn perform(&self, ranks: Ranks<'_>) -> Outcome<Option<Self::Output>>;

    /// How much of it is done, if that is known.
    fn progress(&self) -> Option<f64> {
        None
    }
}

macro_rules! tasks {
    ($($variant:ident($job:ty)),*) => {
        #[derive(Serialize, Deserialize)]
        pub enum Task {
            $($variant($job)),*
        }

        $(impl From<$job> for Task {
            fn from(job: $job) -> Self {
                Self::$variant(job)
            }
        })*

        impl Task {
            /// The output is encoded.
            pub fn perform(&self, ranks: Ranks<'_>) -> Outcome<Option<String>> {
                match self {
                    $(Self::$variant(job) => job.perform(ranks)?.as_ref().map(encode).transpose()),*
                }
            }

            pub fn progress(&self) -> Option<f64> {
                match self {
                    $(Self::$variant(job) => job.progress()),*
                }
            }
        }
    };
}

tasks!(Run(RunJob), Probe(ProbeJob), Replay(ReplayJob));

pub fn encode(value: &impl Serialize) -> Outcome<String> {
    serde_json::to_string(value).map_err(|error| Failure::Failed(format!("cannot encode a job: {error}")))
}

pub fn decode<T: DeserializeOwned>(text: &str) -> Outcome<T> {
    serde_json::from_str(text)
        .map_err(|error| Failure::Failed(format!("cannot read what another lapdes process sent: {error}")))
}
