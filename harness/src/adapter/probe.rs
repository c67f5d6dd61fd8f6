//! Short unrecorded runs that show how long a simulator takes to start, how fast it is, and whether its clock is right.

use std::collections::HashMap;
use std::sync::{MutexGuard, PoisonError};
use std::time::Duration;

use lapdes_benchmark::{ModelKind, Parameters, Workload};

use super::Adapter;
use super::process::Finished;
use super::rank_reports::processes_per_node;
use super::template::Values;
use crate::Outcome;

/// The first start of a program also reads it from disk.
const STARTS: usize = 2;
/// Until a run has shown that the simulator ends at all, a probe gets this share of the time limit, within these bounds.
const SHARE_OF_TIME_LIMIT: f64 = 0.1;
const SHORTEST_PATIENCE: Duration = Duration::from_millis(500);
const LONGEST_PATIENCE: Duration = Duration::from_secs(30);
/// A probe grows by at most this factor at a time, up to a length that no simulator does in a second.
const MOST_GROWTH: f64 = 32.0;
const MOST_LENGTH: f64 = (1 << 20) as f64;

/// What a probe is made of.
#[derive(Clone, Copy)]
pub enum Work {
    Events,
    /// Of the kernel, in La-pdes.
    Operations,
}

/// A probe that took long enough to time.
pub struct Probe {
    pub workload: Workload,
    /// Its process's time, less the start-up.
    pub work_seconds: f64,
    pub(super) finished: Finished,
}

/// What a simulator showed on next to no work.
#[derive(Clone, Default)]
pub struct Start {
    pub startup: Startup,
    /// If each process that its launcher started has reported its machine.
    pub ranks_per_node: Option<Vec<u32>>,
}

/// How long its process took.
#[derive(Clone, Copy, Default)]
pub enum Startup {
    Seconds(f64),
    /// It starts slowly or hangs. After a run that ends, it is given longer.
    Overdue,
    /// It runs no built-in model, or hangs on so little work.
    #[default]
    Unknown,
}

impl Startup {
    pub fn seconds(self) -> Option<f64> {
        if let Self::Seconds(seconds) = self { Some(seconds) } else { None }
    }
}

impl Adapter {
    /// It is probed once for each rank count.
    pub(crate) fn start(&self, ranks: u32, time_limit: Option<Duration>) -> Start {
        let probe = || self.probe_start(ranks, self.patience(time_limit), self.is_launched(ranks));
        self.starts().entry(ranks).or_insert_with(probe).clone()
    }

    /// A start cannot take much longer than a whole run did. The nodes stay as they are, since they name the points.
    pub(super) fn startup_seconds_after_a_run(&self, ranks: u32, run_seconds: f64) -> Option<f64> {
        let mut starts = self.starts();
        let startup = &mut starts.get_mut(&ranks)?.startup;
        if let Startup::Overdue = startup {
            let patience = SHORTEST_PATIENCE + Duration::from_secs_f64(2.0 * run_seconds);
            let seconds = self.probe_start(ranks, patience, false).startup.seconds();
            *startup = seconds.map_or(Startup::Unknown, Startup::Seconds);
        }
        startup.seconds()
    }

    fn starts(&self) -> MutexGuard<'_, HashMap<u32, Start>> {
        self.starts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn patience(&self, time_limit: Option<Duration>) -> Duration {
        self.time_limit(time_limit).mul_f64(SHARE_OF_TIME_LIMIT).clamp(SHORTEST_PATIENCE, LONGEST_PATIENCE)
    }

    /// A simulator that refuses so little work has started all the same.
    fn probe_start(&self, ranks: u32, patience: Duration, with_rank_reports: bool) -> Start {
        let Some(workload) = self.probe_workload(Work::Events, ranks, 1.0) else { return Start::default() };
        let run = |with_rank_reports| self.run_probe(&workload, ranks, patience, with_rank_reports).ok();
        let Some(first) = run(with_rank_reports) else {
            return Start { startup: Startup::Overdue, ranks_per_node: None };
        };
        // A launcher may not be one that runs the rest of its line once for each process.
        let threads = self.threads_per_process.min(ranks);
        let have_all_reported = first.rank_reports.len() as u32 * threads == ranks;
        let ranks_per_node = processes_per_node(&first.rank_reports).into_iter().map(|processes| processes * threads);
        let first = Some(first).filter(|_| have_all_reported || !with_rank_reports);
        let more = (usize::from(first.is_some())..STARTS).map_while(|_| run(have_all_reported));
        let seconds = first.into_iter().chain(more).map(|start| start.account.sample.seconds()).reduce(f64::min);
        Start {
            startup: seconds.map_or(Startup::Overdue, Startup::Seconds),
            ranks_per_node: have_all_reported.then(|| ranks_per_node.collect()),
        }
    }

    /// Lengthens a workload of few entities until its work takes `seconds`, and at least as long as the start-up.
    /// There is none if the simulator fails, or takes no longer for more work.
    pub(crate) fn probe(&self, work: Work, ranks: u32, seconds: f64, time_limit: Option<Duration>) -> Option<Probe> {
        let startup = self.start(ranks, time_limit).startup.seconds()?;
        let enough = seconds.max(startup);
        let patience = self.patience(time_limit).max(Duration::from_secs_f64(startup + 4.0 * enough));
        let mut length = MOST_GROWTH;
        while length <= MOST_LENGTH {
            let workload = self.probe_workload(work, ranks, length)?;
            let finished = self.run_probe(&workload, ranks, patience, false).ok()?;
            if finished.account.failure.is_some() {
                return None;
            }
            let work_seconds = finished.account.sample.seconds() - startup;
            if work_seconds >= enough {
                return Some(Probe { workload, work_seconds, finished });
            }
            length *= (1.5 * enough / work_seconds.max(0.0)).clamp(2.0, MOST_GROWTH).round();
        }
        None
    }

    /// The run time that the simulator gave for `probe`.
    pub(crate) fn claimed_seconds(&self, probe: &Probe, ranks: u32) -> Outcome<f64> {
        Ok(self.read_result(&probe.finished, &probe.workload, ranks)?.run_seconds)
    }

    fn run_probe(
        &self,
        workload: &Workload,
        ranks: u32,
        limit: Duration,
        with_rank_reports: bool,
    ) -> Outcome<Finished> {
        self.process(&mut Values::new(self, workload, ranks), None)?.run(limit, with_rank_reports)
    }

    /// A workload whose time is in proportion to `length`.
    fn probe_workload(&self, work: Work, ranks: u32, length: f64) -> Option<Workload> {
        let entities = 64.0 * f64::from(ranks);
        let settings = |model| match (work, model) {
            (Work::Operations, ModelKind::LaPdes) => {
                Some(vec![("n_ent", entities), ("s_ent", 2.0), ("m_ent", 1000.0), ("ops_ent", 16.0 * length)])
            }
            (Work::Operations, _) => None,
            (_, ModelKind::LaPdes) => Some(vec![("n_ent", entities), ("s_ent", length), ("end_time", 2.0 + length)]),
            (_, ModelKind::Circuit) => Some(vec![("width", 4.0), ("products", length)]),
            (_, ModelKind::Custom) => None,
            _ => Some(vec![("n_ent", entities), ("end_time", 2.0 * length)]),
        };
        let mut models = self.models.iter().filter_map(|name| name.parse::<ModelKind>().ok());
        let (model, settings) = models.find_map(|model| Some((model, settings(model)?)))?;
        let mut parameters: Parameters =
            settings.into_iter().map(|(key, value)| (key.to_owned(), value.into())).collect();
        if let Some(rules) = self.rules().filter(|_| model == ModelKind::LaPdes) {
            parameters.insert("rules".to_owned(), rules.into());
        }
        Workload::new(model, &parameters).ok()
    }
}
