//! Gets a job onto its ranks.
//!
//! Started from a shell, lapdes runs each job in fresh worker processes, so that peak memory belongs
//! to that job alone and a crash can be explained. Started by a launcher, it joins that MPI job: the
//! root runs the command, and the other ranks do the jobs that it sends them, or sleep.

pub mod machines;
#[cfg_attr(not(feature = "mpi"), path = "no_mpi.rs")]
mod mpi;
pub mod worker;

use std::collections::HashMap;
use std::time::{Duration, SystemTime};

use lapdes_benchmark::{Named, Ranks, Totals, Workload};
use lapdes_protocols::EngineKind;
use lapdes_protocols::system::allocation::Allocation;
use lapdes_protocols::system::cores::available_cores;
use lapdes_protocols::system::launch::Launch;
use lapdes_results::internal::HostKind;
use lapdes_results::{Measurement, Origin};
use serde::de::DeserializeOwned;

use machines::Machines;
use mpi::Root;
use worker::Spawn;

use crate::failure::{Failure, Result};
use crate::job::{Job, RunJob};
use crate::memory::check_memory_of_reference;
use crate::own_program;
use crate::own_program::decode;
use crate::registry::Registry;
use crate::site::{HOW_TO_GET_MPI, Site, TransportKind};

/// With more ranks than this, their overhead takes up a single machine's time and memory.
const MOST_LOCAL_RANKS: u32 = 4096;

/// The ranks that this process can put to work.
pub struct Cluster {
    pub registry: &'static Registry,
    joined: Option<Root>,
    /// Where the MPI jobs that this process has started were placed, by their number of processes.
    surveyed: HashMap<u32, Machines>,
    /// A measured run that takes longer, with its start and set-up, ends as a failure.
    pub time_limit: Option<Duration>,
    /// Each MPI process runs this many of a site's ranks, as threads.
    pub threads_per_process: u32,
    /// Whether each run reports its progress. A plan of many runs turns that off, and reports its own.
    pub tells_progress: bool,
}

impl Cluster {
    /// A cluster that starts its own ranks, even if a launcher started this process.
    pub fn local(registry: &'static Registry, threads_per_process: u32) -> Self {
        Self {
            registry,
            joined: None,
            surveyed: HashMap::new(),
            time_limit: None,
            threads_per_process,
            tells_progress: true,
        }
    }

    /// Runs `command`, if this process is alone or is the root of a launcher's job. Other ranks serve the root until it is
    /// done. With one thread for each process, less is asked of the MPI library.
    pub fn lead(mut self, command: impl FnOnce(&mut Self) -> Result) -> Result {
        if !Launch::detect().is_some_and(|launch| cfg!(feature = "mpi") || launch.processes != Some(1)) {
            return command(&mut self);
        }
        self.joined = Root::join(self.registry, self.threads_per_process > 1)?;
        let ended = if self.joined.is_some() { command(&mut self) } else { Ok(()) };
        self.joined.into_iter().for_each(|root| root.leave(&ended));
        ended
    }

    /// Whether a launcher chose the ranks.
    pub fn is_launched(&self) -> bool {
        self.joined.is_some()
    }

    /// The machines of the launcher's job that this process leads.
    fn job(&self) -> Option<&Machines> {
        self.joined.as_ref().map(Root::machines)
    }

    /// Whether some rank never came back from a failed run, so that no other can be made.
    pub fn is_stuck(&self) -> bool {
        self.joined.as_ref().is_some_and(Root::is_stuck)
    }

    /// The site that a user's flags ask for.
    /// It fails if this build or this launch cannot give it.
    pub fn site(&self, ranks: Option<u32>, transport: Option<TransportKind>) -> Result<Site> {
        if let Some(job) = self.job() {
            return job.site(ranks, transport, self.threads_per_process);
        }
        self.own_site(ranks.unwrap_or(self.threads_per_process), transport)?.with_threads(self.threads_per_process)
    }

    /// Whether MPI is what the user has asked for, rather than this build's default.
    pub fn insists_on_mpi(&self, transport: Option<TransportKind>) -> bool {
        transport == Some(TransportKind::Mpi) || self.threads_per_process > 1 || self.is_launched()
    }

    /// The transport to ask for. An engine that shares its entities gets threads, unless the user insists on MPI.
    pub fn transport_for(
        &self,
        engine: &Named<EngineKind>,
        ranks: u32,
        asked: Option<TransportKind>,
    ) -> Option<TransportKind> {
        let needs_threads = ranks > 1 && self.registry.shares_entities(engine) && !self.insists_on_mpi(asked);
        if needs_threads { Some(TransportKind::Threads) } else { asked }
    }

    /// The site for ranks that this process starts itself.
    fn own_site(&self, ranks: u32, transport: Option<TransportKind>) -> Result<Site> {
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
            NOTE.call_once(|| tell!("note: ranks run as threads; {HOW_TO_GET_MPI}"));
        }
        Ok(site)
    }

    /// A site for one run of a suite. Under a launcher, a run on several ranks takes the first of the job's, and a
    /// run on one rank gets a fresh process.
    pub fn part(&self, ranks: u32, transport: Option<TransportKind>) -> Result<Site> {
        let site = match self.is_launched() {
            true => self.site(None, transport).map(|_| Site::new(ranks, None))?,
            false => self.own_site(ranks, transport.filter(|_| ranks > 1))?,
        };
        // A sweep's small counts fit in one process.
        site.with_threads(self.threads_per_process.min(ranks))
    }

    /// How many ranks a launcher has started, or else Slurm has granted for `transport`.
    pub fn job_size(&self, transport: Option<TransportKind>) -> Option<u32> {
        let threads = self.threads_per_process;
        let granted = Allocation::detect().map(|job| job.ranks.saturating_mul(threads).min(job.cores.max(job.ranks)));
        let granted = granted.filter(|&ranks| ranks > 1 && Site::new(ranks, transport).is_mpi());
        self.job().map(|job| job.ranks().saturating_mul(threads)).or(granted)
    }

    /// The cores that the ranks of `site` have between them.
    pub fn cores(&self, site: Site) -> u32 {
        self.job().filter(|_| site.is_mpi()).map_or_else(|| local_cores(site), Machines::cores)
    }

    /// Whether the machines of an MPI job at `site` were seen by ranks that ran there.
    pub fn has_seen(&self, site: Site) -> bool {
        self.is_launched() || self.surveyed.contains_key(&site.processes())
    }

    /// Where the ranks of `site` are, or will be. If they might be on other machines, an empty job is started once
    /// to find out.
    pub fn machines(&mut self, site: Site) -> Result<Machines> {
        if site.is_mpi() && !self.has_seen(site) && mpi::may_leave_this_machine() {
            self.perform::<()>(&Job::Survey, site, None)?;
        }
        Ok(self.known_machines(site))
    }

    pub fn known_machines(&self, site: Site) -> Machines {
        let launched =
            self.job().filter(|job| site.processes() <= job.ranks()).map(|job| job.of_first(site.processes()));
        let surveyed = || self.surveyed.get(&site.processes()).filter(|_| site.is_mpi()).cloned();
        launched.or_else(surveyed).unwrap_or_else(|| Machines::here(site.processes()))
    }

    /// The build and the machines of a run at `site` that has just ended.
    pub fn origin(&self, site: Site, label: Option<&str>) -> Origin {
        let Machines(machines) = self.known_machines(site);
        Origin {
            command: std::env::args_os().map(|argument| argument.to_string_lossy().into_owned()).collect(),
            date: humantime::format_rfc3339_seconds(SystemTime::now()).to_string(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            compiler: env!("LAPDES_COMPILER").to_owned(),
            profile: env!("LAPDES_PROFILE").to_owned(),
            program_hash: own_program::hash().ok(),
            mpi_library: site.is_mpi().then(mpi::library).flatten(),
            host: machines[0].host.clone(),
            hosts: HostKind::of(machines.iter().map(|machine| &machine.host)),
            label: label.map(str::to_owned),
            ..Origin::default()
        }
    }

    /// Measures a run, in fresh processes unless a launcher started these. It fails if a rank fails or is killed, or the
    /// time is up.
    pub fn run(&mut self, mut job: RunJob, site: Site) -> Result<(Measurement, Option<Totals>)> {
        // Its own, so that cancelling it leaves the next repeat alone.
        job.options.progress = Default::default();
        let (mut measured, totals): (Measurement, _) = self.perform(&Job::Run(job), site, self.time_limit)?;
        if site.is_mpi() && self.joined.as_ref().is_some_and(Root::has_stale_peak) {
            measured.peak_memory_bytes = None;
            measured.per_rank.iter_mut().for_each(|rank| rank.peak_memory_bytes = None);
        }
        Ok((measured, totals))
    }

    /// The workload's right answer. The time limit does not apply, for the reference is slow on purpose.
    pub fn reference(&mut self, workload: &Workload) -> Result<Measurement> {
        check_memory_of_reference(workload)?;
        self.perform(&Job::Reference(workload.clone()), Site::ALONE, None)
    }

    /// Does the job in this process, unless it runs over MPI. That suits a job whose peak memory is not measured.
    pub fn perform_unmeasured<T: DeserializeOwned>(&mut self, job: &Job, site: Site) -> Result<T> {
        if site.is_mpi() {
            return self.perform(job, site, None);
        }
        decode(&job.perform(Ranks::Threads(site.ranks), self.registry)?.unwrap_or_default())
    }

    fn perform<T: DeserializeOwned>(&mut self, job: &Job, site: Site, time_limit: Option<Duration>) -> Result<T> {
        if let Some(root) = self.joined.as_mut().filter(|_| site.is_mpi()) {
            return decode(&root.perform(job, site, time_limit, self.tells_progress)?);
        }
        let mut spawn = Spawn { site, time_limit, tells_progress: self.tells_progress, machines: None };
        let output = own_program::with_path(|program| spawn.perform(program, job));
        self.surveyed.extend(spawn.machines.map(|machines| (site.processes(), machines)));
        decode(&output?)
    }
}

/// The cores for ranks that this process starts itself: over MPI, those of its whole Slurm job.
pub fn local_cores(site: Site) -> u32 {
    Allocation::detect().filter(|_| site.is_mpi()).map_or_else(available_cores, |allocation| allocation.cores)
}
