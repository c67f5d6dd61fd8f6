//! One point on another simulator, outside a suite.

use std::rc::Rc;

use lapdes_benchmark::{Scenario, Workload};
use lapdes_results::{Measurement, Record, Setup};

use crate::{Adapter, Cluster, Failure, Outcome, Site, SystemUnderTest};

/// A workload that an adapter has been found able to run.
pub struct ExternalRun {
    system: SystemUnderTest,
    workload: Workload,
    site: Site,
    setup: Setup,
}

impl ExternalRun {
    /// `settings` are those that the user has applied to `scenario`, which the adapter's rules do not override.
    ///
    /// # Errors
    /// If the simulator cannot run the scenario on `ranks` ranks.
    pub fn new(
        adapter: Adapter,
        (mut scenario, settings): (Scenario, &[String]),
        ranks: u32,
        cluster: &mut Cluster<'_>,
    ) -> Outcome<Self> {
        adapter.impose_rules(&mut scenario, settings, cluster.listener)?;
        let point = scenario.point()?;
        let workload = point.workload_on(ranks)?;
        let refuse = |reason: String| Err(Failure::BadInput(reason));
        if !adapter.runs(workload.model_name()) {
            let (name, models) = (adapter.name(), adapter.models().join(" or "));
            return refuse(format!("{name} needs a scenario of model {models}"));
        }
        if ranks > 1 && !adapter.is_parallel() {
            return refuse(format!("{} runs on one rank only", adapter.name()));
        }
        let adapter = Rc::new(adapter);
        let system = SystemUnderTest::Adapter(adapter.clone());
        let site = system.site(cluster, ranks, None)?;
        if let Some(reason) = system.skip_reason(cluster, &workload, site)? {
            return refuse(reason);
        }
        let mut setup = system.setup(cluster, scenario.name(), &point, &workload, site);
        adapter.note_nodes(&mut setup, cluster.time_limit);
        Ok(Self { system, workload, site, setup })
    }

    /// What it runs.
    pub fn workload(&self) -> &Workload {
        &self.workload
    }

    /// Runs the simulator once.
    ///
    /// # Errors
    /// If it fails, or the time is up.
    pub fn measure(&self, cluster: &mut Cluster<'_>) -> Outcome<Measurement> {
        self.system.measure(cluster, &self.workload, self.site, None)
    }

    /// The record of a run that has just ended.
    pub fn record(&self, cluster: &Cluster<'_>, outcome: Result<Measurement, String>, label: Option<&str>) -> Record {
        let mut record = cluster.record(self.setup.clone(), outcome, self.site, label);
        record.origin.simulator = self.system.simulator(&self.workload, self.site).ok().flatten().map(Box::new);
        self.system.note_time_limit(&mut record, cluster);
        record
    }
}
