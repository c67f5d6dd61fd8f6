//! The system under test: an engine of this program, or another simulator.

use std::rc::Rc;
use std::time::Duration;

use lapdes_benchmark::{Kernel, RunOptions, Scenario, Workload};

use crate::adapter::Adapter;
use crate::cluster::Cluster;
use crate::failure::{Failure, Result};
use crate::gpu;
use crate::site::{Site, TransportKind};

/// A simulator that can run workloads, and so be measured and verified.
#[derive(Clone)]
pub enum SystemUnderTest {
    /// A built-in or registered engine.
    Engine(RunOptions),
    /// Another simulator, which is run through an adapter.
    Adapter(Rc<Adapter>),
}

impl SystemUnderTest {
    /// Its name in results.
    pub fn name(&self) -> String {
        match self {
            Self::Engine(options) => options.engine.to_string(),
            Self::Adapter(adapter) => adapter.name().to_owned(),
        }
    }

    pub fn needs_gpu(&self) -> bool {
        matches!(self, Self::Engine(options) if gpu::is_named(&options.engine))
    }

    /// The rank counts on which to run `workload`. A system that is not parallel runs on one rank, whatever is
    /// `wanted`.
    pub fn rank_counts(&self, cluster: &Cluster, workload: &Workload, wanted: &[u32]) -> Vec<u32> {
        match self {
            Self::Adapter(adapter) if !adapter.runs(workload.model().name) => Vec::new(),
            _ if self.is_parallel(cluster, wanted) => wanted.to_vec(),
            _ => vec![1],
        }
    }

    pub fn is_parallel(&self, cluster: &Cluster, wanted: &[u32]) -> bool {
        match self {
            Self::Adapter(adapter) => adapter.is_parallel(),
            Self::Engine(options) => {
                let accepts = |ranks| cluster.registry.runner.check(options, 1.0, ranks).is_ok();
                !accepts(1) || wanted.iter().chain(&[2]).any(|&ranks| ranks > 1 && accepts(ranks))
            }
        }
    }

    pub fn site(&self, cluster: &Cluster, ranks: u32, transport: Option<TransportKind>) -> Result<Site> {
        match self {
            Self::Engine(options) => cluster.part(ranks, cluster.transport_for(&options.engine, ranks, transport)),
            Self::Adapter(adapter) if cluster.is_launched() => Err(Failure::BadInput(format!(
                "{} starts its own processes, so a launcher's cannot run it; start lapdes without mpiexec or srun, as a \
                 batch script may",
                adapter.name()
            ))),
            Self::Adapter(_) => Ok(Site { ranks, ..Site::ALONE }),
        }
    }

    pub fn time_limit(&self, cluster: &Cluster) -> Option<Duration> {
        match self {
            Self::Engine(_) => cluster.time_limit,
            Self::Adapter(adapter) => Some(adapter.time_limit(cluster.time_limit)),
        }
    }

    /// Checks what no workload changes, and makes `scenario` follow the system's rules, unless the user's `settings` say otherwise.
    pub fn prepare(&self, scenario: &mut Scenario, settings: &[String]) -> Result {
        match self {
            Self::Engine(options) => Ok(Kernel::new(options.kernel).map(drop)?),
            Self::Adapter(adapter) => adapter.impose_rules(scenario, settings),
        }
    }
}
