//! Short unrecorded runs that show how long a simulator takes to start, how fast it is, and whether its clock is right.

use std::time::Duration;

use lapdes_benchmark::{ModelKind, Parameters, Workload};

use super::Adapter;
use super::process::Finished;
use crate::Outcome;

/// The first start of a program also reads it from disk.
const STARTS: usize = 2;
const PATIENCE_FOR_A_START: Duration = Duration::from_secs(3);
const LONGEST_PROBE: Duration = Duration::from_secs(30);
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

impl Adapter {
    /// The time of the simulator's process on next to no work, if it runs a built-in model and ends in time. It is
    /// measured once for each rank count.
    pub(crate) fn startup_seconds(&self, ranks: u32, time_limit: Option<Duration>) -> Option<f64> {
        let measure = || {
            let workload = self.probe_workload(Work::Events, ranks, 1.0)?;
            // A simulator that refuses so little work has started all the same.
            let times = (0..STARTS).map(|_| Some(self.run_probe(&workload, ranks, time_limit).ok()?.account.seconds));
            times.flatten().reduce(f64::min)
        };
        let mut known = self.startups.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        *known.entry(ranks).or_insert_with(measure)
    }

    /// Lengthens a workload of few entities until its work takes `seconds`, and at least as long as the start-up.
    /// There is none if the simulator fails, or takes no longer for more work.
    pub(crate) fn probe(&self, work: Work, ranks: u32, seconds: f64, time_limit: Option<Duration>) -> Option<Probe> {
        let startup = self.startup_seconds(ranks, time_limit)?;
        let enough = seconds.max(startup);
        let mut length = MOST_GROWTH;
        while length <= MOST_LENGTH {
            let workload = self.probe_workload(work, ranks, length)?;
            let finished = self.run_probe(&workload, ranks, time_limit).ok()?;
            if finished.account.failure.is_some() {
                return None;
            }
            let work_seconds = finished.account.seconds - startup;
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

    fn run_probe(&self, workload: &Workload, ranks: u32, time_limit: Option<Duration>) -> Outcome<Finished> {
        // A start-up that is longer than the user's limit must still be measured, or it would pass for slow work.
        let limit = time_limit.map_or(self.timeout, |limit| limit.max(PATIENCE_FOR_A_START)).min(LONGEST_PROBE);
        self.run_process(workload, ranks, limit, None)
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
