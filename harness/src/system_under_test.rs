//! The system under test: an engine of this program, or another simulator.

use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use lapdes_benchmark::{Point, Workload};
use lapdes_results::{Measurement, Record, Setup, Simulator};

use crate::adapter::Startup;
use crate::failure::note_time_limit;
use crate::{Adapter, Cluster, Failure, Method, Outcome, RunJob, Site, TransportKind, check_memory, job};

/// A simulator that can run workloads, and so be measured and verified.
#[derive(Clone)]
#[non_exhaustive]
pub enum SystemUnderTest {
    /// A built-in or registered engine.
    Engine(Method),
    /// Another simulator, which is run through an adapter.
    Adapter(Rc<Adapter>),
}

/// The former name of [`SystemUnderTest`].
#[deprecated(note = "renamed to `SystemUnderTest`")]
pub type Contender = SystemUnderTest;

impl SystemUnderTest {
    /// Its name in results.
    pub fn name(&self) -> &str {
        match self {
            Self::Engine(method) => &method.engine,
            Self::Adapter(adapter) => adapter.name(),
        }
    }

    /// The rank counts on which to run `workload`. A system that is not parallel runs on one rank, whatever is
    /// `wanted`.
    pub(crate) fn rank_counts(&self, cluster: &Cluster<'_>, workload: &Workload, wanted: &[u32]) -> Vec<u32> {
        match self {
            Self::Adapter(adapter) if !adapter.runs(workload.model_name()) => Vec::new(),
            _ if self.is_parallel(cluster, wanted) => wanted.to_vec(),
            _ => vec![1],
        }
    }

    pub(crate) fn is_parallel(&self, cluster: &Cluster<'_>, wanted: &[u32]) -> bool {
        match self {
            Self::Adapter(adapter) => adapter.is_parallel(),
            Self::Engine(method) => {
                let accepts = |ranks| cluster.registry.runner.check(method, 1.0, ranks).is_ok();
                !accepts(1) || wanted.iter().chain(&[2]).any(|&ranks| ranks > 1 && accepts(ranks))
            }
        }
    }

    pub(crate) fn site(&self, cluster: &Cluster<'_>, ranks: u32, transport: Option<TransportKind>) -> Outcome<Site> {
        match self {
            Self::Engine(method) => cluster.part(ranks, cluster.transport_for(&method.engine, ranks, transport)),
            Self::Adapter(adapter) if cluster.is_launched() => Err(Failure::BadInput(format!(
                "{} starts its own processes, so a launcher's cannot run it; start lapdes without mpiexec or srun, as a \
                 batch script may",
                adapter.name()
            ))),
            Self::Adapter(_) => Ok(Site { ranks, ..Site::ALONE }),
        }
    }

    pub(crate) fn setup(
        &self,
        cluster: &Cluster<'_>,
        scenario: &str,
        point: &Point,
        workload: &Workload,
        site: Site,
    ) -> Setup {
        match self {
            Self::Engine(method) => {
                // Runs on few ranks use fewer threads for each process, but are recorded with the requested number so
                // that they belong to the same scaling study.
                let is_hybrid = self.is_parallel(cluster, &[site.ranks]);
                let threads_per_process = if is_hybrid { cluster.threads_per_process } else { 1 };
                RunJob::new(workload.clone(), method.clone()).setup(
                    scenario,
                    point,
                    Site { threads_per_process, ..site },
                )
            }
            Self::Adapter(adapter) => {
                let mut setup = job::setup(scenario, point, workload, site.ranks);
                setup.engine = adapter.name().to_owned();
                setup.transport = "external".to_owned();
                setup.options = adapter.changed_flags();
                setup
            }
        }
    }

    /// Why it cannot run this workload, if it cannot. Fails if an adapter is invalid or the launcher does not work.
    pub(crate) fn skip_reason(
        &self,
        cluster: &mut Cluster<'_>,
        workload: &Workload,
        site: Site,
    ) -> Outcome<Option<String>> {
        // A broken launcher must fail the suite rather than skip the point.
        cluster.machines(site)?;
        let (skip_reason, admission) = match self {
            Self::Engine(method) => (None, cluster.admit(&RunJob::new(workload.clone(), method.clone()), site, 1)),
            Self::Adapter(adapter) => {
                (adapter.skip_reason(workload, site.ranks)?, check_memory(workload.expectation().list_elements * 8.0))
            }
        };
        Ok(skip_reason.or(admission.err().map(|refusal| refusal.to_string())))
    }

    /// What an adapter would run now.
    pub(crate) fn simulator(&self, workload: &Workload, site: Site) -> Outcome<Option<Simulator>> {
        match self {
            Self::Engine(_) => Ok(None),
            Self::Adapter(adapter) => adapter.identify(workload, site.ranks).map(Some),
        }
    }

    pub(crate) fn time_limit(&self, cluster: &Cluster<'_>) -> Option<Duration> {
        match self {
            Self::Engine(_) => cluster.time_limit,
            Self::Adapter(adapter) => Some(adapter.time_limit(cluster.time_limit)),
        }
    }

    /// Notes the time limit in a record whose run has met it, and how much of that another simulator needs to start.
    pub(crate) fn note_time_limit(&self, record: &mut Record, cluster: &Cluster<'_>) {
        note_time_limit(record, self.time_limit(cluster));
        if let (Self::Adapter(adapter), Some(limit)) = (self, record.time_limit_seconds) {
            record.startup_seconds = match adapter.start(record.setup.ranks, cluster.time_limit).startup {
                // A slow start must not pass for slow work.
                Startup::Overdue => Some(limit),
                startup => startup.seconds(),
            };
        }
    }

    pub(crate) fn measure(
        &self,
        cluster: &mut Cluster<'_>,
        workload: &Workload,
        site: Site,
        trace: Option<&Path>,
    ) -> Outcome<Measurement> {
        match self {
            Self::Engine(method) => {
                let mut job = RunJob::new(workload.clone(), method.clone());
                job.trace = trace.map(Into::into);
                Ok(cluster.run(&job, site)?.0)
            }
            Self::Adapter(adapter) => adapter.run(workload, site.ranks, cluster.time_limit, trace),
        }
    }
}
