//! Work that can be sent to other processes.

mod replay;
mod run;

use std::time::Duration;

use lapdes_benchmark::{Ranks, Workload};
use lapdes_protocols::Progress;
use lapdes_replay::internal::{probe, probe_loggops};
use serde::{Deserialize, Serialize};

pub use replay::ReplayJob;
pub use run::{RunJob, note_usage};

use crate::failure::Result;
use crate::own_program::encode;
use crate::registry::Registry;

#[derive(Clone, Serialize, Deserialize)]
pub enum Job {
    Run(RunJob),
    /// The run that gives a workload's right answer.
    Reference(Workload),
    /// Measures BSP's costs for about so long, and says whether ranks outnumbered cores.
    Probe(Duration),
    /// Measures LogGOPS's parameters between the first and the last rank, for about so long.
    LogGops(Duration),
    Replay(ReplayJob),
    /// Nothing, to learn which machines the ranks are on.
    Survey,
}

impl Job {
    /// Does this process's part of the job. The root's process returns the output, as JSON.
    pub fn perform(&self, ranks: Ranks<'_>, registry: &Registry) -> Result<Option<String>> {
        fn encoded(output: Option<impl Serialize>) -> Result<Option<String>> {
            output.as_ref().map(encode).transpose()
        }

        match self {
            Self::Run(job) => encoded(job.perform(ranks, registry)?),
            Self::Reference(workload) => {
                encoded(Some(run::summarize(workload, registry.runner.run_reference(workload)?).0))
            }
            Self::Probe(patience) => encoded(
                ranks.with_link(|link| Ok(probe(link, *patience)?.map(|costs| (costs, link.oversubscribed()))))?,
            ),
            Self::LogGops(patience) => encoded(ranks.with_link(|link| probe_loggops(link, *patience))?),
            Self::Replay(job) => encoded(job.perform(ranks)?),
            Self::Survey => encoded(Some(())),
        }
    }

    /// What a measured run keeps up to date, and is cancelled through.
    pub fn progress(&self) -> Option<&Progress> {
        if let Self::Run(job) = self { Some(&job.options.progress) } else { None }
    }

    /// The fraction of the job that is done, if that is known.
    pub fn fraction_done(&self) -> Option<f64> {
        let Self::Run(job) = self else { return None };
        let end = job.workload.end_time().0;
        end.is_finite().then(|| (job.options.progress.time().0 / end).min(1.0))
    }
}
