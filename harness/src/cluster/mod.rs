//! Gets a job onto its ranks.
//!
//! Started from a shell, lapdes runs each job in fresh worker processes, so that peak memory belongs
//! to that job alone and a crash can be explained. Started by a launcher, it joins that MPI job: the
//! root runs the command, and the other ranks do the jobs that it sends them.

#[cfg(feature = "mpi")]
mod joined;
mod spawn;

use std::time::Duration;

#[cfg(feature = "mpi")]
pub(crate) use joined::Root;
use lapdes_benchmark::{Kernel, ModelKind, Ranks, Totals, Workload};
use lapdes_engines::{Launch, available_memory};
use lapdes_predict::{BspCosts, Replayed};
use lapdes_results::Measurement;
use spawn::Spawn;

use crate::job::{Job, ProbeJob, ReferenceJob, Task, decode};
use crate::request::Request;
use crate::site::check_room;
use crate::{Failure, Listener, Outcome, Registry, ReplayJob, RunJob, Site, TransportKind, check_memory, own_program};

const HOW_TO_GET_MPI: &str = "for MPI, install Open MPI or MPICH and libclang, and build with `--features mpi`";
/// Beyond this, one machine spends its time and memory on the ranks themselves.
const MOST_LOCAL_RANKS: u32 = 4096;

/// The ranks that this process can put to work.
pub struct Cluster<'a> {
    pub(crate) registry: &'a Registry,
    pub(crate) listener: &'a dyn Listener,
    #[cfg(feature = "mpi")]
    joined: Option<Root<'a>>,
    pub(crate) time_limit: Option<Duration>,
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
            time_limit: None,
            tells_progress: true,
        }
    }

    /// Runs `command`, if this process is alone or is the root of a launcher's job. Other ranks serve
    /// the root until it is done.
    ///
    /// # Errors
    /// Those of `command`, or if a launcher's processes cannot find each other.
    pub fn lead(registry: &'a Registry, listener: &'a dyn Listener, command: impl FnOnce(Self) -> Outcome) -> Outcome {
        let local = Self::local(registry, listener);
        match Launch::detect() {
            #[cfg(feature = "mpi")]
            Some(_) => Root::lead(registry, listener, |root| command(Self { joined: Some(root), ..local })),
            #[cfg(not(feature = "mpi"))]
            Some(launch) if launch.processes != Some(1) => Err(Failure::BadInput(format!(
                "{} started several copies of a lapdes that was built without MPI, so each would be rank 0 of 1; \
                 {HOW_TO_GET_MPI}",
                launch.launcher
            ))),
            _ => command(local),
        }
    }

    /// Whether a launcher chose the ranks.
    pub fn is_launched(&self) -> bool {
        cfg!(feature = "mpi") && Launch::detect().is_some()
    }

    /// Ends each measured run that takes longer, with its start and set-up, as a failure.
    pub fn limit_time(&mut self, limit: Option<Duration>) {
        self.time_limit = limit;
    }

    /// The site that a user's flags ask for.
    ///
    /// # Errors
    /// If this build or this launch cannot give it.
    pub fn site(&self, ranks: Option<u32>, transport: Option<TransportKind>) -> Outcome<Site> {
        #[cfg(feature = "mpi")]
        if let Some(root) = &self.joined {
            return root.site(ranks, transport);
        }
        let site = Site::new(ranks.unwrap_or(1), transport);
        if site.ranks > MOST_LOCAL_RANKS {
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

    /// Refuses what would fail, before anything is started. `repeats` is how many of its measurements
    /// the caller will hold at once.
    pub fn admit(&self, job: &RunJob, site: Site, repeats: u32) -> Outcome {
        self.registry.runner.check(&job.method, job.workload.lookahead(), site.ranks)?;
        Kernel::new(job.method.kernel)?;
        if job.method.per_entity && job.workload.model() == ModelKind::Custom {
            let model = job.workload.model_name();
            return Err(Failure::BadInput(format!("--per-entity needs a built-in model, and {model} is not one")));
        }
        let expected = job.workload.expectation();
        let rows = if job.method.per_entity { expected.entities * f64::from(repeats) } else { 0.0 };
        let kept = rows * size_of::<lapdes_results::EntityShare>() as f64 * 2.0;
        let needed = expected.memory_bytes(&job.method.options(), site.ranks, site.is_mpi()) + kept;
        #[cfg(feature = "mpi")]
        if let Some(root) = self.joined.as_ref().filter(|_| site.is_mpi()) {
            return check_room(needed, root.available_memory(), site.ranks);
        }
        check_room(needed, available_memory(), site.ranks)
    }

    /// Refuses a workload whose [`reference`](Self::reference) run cannot fit in one process.
    pub fn admit_reference(&self, workload: &Workload) -> Outcome {
        let refusal = |failure| Failure::BadInput(format!("the reference cannot verify it: {failure}"));
        check_memory(workload.expectation().reference_memory_bytes()).map_err(refusal)
    }

    /// Measures a run, in fresh processes unless a launcher started these.
    ///
    /// # Errors
    /// If a rank fails or is killed, or the time is up.
    pub fn run(&mut self, job: &RunJob, site: Site) -> Outcome<(Measurement, Option<Totals>)> {
        self.perform(job, site, self.time_limit)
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
            return decode(&root.perform(&task, time_limit)?);
        }
        let spawn = Spawn { site, time_limit, listener: self.listener, tells_progress: self.tells_progress };
        let request = Request::Perform(Box::new(task), site);
        decode(&own_program::with_path(|program| spawn.perform(program, &request))?)
    }
}
