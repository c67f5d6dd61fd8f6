//! From a workload and its options to a record.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::sync::LazyLock;

use lapdes_benchmark::{Kernel, Ranks, RunOptions, Totals, WORKLOAD_VERSION, Workload};
use lapdes_engines::{AnyEngine, Engine, Report};
use lapdes_instrument::record_workload;
use lapdes_results::{EntityShare, Host, Measurement, Origin, RankShare, Record, Setup};
use serde::{Deserialize, Serialize};

use crate::cluster::{Cluster, Job, Site, mpi_library};
use crate::failure::Outcome;

#[derive(Clone, Serialize, Deserialize)]
pub struct RunJob {
    pub workload: Workload,
    pub options: RunOptions,
    /// As an `OsString`, which can be sent even if it is not UTF-8.
    pub trace: Option<OsString>,
}

impl Job for RunJob {
    type Output = (Measurement, Totals);

    fn perform(&self, ranks: Ranks<'_>) -> Outcome<Option<Self::Output>> {
        let report = match &self.trace {
            None => self.workload.run(&self.options, ranks)?,
            Some(path) => record_workload(&self.workload, &self.options, ranks, path.as_ref())?,
        };
        report.map(|report| self.summarize(report)).transpose()
    }

    fn progress(&self) -> Option<f64> {
        Some(self.options.progress.time().0 / self.workload.end_time().0)
    }
}

impl RunJob {
    pub fn new(workload: Workload, options: RunOptions) -> Self {
        Self { workload, options, trace: None }
    }

    /// Refuses what would fail, before anything is started.
    pub fn check(&self, cluster: &Cluster, site: Site) -> Outcome {
        AnyEngine::new(self.options.engine, self.options.queue).check(self.workload.lookahead(), site.ranks)?;
        Kernel::new(self.options.kernel)?;
        cluster.check_memory(site, self.workload.expectation().memory_bytes(&self.options, site.ranks, site.is_mpi()))
    }

    pub fn record(&self, scenario: &str, site: Site, outcome: Result<Measurement, String>) -> Record {
        Record::new(self.setup(scenario, site), outcome, origin(site))
    }

    pub fn setup(&self, scenario: &str, site: Site) -> Setup {
        let mut setup = setup(scenario, &self.workload, site.ranks);
        (setup.engine, setup.transport) = (self.options.engine.to_string(), site.transport_name().to_owned());
        let (own, plain) = (&self.options, RunOptions::new(self.options.engine));
        let flags = [
            ("queue", own.queue.name(), own.queue != plain.queue),
            ("placement", own.placement.name(), own.placement != plain.placement),
            ("kernel", own.kernel.name(), own.kernel != plain.kernel),
            ("per-entity", "true", own.per_entity),
            ("trace", "true", self.trace.is_some()),
        ];
        setup.options = flags
            .into_iter()
            .filter(|(.., changed)| *changed)
            .map(|(flag, value, _)| (flag.to_owned(), value.to_owned()))
            .collect::<BTreeMap<_, _>>();
        setup
    }

    fn summarize(&self, mut report: Report<Totals>) -> Outcome<(Measurement, Totals)> {
        let totals = Totals::merge(std::mem::take(&mut report.tallies));
        let mut measured = Measurement::default();
        measured.events = report.events;
        (measured.sends, measured.receives, measured.ops) =
            (Some(totals.sends), Some(totals.receives), Some(totals.ops));
        measured.digest = Some(report.digest.to_string());
        (measured.setup_seconds, measured.run_seconds) = (Some(report.setup_seconds), report.run_seconds);
        measured.events_per_second = report.events_per_second();
        measured.peak_memory_bytes = Some(report.peak_memory_bytes);
        measured.oversubscribed = report.oversubscribed;
        (measured.queue, measured.placement) =
            (Some(self.options.queue.to_string()), Some(self.options.placement.to_string()));
        measured.kernel = Some(Kernel::new(self.options.kernel)?.kind().to_string());
        (measured.imbalance, measured.best_imbalance) = (Some(report.balance.achieved), Some(report.balance.best));
        measured.speedup_cap = Some(self.workload.expectation().speedup_cap(report.ranks.len() as u32));
        measured.counters = report.counters;
        measured.sends_by_time.clone_from(&totals.sends_by_time);
        for (rank, reported) in (0..).zip(report.ranks) {
            let mut share = RankShare::default();
            (share.rank, share.entities, share.events) = (rank, reported.entities, reported.events);
            share.busy_seconds = reported.busy_seconds.min(report.run_seconds);
            share.wait_seconds = report.run_seconds - share.busy_seconds;
            (share.peak_memory_bytes, share.counters) = (reported.peak_memory_bytes, reported.counters);
            measured.per_rank.push(share);
        }
        for entity in &totals.entities {
            let mut share = EntityShare::default();
            (share.sends, share.receives, share.ops, share.list_size) =
                (entity.sends, entity.receives, entity.ops, entity.list_size);
            measured.entities.push(share);
        }
        Ok((measured, totals))
    }
}

/// The part of a record's set-up that does not depend on the engine.
pub fn setup(scenario: &str, workload: &Workload, ranks: u32) -> Setup {
    let mut setup = Setup::default();
    (setup.workload, setup.ranks) = (WORKLOAD_VERSION, ranks);
    (setup.scenario, setup.model) = (scenario.to_owned(), workload.model().to_string());
    (setup.parameters, setup.named_by) = (workload.parameters(), workload.distinguishing_keys());
    setup
}

pub fn origin(site: Site) -> Origin {
    static HOST: LazyLock<Host> = LazyLock::new(Host::detect);
    let mut origin = Origin::default();
    origin.command = std::env::args_os().map(|argument| argument.to_string_lossy().into_owned()).collect();
    origin.date = format!("{:.0}", jiff::Timestamp::now());
    origin.version = env!("CARGO_PKG_VERSION").to_owned();
    (origin.compiler, origin.profile) = (env!("LAPDES_COMPILER").to_owned(), env!("LAPDES_PROFILE").to_owned());
    origin.mpi_library = mpi_library(site);
    origin.host = HOST.clone();
    origin
}

pub fn warn_if_unoptimised() {
    if env!("LAPDES_PROFILE") != "release" {
        tell!("warning: this is a debug build, so its timings mean little; build with --release");
    }
}
