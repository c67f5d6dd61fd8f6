//! Runs another simulator: measured runs, and the short unrecorded *probes* that show how long it takes to start,
//! how fast it is, and whether its clock is right.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{MutexGuard, PoisonError};
use std::time::Duration;

use lapdes_benchmark::internal::model_named;
use lapdes_benchmark::{ModelType, Parameters, Workload};
use lapdes_protocols::system::allocation::Allocation;
use lapdes_protocols::system::cores::available_cores;
use lapdes_results::{Measurement, Setup};

use super::description::{Adapter, Start, Startup};
use super::process;
use super::process::{Finished, processes_per_node};
use crate::cluster::machines::THIS_HOST;
use crate::failure::Result;
use crate::job::note_usage;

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
    finished: Finished,
}

/// It is probed once for each rank count.
pub fn start(adapter: &Adapter, ranks: u32, time_limit: Option<Duration>) -> Start {
    let probe = || probe_start(adapter, ranks, patience(adapter, time_limit), adapter.is_launched(ranks));
    starts(adapter).entry(ranks).or_insert_with(probe).clone()
}

/// A start cannot take much longer than a whole run did. The nodes stay as they are, since they name the points.
fn startup_seconds_after_a_run(adapter: &Adapter, ranks: u32, run_seconds: f64) -> Option<f64> {
    let mut starts = starts(adapter);
    let startup = &mut starts.get_mut(&ranks)?.startup;
    if let Startup::Overdue = startup {
        let patience = SHORTEST_PATIENCE + Duration::from_secs_f64(2.0 * run_seconds);
        let seconds = probe_start(adapter, ranks, patience, false).startup.seconds();
        *startup = seconds.map_or(Startup::Unknown, Startup::Seconds);
    }
    startup.seconds()
}

fn starts(adapter: &Adapter) -> MutexGuard<'_, HashMap<u32, Start>> {
    adapter.starts.lock().unwrap_or_else(PoisonError::into_inner)
}

fn patience(adapter: &Adapter, time_limit: Option<Duration>) -> Duration {
    adapter.time_limit(time_limit).mul_f64(SHARE_OF_TIME_LIMIT).clamp(SHORTEST_PATIENCE, LONGEST_PATIENCE)
}

/// A simulator that refuses so little work has started all the same.
fn probe_start(adapter: &Adapter, ranks: u32, patience: Duration, with_rank_reports: bool) -> Start {
    let Some(workload) = probe_workload(adapter, Work::Events, ranks, 1.0) else { return Start::default() };
    let run = |with_rank_reports| run_probe(adapter, &workload, ranks, patience, with_rank_reports).ok();
    let Some(first) = run(with_rank_reports) else {
        return Start { startup: Startup::Overdue, ranks_per_node: None };
    };
    // A launcher may not be one that runs the rest of its line once for each process.
    let threads = adapter.threads_per_process.min(ranks);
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
pub fn probe(adapter: &Adapter, work: Work, ranks: u32, seconds: f64, time_limit: Option<Duration>) -> Option<Probe> {
    let startup = start(adapter, ranks, time_limit).startup.seconds()?;
    let enough = seconds.max(startup);
    let patience = patience(adapter, time_limit).max(Duration::from_secs_f64(startup + 4.0 * enough));
    let mut length = MOST_GROWTH;
    while length <= MOST_LENGTH {
        let workload = probe_workload(adapter, work, ranks, length)?;
        let finished = run_probe(adapter, &workload, ranks, patience, false).ok()?;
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
pub fn claimed_seconds(adapter: &Adapter, probe: &Probe, ranks: u32) -> Result<f64> {
    Ok(read_result(adapter, &probe.finished, &probe.workload, ranks)?.run_seconds)
}

fn run_probe(
    adapter: &Adapter,
    workload: &Workload,
    ranks: u32,
    limit: Duration,
    with_rank_reports: bool,
) -> Result<Finished> {
    adapter.process(&mut adapter.values(workload, ranks), None)?.run(limit, with_rank_reports)
}

/// A workload whose time is in proportion to `length`.
fn probe_workload(adapter: &Adapter, work: Work, ranks: u32, length: f64) -> Option<Workload> {
    let entities = 64.0 * f64::from(ranks);
    let settings = |model| match (work, model) {
        (Work::Operations, "lapdes") => {
            Some(vec![("n_ent", entities), ("s_ent", 2.0), ("m_ent", 1000.0), ("ops_ent", 16.0 * length)])
        }
        (Work::Operations, _) => None,
        (_, "lapdes") => Some(vec![("n_ent", entities), ("s_ent", length), ("end_time", 2.0 + length)]),
        (_, "circuit") => Some(vec![("width", 4.0), ("products", length)]),
        _ => Some(vec![("n_ent", entities), ("end_time", 2.0 * length)]),
    };
    let mut models =
        adapter.models.iter().copied().filter(|name| model_named(name).is_some_and(ModelType::is_built_in));
    let (model, settings) = models.find_map(|model| Some((model, settings(model)?)))?;
    let mut parameters: Parameters = settings.into_iter().map(|(key, value)| (key.to_owned(), value.into())).collect();
    if let Some(rules) = adapter.rules().filter(|_| model == "lapdes") {
        parameters.insert("rules".to_owned(), rules.into());
    }
    Workload::new(model, &parameters).ok()
}

/// Notes the nodes of a run: those that its ranks report, or else all that its launcher may use.
pub fn note_nodes(adapter: &Adapter, setup: &mut Setup, time_limit: Option<Duration>) {
    let ranks = setup.ranks;
    let reported = adapter.is_launched(ranks).then(|| start(adapter, ranks, time_limit).ranks_per_node).flatten();
    let job = Allocation::detect().filter(|job| job.nodes > 1 && adapter.is_launched(ranks));
    (setup.nodes, setup.ranks_per_node) = match (reported, job) {
        (Some(ranks_per_node), _) => (ranks_per_node.len() as u32, ranks_per_node),
        (None, Some(job)) => (job.nodes.min(ranks), Vec::new()),
        (None, None) => (1, vec![ranks]),
    };
}

/// Runs the simulator and parses its output.
pub fn measure(
    adapter: &Adapter,
    workload: &Workload,
    ranks: u32,
    time_limit: Option<Duration>,
    trace: Option<&Path>,
) -> Result<Measurement> {
    let with_rank_reports = start(adapter, ranks, time_limit).ranks_per_node.is_some();
    let process = adapter.process(&mut adapter.values(workload, ranks), trace)?;
    let finished = process.run(adapter.time_limit(time_limit), with_rank_reports)?;
    let mut measured = read_result(adapter, &finished, workload, ranks)?;
    let Finished { account, rank_reports, .. } = finished;
    let (seconds, largest_process_bytes) = (account.sample.seconds(), account.sample.largest_process_bytes);
    measured.note_process_times(seconds, startup_seconds_after_a_run(adapter, ranks, seconds));

    let job = Allocation::detect().filter(|_| adapter.is_launched(ranks));
    let is_all_here = match &rank_reports[..] {
        [] => job.is_none_or(|job| job.nodes == 1 && job.is_here),
        reports => reports.iter().all(|report| report.host == THIS_HOST.name),
    };
    let ranks_cpu_seconds = rank_reports.iter().map(|report| report.cpu_seconds).reduce(|sum, own| sum + own);
    if is_all_here {
        let claimed = measured.run_seconds + measured.setup_seconds.unwrap_or(0.0);
        note_usage(&mut measured, account.sample.usage(ranks_cpu_seconds.unwrap_or(0.0), claimed));
        measured.oversubscribed = ranks > available_cores();
    } else {
        measured.cpu_seconds = ranks_cpu_seconds;
        let nodes = process::processes_per_node(&rank_reports).len() as u32;
        measured.oversubscribed = ranks > job.map_or(nodes * available_cores(), |job| job.cores);
    }
    // The system knows only the largest process, which is the whole simulator if that is one process.
    let is_one_process = !adapter.is_launched(ranks) && measured.cpu_seconds.is_some();
    measured.peak_memory_bytes = measured.peak_memory_bytes.or(largest_process_bytes.filter(|_| is_one_process));
    Ok(measured)
}

fn read_result(adapter: &Adapter, finished: &Finished, workload: &Workload, ranks: u32) -> Result<Measurement> {
    if let Some(status) = &finished.account.failure {
        return Err(finished.failure(&format!("it failed with {status}")));
    }
    adapter.reader.measure(&finished.output, workload, ranks).map_err(|problem| finished.failure(&problem))
}
