//! From a workload and a method to a measurement.

use std::ffi::OsString;
use std::path::Path;

use lapdes_benchmark::{Kernel, ModelKind, Point, Ranks, Totals, WORKLOAD_VERSION, Workload};
use lapdes_engines::Report;
use lapdes_results::{EntityShare, LoadStretch, Measurement, RankShare, Setup};
use serde::{Deserialize, Serialize};

use super::traits::Job;
use crate::registry::Order;
use crate::usage::note_usage;
use crate::{Method, Outcome, Registry, Site};

/// One measured run.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RunJob {
    /// What to run.
    pub workload: Workload,
    /// How.
    pub method: Method,
    /// Where to write a trace. Unlike a path, this can be sent even if it is not UTF-8.
    pub trace: Option<OsString>,
    /// Whether the model's own totals are wanted too.
    pub keeps_totals: bool,
}

/// The run that gives a workload's right answer.
#[derive(Clone, Serialize, Deserialize)]
pub struct ReferenceJob(pub Workload);

impl Job for RunJob {
    type Output = (Measurement, Option<Totals>);

    fn perform(&self, ranks: Ranks<'_>, registry: &Registry) -> Outcome<Option<Self::Output>> {
        let trace = self.trace.as_deref().map(Path::new);
        let order = Order { workload: &self.workload, method: Some(&self.method), trace };
        let Some(report) = registry.runner.run(&order, ranks)? else { return Ok(None) };
        let (mut measured, totals) = summarize(&self.workload, report);
        measured.queue = self.method.queue_used();
        measured.strategy = self.method.strategy_used();
        if registry.shares_entities(&self.method.engine) {
            measured.imbalance = None;
            measured.best_imbalance = None;
        } else {
            measured.placement = Some(self.method.placement.to_string());
        }
        if self.workload.model() != ModelKind::Custom {
            measured.kernel = Some(Kernel::new(self.method.kernel)?.kind().to_string());
        }
        Ok(Some((measured, self.keeps_totals.then_some(totals))))
    }

    fn progress(&self) -> Option<f64> {
        let end = self.workload.end_time().0;
        end.is_finite().then(|| (self.method.progress.time().0 / end).min(1.0))
    }

    #[cfg(feature = "mpi")]
    fn cancel(&self) {
        self.method.progress.cancel();
    }
}

impl Job for ReferenceJob {
    type Output = Measurement;

    fn perform(&self, ranks: Ranks<'_>, registry: &Registry) -> Outcome<Option<Measurement>> {
        let report = registry.runner.run(&Order { workload: &self.0, method: None, trace: None }, ranks)?;
        Ok(report.map(|report| summarize(&self.0, report).0))
    }
}

impl RunJob {
    /// Without a trace or totals.
    pub fn new(workload: Workload, method: Method) -> Self {
        Self { workload, method, trace: None, keeps_totals: false }
    }

    /// What its record says was run. The workload is that of `point` on the site's ranks.
    pub fn setup(&self, scenario: &str, point: &Point, site: Site) -> Setup {
        let mut setup = setup(scenario, point, &self.workload, site.ranks);
        setup.engine.clone_from(&self.method.engine);
        setup.transport = site.transport_name().to_owned();
        setup.options = self.method.changed_flags();
        if site.threads_per_process > 1 {
            setup.options.insert("threads-per-process".to_owned(), site.threads_per_process.to_string());
        }
        if self.trace.is_some() {
            setup.options.insert("trace".to_owned(), "true".to_owned());
        }
        setup
    }
}

/// The part of a record's set-up that does not depend on the engine.
pub fn setup(scenario: &str, point: &Point, workload: &Workload, ranks: u32) -> Setup {
    let mut setup = Setup::default();
    setup.workload = WORKLOAD_VERSION;
    setup.ranks = ranks;
    setup.scenario = scenario.to_owned();
    setup.model = workload.model_name().to_owned();
    setup.parameters = workload.parameters();
    setup.weak_scaling = point.weak_scaling();
    let distinguishing = workload.distinguishing_keys();
    let is_named = |key: &&String| distinguishing.contains(key) || setup.weak_scaling.contains_key(*key);
    setup.named_by = setup.parameters.keys().filter(is_named).cloned().collect();
    setup
}

fn summarize(workload: &Workload, mut report: Report<Totals>) -> (Measurement, Totals) {
    let totals = Totals::merge(std::mem::take(&mut report.tallies));
    let mut measured = Measurement::default();
    measured.events = report.events;
    if workload.model() != ModelKind::Custom {
        measured.sends = Some(totals.sends);
        measured.receives = Some(totals.receives);
        measured.ops = Some(totals.ops);
    }
    measured.counts = workload.model().counts().iter().map(|&name| name.to_owned()).zip(totals.counts).collect();
    measured.digest = Some(report.digest.to_string());
    measured.setup_seconds = Some(report.setup_seconds);
    measured.run_seconds = report.run_seconds;
    measured.events_per_second = report.events_per_second();
    note_usage(&mut measured, report.usage);
    measured.peak_memory_bytes = Some(report.peak_memory_bytes);
    measured.oversubscribed = report.oversubscribed;
    measured.imbalance = Some(report.balance.achieved);
    measured.best_imbalance = Some(report.balance.best);
    measured.speedup_cap = Some(workload.expectation().speedup_cap(report.ranks.len() as u32));
    for sample in &report.load_history {
        let mut stretch = LoadStretch::default();
        stretch.time = sample.time.0;
        stretch.imbalance = sample.imbalance;
        stretch.migrations = sample.migrations;
        measured.imbalance_over_time.push(stretch);
    }
    measured.protocol = report.protocol.map(str::to_owned);
    measured.counters = finite(report.counters);
    measured.sends_by_time.clone_from(&totals.sends_by_time);
    for (rank, reported) in (0..).zip(report.ranks) {
        let mut share = RankShare::default();
        share.rank = rank;
        share.entities = reported.entities;
        share.events = reported.events;
        // The run has failed if a rank's time is longer by more than two clocks can differ.
        share.busy_seconds = reported.busy_seconds.min(report.run_seconds);
        share.wait_seconds = report.run_seconds - share.busy_seconds;
        share.peak_memory_bytes = reported.peak_memory_bytes;
        share.counters = finite(reported.counters);
        measured.per_rank.push(share);
    }
    let share = |entity: &lapdes_benchmark::EntityTotals| {
        let mut share = EntityShare::default();
        share.sends = entity.sends;
        share.receives = entity.receives;
        share.ops = entity.ops;
        share.list_size = entity.list_size;
        share
    };
    measured.entities = totals.entities.iter().map(share).collect();
    (measured, totals)
}

/// JSON has no infinity and no NaN, and an engine's 0 / 0 must not cost a run its record.
fn finite(mut counters: lapdes_engines::Counters) -> lapdes_engines::Counters {
    counters.retain(|_, value| value.is_finite());
    counters
}
