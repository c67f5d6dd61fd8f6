//! Gets a job onto its ranks.
//!
//! Started from a shell, lapdes runs each job in fresh worker processes, so that peak memory belongs
//! to that job alone and a crash can be explained. Started by a launcher, it joins that MPI job: the
//! root runs the command, and the other ranks do the jobs that it sends them, or sleep.

mod admit;
#[cfg(feature = "mpi")]
mod member;
#[cfg(feature = "mpi")]
mod root;
mod spawn;

use std::collections::HashMap;
use std::time::Duration;

use lapdes_benchmark::{Ranks, Totals, Workload};
use lapdes_engines::{Allocation, Launch, available_cores};
use lapdes_replay::{BspCosts, LogGops, Replayed};
use lapdes_results::{Measurement, Record, Setup};
#[cfg(feature = "mpi")]
pub(crate) use root::Root;
use spawn::Spawn;

use crate::job::{Job, LogGopsJob, ProbeJob, ReferenceJob, Task, decode};
use crate::machines::Machines;
use crate::origin::origin;
use crate::request::Request;
use crate::{Failure, Listener, Outcome, Registry, ReplayJob, RunJob, Site, TransportKind, own_program};

const HOW_TO_GET_MPI: &str = "for MPI, install Open MPI or MPICH and libclang, and build with `--features mpi`";
/// Beyond this, one machine spends its time and memory on the ranks themselves.
const MOST_LOCAL_RANKS: u32 = 4096;

/// The ranks that this process can put to work.
pub struct Cluster<'a> {
    pub(crate) registry: &'a Registry,
    pub(crate) listener: &'a dyn Listener,
    #[cfg(feature = "mpi")]
    joined: Option<Root<'a>>,
    /// By their number of processes, where the MPI jobs that this process starts are placed.
    surveyed: HashMap<u32, Machines>,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) threads_per_process: u32,
    /// A suite tells its own progress, and not that of each run.
    pub(crate) tells_progress: bool,
}

impl<'a> Cluster<'a> {
    /// One that starts its own ranks, whoever started this process.
    pub fn local(registry: &'a Registry, listener: &'a dyn Listener) -> Self {
        Self {
            registry,
            listener,
            #[cfg(feature = "mpi")]
            joined: None,
            surveyed: HashMap::new(),
            time_limit: None,
            threads_per_process: 1,
            tells_progress: true,
        }
    }

    /// Runs `command`, if this process is alone or is the root of a launcher's job. Other ranks serve
    /// the root until it is done.
    ///
    /// # Errors
    /// Those of `command`, or if a launcher's processes cannot find each other.
    pub fn lead(
        registry: &'a Registry,
        listener: &'a dyn Listener,
        command: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        let mut local = Self::local(registry, listener);
        match Launch::detect() {
            #[cfg(feature = "mpi")]
            Some(_) => {
                local.joined = Root::join(registry, listener)?;
                let outcome = if local.joined.is_some() { command(&mut local) } else { Ok(()) };
                local.joined.into_iter().for_each(|root| root.leave(&outcome));
                outcome
            }
            #[cfg(not(feature = "mpi"))]
            Some(launch) if launch.processes != Some(1) => Err(Failure::BadInput(format!(
                "{} started several copies of a lapdes that was built without MPI, so each would be rank 0 of 1; \
                 {HOW_TO_GET_MPI}",
                launch.launcher
            ))),
            _ => command(&mut local),
        }
    }

    /// Whether a launcher chose the ranks.
    pub fn is_launched(&self) -> bool {
        self.job().is_some()
    }

    /// The machines of the launcher's job that this process leads.
    fn job(&self) -> Option<&Machines> {
        #[cfg(feature = "mpi")]
        return self.joined.as_ref().map(Root::machines);
        #[cfg(not(feature = "mpi"))]
        None
    }

    /// How many ranks a launcher has started, or else Slurm has granted for `transport`.
    pub(crate) fn job_size(&self, transport: Option<TransportKind>) -> Option<u32> {
        let threads = self.threads_per_process;
        let granted = Allocation::detect().map(|job| job.ranks.saturating_mul(threads).min(job.cores.max(job.ranks)));
        let granted = granted.filter(|&ranks| ranks > 1 && Site::new(ranks, transport).is_mpi());
        self.job().map(|job| job.ranks().saturating_mul(threads)).or(granted)
    }

    /// Whether some rank never came back from a failed run, so that no other can be made.
    pub(crate) fn is_stuck(&self) -> bool {
        #[cfg(feature = "mpi")]
        return self.joined.as_ref().is_some_and(|root| root.is_stuck);
        #[cfg(not(feature = "mpi"))]
        false
    }

    /// The cores that the ranks of `site` have between them.
    pub fn cores(&self, site: Site) -> u32 {
        self.job().filter(|_| site.is_mpi()).map_or_else(|| local_cores(site), Machines::cores)
    }

    /// Where the ranks of `site` are, or will be. If they may be elsewhere, they are started once to find out.
    pub(crate) fn machines(&mut self, site: Site) -> Outcome<Machines> {
        let is_known = self.is_launched() || self.surveyed.contains_key(&site.processes());
        if site.is_mpi() && !is_known && may_leave_this_machine() {
            self.spawn(&Request::Survey(site), site, None)?;
        }
        Ok(self.known_machines(site))
    }

    /// The record of a run at `site` that has just ended, with the machines that it ran on.
    pub fn record(
        &self,
        mut setup: Setup,
        outcome: Result<Measurement, String>,
        site: Site,
        label: Option<&str>,
    ) -> Record {
        let mut origin = origin(site, label);
        let machines = self.known_machines(site);
        machines.note_in_setup(&mut setup, site);
        machines.note_in_origin(&mut origin);
        Record::new(setup, outcome, origin)
    }

    pub(crate) fn known_machines(&self, site: Site) -> Machines {
        let launched =
            self.job().filter(|job| site.processes() <= job.ranks()).map(|job| job.of_first(site.processes()));
        let surveyed = || self.surveyed.get(&site.processes()).filter(|_| site.is_mpi()).cloned();
        launched.or_else(surveyed).unwrap_or_else(|| Machines::here(site.processes()))
    }

    /// Ends each measured run that takes longer, with its start and set-up, as a failure.
    pub fn limit_time(&mut self, limit: Option<Duration>) {
        self.time_limit = limit;
    }

    /// From now on, the ranks of a site are so many threads in each MPI process.
    pub fn use_threads(&mut self, threads_per_process: u32) {
        self.threads_per_process = threads_per_process.max(1);
    }

    /// The site that a user's flags ask for.
    ///
    /// # Errors
    /// If this build or this launch cannot give it.
    pub fn site(&self, ranks: Option<u32>, transport: Option<TransportKind>) -> Outcome<Site> {
        #[cfg(feature = "mpi")]
        if let Some(root) = &self.joined {
            return root.site(ranks, transport, self.threads_per_process);
        }
        self.own_site(ranks.unwrap_or(self.threads_per_process), transport)?.with_threads(self.threads_per_process)
    }

    /// Whether MPI is what the user has asked for, rather than this build's default.
    pub fn insists_on_mpi(&self, transport: Option<TransportKind>) -> bool {
        transport == Some(TransportKind::Mpi) || self.threads_per_process > 1 || self.is_launched()
    }

    /// An engine that shares its entities gets threads in place of the default transport.
    pub fn transport_for(&self, engine: &str, ranks: u32, asked: Option<TransportKind>) -> Option<TransportKind> {
        let needs_threads = ranks > 1 && self.registry.shares_entities(engine) && !self.insists_on_mpi(asked);
        if needs_threads { Some(TransportKind::Threads) } else { asked }
    }

    /// For ranks that this process starts.
    fn own_site(&self, ranks: u32, transport: Option<TransportKind>) -> Outcome<Site> {
        let wants_mpi = self.threads_per_process > 1 && ranks > 1;
        let site = Site::new(ranks, transport.or(wants_mpi.then_some(TransportKind::Mpi)));
        if site.ranks > MOST_LOCAL_RANKS.max(local_cores(site)) {
            return Err(Failure::BadInput(format!(
                "lapdes starts at most {MOST_LOCAL_RANKS} ranks itself; start more with mpiexec or srun"
            )));
        }
        if !cfg!(feature = "mpi") && site.is_mpi() {
            return Err(Failure::BadInput(format!("this lapdes was built without MPI; {HOW_TO_GET_MPI}")));
        }
        if !cfg!(feature = "mpi") && site.ranks > 1 && transport.is_none() {
            static NOTE: std::sync::Once = std::sync::Once::new();
            NOTE.call_once(|| self.listener.tell(&format!("note: ranks run as threads; {HOW_TO_GET_MPI}")));
        }
        Ok(site)
    }

    /// A site for one run of a suite. Under a launcher, several ranks are the first of its job, and one is a
    /// fresh process.
    pub(crate) fn part(&self, ranks: u32, transport: Option<TransportKind>) -> Outcome<Site> {
        let site = match self.is_launched() {
            true => self.site(None, transport).map(|_| Site::new(ranks, None))?,
            false => self.own_site(ranks, transport.filter(|_| ranks > 1))?,
        };
        // A sweep's small counts fit in one process.
        site.with_threads(self.threads_per_process.min(ranks))
    }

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
        self.perform_nearby(&ProbeJob { patience }, site)
    }

    /// Measures LogGOPS's parameters between the first and the last rank, for about `patience`.
    pub fn probe_loggops(&mut self, patience: Duration, site: Site) -> Outcome<LogGops> {
        self.perform_nearby(&LogGopsJob { patience }, site)
    }

    /// Also returns the page and the task file, which are empty unless the job asks for them.
    pub fn replay(&mut self, job: &ReplayJob, site: Site) -> Outcome<(Replayed, String, String)> {
        self.perform_nearby(job, site)
    }

    /// For a job whose memory is not measured: it needs other processes only for MPI.
    fn perform_nearby<J: Job + Into<Task>>(&mut self, job: &J, site: Site) -> Outcome<J::Output> {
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
            return decode(&root.perform(&task, site, time_limit)?);
        }
        decode(&self.spawn(&Request::Perform(Box::new(task), site), site, time_limit)?)
    }

    fn spawn(&mut self, request: &Request, site: Site, time_limit: Option<Duration>) -> Outcome<String> {
        let (listener, tells_progress) = (self.listener, self.tells_progress);
        let mut spawn = Spawn { site, time_limit, listener, tells_progress, machines: None };
        let output = own_program::with_path(|program| spawn.perform(program, request));
        self.surveyed.extend(spawn.machines.map(|machines| (site.processes(), machines)));
        output
    }
}

/// The cores for ranks that this process starts itself: over MPI, those of its whole Slurm job.
pub fn local_cores(site: Site) -> u32 {
    Allocation::detect().filter(|_| site.is_mpi()).map_or_else(available_cores, |allocation| allocation.cores)
}

fn may_leave_this_machine() -> bool {
    #[cfg(feature = "mpi")]
    return lapdes_engines::MpiLauncher::may_leave_this_machine();
    #[cfg(not(feature = "mpi"))]
    false
}
