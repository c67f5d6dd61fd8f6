//! Refuses runs that would fail, before they are started.

use lapdes_benchmark::Kernel;
use lapdes_protocols::{Error, Placement};

use crate::cluster::Cluster;
use crate::failure::{Failure, Result};
use crate::gpu;
use crate::job::RunJob;
use crate::memory::{Reserved, check_memory_of_threads};
use crate::site::Site;

/// Refuses what would fail, before anything is started. `repeats` is how many of its measurements
/// the caller will hold at once.
pub fn admit(cluster: &mut Cluster, job: &RunJob, site: Site, repeats: u32) -> Result {
    admit_options(cluster, job, site)?;
    let abilities = cluster.registry.runner.abilities(&job.options);
    if abilities.shares_entities && !job.workload.is_mobile() {
        return Err(Error::immobile().into());
    }
    if abilities.shares_entities && site.is_mpi() {
        return Err(Failure::BadInput(format!(
            "the ranks of the {} engine are threads of one process, so it cannot run over MPI; start lapdes without \
                 a launcher, --transport mpi or --threads-per-process",
            job.options.engine
        )));
    }
    let runner = &cluster.registry.runner;
    let check = |lookahead| runner.check(&job.options, lookahead, site.ranks);
    let verdict = check(job.workload.lookahead());
    if gpu::is_named(&job.options.engine) {
        return Ok(verdict.and_then(|()| gpu::device()?.check_room(&job.workload))?);
    }
    if verdict.is_ok() || !abilities.uses_links {
        verdict?;
        return admit_memory(cluster, job, site, repeats);
    }
    // The links between ranks may have more lookahead. Placing the entities to find out is slow, so it comes last.
    admit_memory(cluster, job, site, repeats)?;
    let between_ranks = || job.workload.lookahead_between_ranks(job.options.placement, site.ranks);
    Ok(check(job.while_placing(between_ranks))?)
}

/// The part of [`admit`] that refuses a placement, a kernel or counts for each entity.
pub fn admit_options(cluster: &Cluster, job: &RunJob, site: Site) -> Result {
    if job.options.placement == Placement::Adaptive && site.ranks > 1 {
        if !cluster.registry.runner.abilities(&job.options).migrates {
            return Err(Error::stationary().into());
        }
        if !job.workload.is_mobile() {
            return Err(Error::immobile().into());
        }
    }
    if gpu::is_named(&job.options.engine) {
        gpu::admit(&job.workload, &job.options, job.trace.is_some())?;
    }
    Kernel::new(job.options.kernel)?;

    if job.options.per_entity && !job.workload.model().is_built_in() {
        let model = job.workload.model().name;
        return Err(Failure::BadInput(format!("--per-entity needs a built-in model, and {model} is not one")));
    }
    Ok(())
}

fn admit_memory(cluster: &mut Cluster, job: &RunJob, site: Site, repeats: u32) -> Result {
    let needed = job.memory_bytes(site, repeats);
    let spare_capacity = job.expectation().spare_capacity_bytes(&job.options, site.ranks, site.is_mpi());
    // A worker's first rank runs on its main thread, one more thread reports progress, and one watches for suspensions.
    if !site.is_mpi() {
        let reserved = Reserved { threads: site.ranks + 1, starts_mpi: false, spare_capacity };
        return check_memory_of_threads(needed, reserved, site.ranks);
    }
    let machines = cluster.machines(site)?;
    let reserved = Reserved {
        threads: site.threads_per_process + 1,
        // Otherwise, the machines' room was measured by ranks that had started it.
        starts_mpi: !cluster.has_seen(site),
        spare_capacity: spare_capacity / f64::from(site.processes()),
    };
    machines.check_room(needed, reserved, || job.while_placing(|| job.memory_by_process(site, repeats)))
}
