//! Gets a job onto its ranks.
//!
//! Started from a shell, lapdes runs each job in fresh worker processes, so that peak memory belongs
//! to that job alone and a crash can be explained. Started by a launcher, it joins that MPI job: the
//! root runs the command, and the other ranks do the jobs that it sends them.

#[cfg(feature = "mpi")]
mod joined;
mod spawn;
mod task;
mod worker;

use lapdes_benchmark::Ranks;
use lapdes_engines::{Launch, available_memory, named_enum};
use serde::{Deserialize, Serialize};
pub use task::Job;
pub use worker::{WorkerArgs, work};

use crate::failure::{Failure, Outcome};
use crate::options::RankArgs;

const HOW_TO_GET_MPI: &str = "for MPI, install Open MPI or MPICH and libclang, and build with `--features mpi`";
/// Beyond this, one machine spends its time and memory on the ranks themselves.
const MOST_LOCAL_RANKS: u32 = 4096;

named_enum! {
    /// How ranks talk.
    pub enum TransportKind {
        Mpi = "mpi",
        Threads = "threads",
    }
}

/// Where a job runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Site {
    pub ranks: u32,
    /// A single rank needs none.
    pub transport: Option<TransportKind>,
}

impl Site {
    pub const ALONE: Self = Self { ranks: 1, transport: None };

    pub fn new(ranks: u32, transport: Option<TransportKind>) -> Self {
        let default = if cfg!(feature = "mpi") { TransportKind::Mpi } else { TransportKind::Threads };
        Self { ranks, transport: transport.or((ranks > 1).then_some(default)) }
    }

    pub fn is_mpi(self) -> bool {
        self.transport == Some(TransportKind::Mpi)
    }

    pub fn transport_name(self) -> &'static str {
        self.transport.map_or("none", TransportKind::name)
    }
}

#[derive(Default)]
pub struct Cluster {
    #[cfg(feature = "mpi")]
    joined: Option<joined::Root>,
    /// Keeps a long job from drawing its own progress bar.
    quiet: bool,
}

impl Cluster {
    pub fn quiet() -> Self {
        Self {
            #[cfg(feature = "mpi")]
            joined: None,
            quiet: true,
        }
    }

    /// Runs `command`, if this process is alone or is the root of a launcher's job.
    pub fn lead(command: impl FnOnce(&mut Self) -> Outcome) -> Outcome {
        match Launch::detect() {
            #[cfg(feature = "mpi")]
            Some(_) => joined::Root::lead(|root| command(&mut Self { joined: Some(root), quiet: false })),
            #[cfg(not(feature = "mpi"))]
            Some(launch) if launch.processes != Some(1) => Err(Failure::BadInput(format!(
                "{} started several copies of a lapdes that was built without MPI, so each would be rank 0 of 1; {HOW_TO_GET_MPI}",
                launch.launcher
            ))),
            _ => command(&mut Self::default()),
        }
    }

    pub fn is_launched(&self) -> bool {
        cfg!(feature = "mpi") && Launch::detect().is_some()
    }

    /// The site that the flags ask for.
    pub fn site(&self, args: &RankArgs) -> Outcome<Site> {
        #[cfg(feature = "mpi")]
        if let Some(root) = &self.joined {
            return root.site(args);
        }
        let site = Site::new(args.ranks.unwrap_or(1), args.transport);
        if site.ranks > MOST_LOCAL_RANKS {
            return Err(Failure::BadInput(format!(
                "lapdes starts at most {MOST_LOCAL_RANKS} ranks itself; start more with mpiexec or srun"
            )));
        }
        if !cfg!(feature = "mpi") && site.is_mpi() {
            return Err(Failure::BadInput(format!("this lapdes was built without MPI; {HOW_TO_GET_MPI}")));
        }
        if !cfg!(feature = "mpi") && site.ranks > 1 && args.transport.is_none() {
            static NOTE: std::sync::Once = std::sync::Once::new();
            NOTE.call_once(|| tell!("note: ranks run as threads; {HOW_TO_GET_MPI}"));
        }
        Ok(site)
    }

    /// Refuses a job that cannot fit, before it allocates.
    pub fn check_memory(&self, site: Site, bytes: f64) -> Outcome {
        let available = available_memory();
        #[cfg(feature = "mpi")]
        let available =
            self.joined.as_ref().filter(|_| site.is_mpi()).map_or(available, joined::Root::available_memory);
        match available.map(|available| available as f64) {
            Some(available) if bytes > available => {
                let [needed, available] = [bytes, available].map(lapdes_results::units::bytes);
                let ranks = lapdes_results::units::plural(site.ranks, "rank");
                Err(Failure::BadInput(format!(
                    "this run needs about {needed} of memory on {ranks}, but only {available} is available"
                )))
            }
            _ => Ok(()),
        }
    }

    /// For a job whose memory is not measured: it needs other processes only for MPI.
    pub fn perform_nearby<J: Job>(&mut self, job: &J, site: Site) -> Outcome<J::Output> {
        if site.is_mpi() {
            return self.perform(job, site);
        }
        job.perform(Ranks::Threads(site.ranks))?.ok_or_else(|| Failure::Failed("the job gave no result".into()))
    }

    pub fn perform<J: Job>(&mut self, job: &J, site: Site) -> Outcome<J::Output> {
        let task = job.clone().into();
        #[cfg(feature = "mpi")]
        if let Some(root) = self.joined.as_mut().filter(|_| site.is_mpi()) {
            return task::decode(&root.perform(&task)?);
        }
        task::decode(&spawn::perform(&task, site, self.quiet)?)
    }
}

/// The MPI library that a job at `site` uses.
pub fn mpi_library(site: Site) -> Option<String> {
    #[cfg(feature = "mpi")]
    let library = Some(lapdes_engines::MpiTransport::library());
    #[cfg(not(feature = "mpi"))]
    let library = None;
    library.filter(|_| site.is_mpi())
}
