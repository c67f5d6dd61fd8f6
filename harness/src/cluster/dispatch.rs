//! Hands a job to the processes that will do it: this one, fresh workers, or those of a launcher.

use std::time::Duration;

use lapdes_benchmark::{Ranks, Totals, Workload};
use lapdes_replay::{BspCosts, LogGops, Replayed};
use lapdes_results::Measurement;

#[cfg(feature = "mpi")]
use super::root::Root;
use super::spawn::Spawn;
use crate::job::{Job, LogGopsJob, ProbeJob, ReferenceJob, Task, decode};
use crate::request::Request;
use crate::{Cluster, Failure, Outcome, ReplayJob, RunJob, Site, own_program};

impl Cluster<'_> {
    /// Measures a run, in fresh processes unless a launcher started these.
    ///
    /// # Errors
    /// If a rank fails or is killed, or the time is up.
    pub fn run(&mut self, job: &RunJob, site: Site) -> Outcome<(Measurement, Option<Totals>)> {
        #[cfg_attr(not(feature = "mpi"), expect(unused_mut))]
        let (mut measured, totals) = self.perform(job, site, self.time_limit)?;
        #[cfg(feature = "mpi")]
        if site.is_mpi() && self.joined.as_ref().is_some_and(Root::has_stale_peak) {
            measured.peak_memory_bytes = None;
            measured.per_rank.iter_mut().for_each(|rank| rank.peak_memory_bytes = None);
        }
        Ok((measured, totals))
    }

    /// The workload's right answer. The time limit does not apply, for the reference is slow on purpose.
    pub fn reference(&mut self, workload: &Workload) -> Outcome<Measurement> {
        self.admit_reference(workload)?;
        self.perform(&ReferenceJob(workload.clone()), Site::ALONE, None)
    }

    /// Measures BSP's costs for about `patience`. Also says whether ranks outnumbered cores.
    pub fn probe(&mut self, patience: Duration, site: Site) -> Outcome<(BspCosts, bool)> {
        self.perform_here_if_possible(&ProbeJob { patience }, site)
    }

    /// Measures LogGOPS's parameters between the first and the last rank, for about `patience`.
    pub fn probe_loggops(&mut self, patience: Duration, site: Site) -> Outcome<LogGops> {
        self.perform_here_if_possible(&LogGopsJob { patience }, site)
    }

    /// Also returns the page and the task file, which are empty unless the job asks for them.
    pub fn replay(&mut self, job: &ReplayJob, site: Site) -> Outcome<(Replayed, String, String)> {
        self.perform_here_if_possible(job, site)
    }

    /// Does the job in this process, unless it runs over MPI. That suits a job whose peak memory is not measured.
    fn perform_here_if_possible<J: Job + Into<Task>>(&mut self, job: &J, site: Site) -> Outcome<J::Output> {
        if site.is_mpi() {
            return self.perform(job, site, None);
        }
        let output = job.perform(Ranks::Threads(site.ranks), self.registry)?;
        output.ok_or_else(|| Failure::Failed("the job gave no result".into()))
    }

    fn perform<J: Job + Into<Task>>(
        &mut self,
        job: &J,
        site: Site,
        time_limit: Option<Duration>,
    ) -> Outcome<J::Output> {
        let task = job.clone().into();
        #[cfg(feature = "mpi")]
        if let Some(root) = self.joined.as_mut().filter(|_| site.is_mpi()) {
            return decode(&root.perform(&task, site, time_limit, self.tells_progress)?);
        }
        decode(&self.spawn(&Request::Perform(Box::new(task), site), site, time_limit)?)
    }

    pub(super) fn spawn(&mut self, request: &Request, site: Site, time_limit: Option<Duration>) -> Outcome<String> {
        let (listener, tells_progress) = (self.listener, self.tells_progress);
        let mut spawn = Spawn { site, time_limit, listener, tells_progress, machines: None };
        let output = own_program::with_path(|program| spawn.perform(program, request));
        self.surveyed.extend(spawn.machines.map(|machines| (site.processes(), machines)));
        output
    }
}
