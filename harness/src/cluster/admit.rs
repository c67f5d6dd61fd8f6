//! Refuses runs that would fail, before they are started.

use lapdes_benchmark::{Kernel, ModelKind, Workload};
use lapdes_engines::{Error, Placement};

use crate::machines::check_memory_of_threads;
use crate::{Cluster, Failure, Outcome, RunJob, Site, check_memory};

impl Cluster<'_> {
    /// Refuses what would fail, before anything is started. `repeats` is how many of its measurements
    /// the caller will hold at once.
    pub fn admit(&mut self, job: &RunJob, site: Site, repeats: u32) -> Outcome {
        let abilities = self.registry.runner.abilities(&job.method);
        let is_adaptive = job.method.placement == Placement::Adaptive && site.ranks > 1;
        if is_adaptive && !abilities.migrates {
            return Err(Error::stationary().into());
        }
        if (is_adaptive || abilities.shares_entities) && !job.workload.is_mobile() {
            return Err(Error::immobile().into());
        }
        if abilities.shares_entities && site.is_mpi() {
            return Err(Failure::BadInput(format!(
                "the ranks of the {} engine are threads of one process, so it cannot run over MPI; start lapdes without \
                 a launcher, --transport mpi or --threads-per-process",
                job.method.engine
            )));
        }
        let check = |lookahead| self.registry.runner.check(&job.method, lookahead, site.ranks);
        match check(job.workload.lookahead()) {
            Err(_) if abilities.uses_links => {
                check(job.workload.lookahead_between_ranks(job.method.placement, site.ranks))?;
            }
            verdict => verdict?,
        }
        Kernel::new(job.method.kernel)?;
        if job.method.per_entity && job.workload.model() == ModelKind::Custom {
            let model = job.workload.model_name();
            return Err(Failure::BadInput(format!("--per-entity needs a built-in model, and {model} is not one")));
        }
        let expected = job.workload.expectation();
        let rows = if job.method.per_entity { expected.entities * f64::from(repeats) } else { 0.0 };
        let kept = rows * size_of::<lapdes_results::EntityShare>() as f64 * 2.0;
        let options = job.method.options();
        let needed = site.memory_bytes(&expected, &options) + kept;
        if !site.is_mpi() {
            return check_memory_of_threads(needed, site.ranks);
        }
        self.machines(site)?.check_room(needed, || {
            let mut by_process = job.workload.memory_by_process(&options, site.ranks, site.threads_per_process);
            by_process[0] += kept;
            by_process
        })
    }

    /// Refuses a workload whose [`reference`](Self::reference) run cannot fit in one process.
    pub fn admit_reference(&self, workload: &Workload) -> Outcome {
        let refusal = |failure| Failure::BadInput(format!("the reference cannot verify it: {failure}"));
        check_memory(workload.expectation().reference_memory_bytes()).map_err(refusal)
    }
}
