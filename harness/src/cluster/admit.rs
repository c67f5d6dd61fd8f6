//! Refuses runs that would fail, before they are started.

use lapdes_benchmark::{Expectation, Kernel, ModelKind, Workload};
use lapdes_engines::{Error, Placement};

use crate::address_space::Reserved;
use crate::machines::check_memory_of_threads;
use crate::ticker::report_partitioning;
use crate::{Cluster, Failure, Outcome, RunJob, Site};

/// After a traced run, the root alone gathers a row for each entity and sorts a copy, in vectors that double.
const TRACE_HEADER_ENTITY_BYTES: f64 = 72.0;

impl RunJob {
    /// The expected peak memory at `site`, with that of the caller if it holds `repeats` measurements at once.
    pub fn memory_bytes(&self, site: Site, repeats: u32) -> f64 {
        let expected = self.expectation();
        site.memory_bytes(&expected, &self.method.options()) + self.kept_bytes(&expected, repeats)
    }

    fn expectation(&self) -> Expectation {
        let untraced = self.workload.expectation();
        if self.trace.is_some() { untraced.traced() } else { untraced }
    }

    /// The memory of the measurements that the caller holds.
    fn kept_bytes(&self, expected: &Expectation, repeats: u32) -> f64 {
        let rows = if self.method.per_entity { expected.entities * f64::from(repeats) } else { 0.0 };
        rows * size_of::<lapdes_results::EntityShare>() as f64 * 2.0
    }

    /// The peak memory of each process of an MPI job.
    fn memory_by_process(&self, site: Site, repeats: u32) -> Vec<f64> {
        let (options, expected) = (self.method.options(), self.expectation());
        let untraced = self.workload.memory_by_process(&options, site.ranks, site.threads_per_process);
        let tracing = site.memory_bytes(&expected, &options) - untraced.iter().sum::<f64>();
        let mut by_process: Vec<_> = untraced.iter().map(|own| own + tracing / untraced.len() as f64).collect();
        by_process[0] += self.kept_bytes(&expected, repeats);
        if self.trace.is_some() {
            by_process[0] += expected.entities * TRACE_HEADER_ENTITY_BYTES;
        }
        by_process
    }
}

impl Cluster<'_> {
    /// Refuses what would fail, before anything is started. `repeats` is how many of its measurements
    /// the caller will hold at once.
    pub fn admit(&mut self, job: &RunJob, site: Site, repeats: u32) -> Outcome {
        self.admit_options(job, site)?;
        let abilities = self.registry.runner.abilities(&job.method);
        if abilities.shares_entities && !job.workload.is_mobile() {
            return Err(Error::immobile().into());
        }
        if abilities.shares_entities && site.is_mpi() {
            return Err(Failure::BadInput(format!(
                "the ranks of the {} engine are threads of one process, so it cannot run over MPI; start lapdes without \
                 a launcher, --transport mpi or --threads-per-process",
                job.method.engine
            )));
        }
        let runner = &self.registry.runner;
        let check = |lookahead| runner.check(&job.method, lookahead, site.ranks);
        let verdict = check(job.workload.lookahead());
        if verdict.is_ok() || !abilities.uses_links {
            verdict?;
            return self.admit_memory(job, site, repeats);
        }
        // The links between ranks may have more lookahead. Placing the entities to find out is slow, so it comes last.
        self.admit_memory(job, site, repeats)?;
        let between_ranks = || job.workload.lookahead_between_ranks(job.method.placement, site.ranks);
        Ok(check(self.while_placing(job, between_ranks))?)
    }

    /// The part of [`admit`](Self::admit) that refuses a placement, a kernel or counts for each entity.
    pub fn admit_options(&self, job: &RunJob, site: Site) -> Outcome {
        if job.method.placement == Placement::Adaptive && site.ranks > 1 {
            if !self.registry.runner.abilities(&job.method).migrates {
                return Err(Error::stationary().into());
            }
            if !job.workload.is_mobile() {
                return Err(Error::immobile().into());
            }
        }
        Kernel::new(job.method.kernel)?;
        if job.method.per_entity && job.workload.model() == ModelKind::Custom {
            let model = job.workload.model_name();
            return Err(Failure::BadInput(format!("--per-entity needs a built-in model, and {model} is not one")));
        }
        Ok(())
    }

    /// Refuses a workload whose [`reference`](Self::reference) run cannot fit in one process.
    pub fn admit_reference(&self, workload: &Workload) -> Outcome {
        let refusal = |failure| Failure::BadInput(format!("the reference cannot verify it: {failure}"));
        let reserved = Reserved { threads: 2, ..Reserved::default() };
        check_memory_of_threads(workload.expectation().reference_memory_bytes(), reserved, 1).map_err(refusal)
    }

    fn admit_memory(&mut self, job: &RunJob, site: Site, repeats: u32) -> Outcome {
        let needed = job.memory_bytes(site, repeats);
        let spare_capacity = job.expectation().spare_capacity_bytes(&job.method.options(), site.ranks, site.is_mpi());
        // A worker's first rank runs on its main thread, one more thread reports progress, and one watches for suspensions.
        if !site.is_mpi() {
            let reserved = Reserved { threads: site.ranks + 1, starts_mpi: false, spare_capacity };
            return check_memory_of_threads(needed, reserved, site.ranks);
        }
        let machines = self.machines(site)?;
        let reserved = Reserved {
            threads: site.threads_per_process + 1,
            // Otherwise, the machines' room was measured by ranks that had started it.
            starts_mpi: !self.is_launched() && !self.surveyed.contains_key(&site.processes()),
            spare_capacity: spare_capacity / f64::from(site.processes()),
        };
        machines.check_room(needed, reserved, || self.while_placing(job, || job.memory_by_process(site, repeats)))
    }

    /// Does `work`, which may place the entities of `job` in this process, with a progress line if that can take long.
    pub(crate) fn while_placing<T>(&self, job: &RunJob, work: impl FnOnce() -> T) -> T {
        if job.method.placement == Placement::Graph {
            report_partitioning(self.listener, || true, work)
        } else {
            work()
        }
    }
}
