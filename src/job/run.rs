//! From a workload and its options to a measurement.

use std::ffi::OsString;
use std::path::Path;

use lapdes_benchmark::{Expectation, Kernel, Ranks, RunOptions, Totals, Workload};
use lapdes_models::EntityTotals;
use lapdes_protocols::system::usage::Usage;
use lapdes_protocols::{Counters, EngineKind, LoadSample, Placement, RankReport, Report};
use lapdes_results::Measurement;
use lapdes_results::internal::{Disturbance, EntityShare, LoadStretch, RankShare};
use serde::{Deserialize, Serialize};

use crate::failure::Result;
use crate::gpu;
use crate::progress::report_partitioning;
use crate::registry::{Registry, Run};
use crate::site::Site;

/// After a traced run, the root alone gathers a row for each entity and sorts a copy, in vectors that double.
const TRACE_HEADER_ENTITY_BYTES: f64 = 72.0;

/// One measured run.
#[derive(Clone, Serialize, Deserialize)]
pub struct RunJob {
    /// What to run.
    pub workload: Workload,
    /// How.
    pub options: RunOptions,
    /// Where to write a trace. Unlike a path, this can be sent even if it is not UTF-8.
    pub trace: Option<OsString>,
    /// Whether the model's own totals are wanted too.
    pub keeps_totals: bool,
}

impl RunJob {
    /// Without a trace or totals.
    pub fn new(workload: Workload, options: RunOptions) -> Self {
        Self { workload, options, trace: None, keeps_totals: false }
    }

    pub fn perform(&self, ranks: Ranks<'_>, registry: &Registry) -> Result<Option<(Measurement, Option<Totals>)>> {
        let (options, trace) = (&self.options, self.trace.as_deref().map(Path::new));
        let Some(report) = registry.runner.run(&self.workload, Run { options, trace, ranks })? else { return Ok(None) };
        let (mut measured, totals) = summarize(&self.workload, report);
        // A registered engine brings its own queue.
        measured.queue = options.engine.built_in().map(|_| options.queue.to_string());
        measured.strategy =
            (options.engine == EngineKind::Shared.into()).then(|| options.engine_options.strategy.to_string());
        let is_on_gpu = gpu::is_named(&options.engine);
        if is_on_gpu || registry.shares_entities(&options.engine) {
            measured.imbalance = None;
            measured.best_imbalance = None;
        } else {
            measured.placement = Some(options.placement.to_string());
        }
        if self.workload.model().is_built_in() && !is_on_gpu {
            measured.kernel = Some(Kernel::new(options.kernel)?.kind().to_string());
        }
        Ok(Some((measured, self.keeps_totals.then_some(totals))))
    }

    /// Does `work`, which may place the job's entities in this process, with a progress line if that can take long.
    pub fn while_placing<T>(&self, work: impl FnOnce() -> T) -> T {
        if self.options.placement == Placement::Graph { report_partitioning(|| true, work) } else { work() }
    }

    /// The expected peak memory at `site`, with that of the caller if it holds `repeats` measurements at once.
    pub fn memory_bytes(&self, site: Site, repeats: u32) -> f64 {
        let expected = self.expectation();
        site.memory_bytes(&expected, &self.options) + self.kept_bytes(&expected, repeats)
    }

    pub fn expectation(&self) -> Expectation {
        let untraced = self.workload.expectation();
        if self.trace.is_some() { untraced.traced() } else { untraced }
    }

    /// The memory of the measurements that the caller holds.
    fn kept_bytes(&self, expected: &Expectation, repeats: u32) -> f64 {
        let rows = if self.options.per_entity { expected.entities * f64::from(repeats) } else { 0.0 };
        rows * size_of::<lapdes_results::internal::EntityShare>() as f64 * 2.0
    }

    /// The peak memory of each process of an MPI job.
    pub fn memory_by_process(&self, site: Site, repeats: u32) -> Vec<f64> {
        let (options, expected) = (&self.options, self.expectation());
        let untraced = self.workload.memory_by_process(options, site.ranks, site.threads_per_process);
        let tracing = site.memory_bytes(&expected, options) - untraced.iter().sum::<f64>();
        let mut by_process: Vec<_> = untraced.iter().map(|own| own + tracing / untraced.len() as f64).collect();
        by_process[0] += self.kept_bytes(&expected, repeats);
        if self.trace.is_some() {
            by_process[0] += expected.entities * TRACE_HEADER_ENTITY_BYTES;
        }
        by_process
    }
}

pub fn summarize(workload: &Workload, mut report: Report<Totals>) -> (Measurement, Totals) {
    let totals = Totals::merge(std::mem::take(&mut report.tallies));
    let counted = |count| workload.model().is_built_in().then_some(count);
    let run_seconds = report.run_seconds;
    let stretch = |&LoadSample { time, imbalance, migrations, .. }| LoadStretch { time: time.0, imbalance, migrations };
    let rank_share = |(rank, reported): (u32, &RankReport)| {
        // The run has failed if a rank's time is longer by more than two clocks can differ.
        let busy_seconds = reported.busy_seconds.min(run_seconds);
        RankShare {
            rank,
            entities: reported.entities,
            events: reported.events,
            busy_seconds,
            wait_seconds: run_seconds - busy_seconds,
            peak_memory_bytes: reported.peak_memory_bytes,
            counters: finite(reported.counters.clone()),
        }
    };
    let entity_share =
        |&EntityTotals { sends, receives, ops, list_size, .. }| EntityShare { sends, receives, ops, list_size };
    let mut measured = Measurement {
        events: report.events,
        sends: counted(totals.sends),
        receives: counted(totals.receives),
        ops: counted(totals.ops),
        counts: workload.model().counts.iter().map(|&name| name.to_owned()).zip(totals.counts).collect(),
        digest: Some(report.digest.to_string()),
        setup_seconds: Some(report.setup_seconds),
        run_seconds,
        events_per_second: report.events_per_second(),
        peak_memory_bytes: Some(report.peak_memory_bytes),
        oversubscribed: report.oversubscribed,
        imbalance: Some(report.balance.achieved),
        best_imbalance: Some(report.balance.best),
        speedup_cap: Some(workload.expectation().speedup_cap(report.ranks.len() as u32)),
        imbalance_over_time: report.load_history.iter().map(stretch).collect(),
        protocol: report.protocol.map(str::to_owned),
        counters: finite(report.counters),
        sends_by_time: totals.sends_by_time.clone(),
        per_rank: (0..).zip(&report.ranks).map(rank_share).collect(),
        entities: totals.entities.iter().map(entity_share).collect(),
        ..Measurement::default()
    };
    note_usage(&mut measured, report.usage);
    (measured, totals)
}

/// JSON has no infinity and no NaN, and an engine's 0 / 0 must not cost a run its record.
fn finite(mut counters: Counters) -> lapdes_engines::Counters {
    counters.retain(|_, value| value.is_finite());
    counters
}

/// Notes what a run took from its machines, and they from it.
pub fn note_usage(measured: &mut Measurement, usage: Usage) {
    // The counters behind a share give it no more digits than this.
    let rounded = |share: f64| (1000.0 * share).round() / 1000.0;
    measured.cpu_seconds = usage.cpu_seconds;
    measured.disturbance = usage.disturbance.map(|lost| Disturbance {
        run_queue: rounded(lost.run_queue),
        other_processes: rounded(lost.other_processes),
        overload: rounded(lost.overload),
        stolen: lost.stolen.map(rounded),
        suspended: rounded(lost.suspended),
        throttled: rounded(lost.throttled),
    });
    measured.disturbed = measured.disturbance.and_then(|disturbance| disturbance.is_significant());
}
