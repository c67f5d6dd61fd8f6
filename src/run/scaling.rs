//! Why a run does not get faster with its ranks, and what to try.

use std::fmt::Debug;

use lapdes_benchmark::{Expectation, RunOptions, Workload};
use lapdes_protocols::{EngineKind, Placement};
use lapdes_results::Measurement;
use lapdes_results::units::{count, percent, plural, significant};
use serde::Serialize;

use crate::gpu;
use crate::job::RunJob;

/// Synchronising the ranks once takes about as long as handling this many events that compute nothing.
const SYNC_COST_IN_EVENTS: f64 = 100.0;
/// A run that reaches this fraction of its ideal gets no advice.
const GOOD_ENOUGH: f64 = 0.75;

/// A large GPU has about this many cores, and each is far slower than a CPU's.
const GPU_CORES: f64 = 10_000.0;

/// One cause of poor scaling.
#[derive(Clone, Debug, Serialize)]
pub struct Hindrance {
    /// `shared cores`, `lookahead`, `skew`, `placement`, `rollbacks`, `waiting` or, on a GPU, `too narrow`.
    pub cause: &'static str,
    /// The evidence, and the flag to try.
    pub advice: String,
}

/// The causes that will limit `job` on `ranks` ranks and `cores` cores or, given `measured`, that did limit it.
pub fn hindrances(job: &RunJob, ranks: u32, cores: u32, measured: Option<&Measurement>) -> Vec<Hindrance> {
    let RunJob { workload, options, .. } = job;
    if gpu::is_named(&options.engine) {
        return Vec::from_iter(narrowness(workload).map(|advice| Hindrance { cause: "too narrow", advice }));
    }
    if ranks < 2 {
        return Vec::new();
    }
    let is_oversubscribed = measured.map_or(ranks > cores, |run| run.oversubscribed);
    let causes = [
        ("shared cores", is_oversubscribed.then(|| shared_cores(ranks, cores))),
        ("lookahead", job.while_placing(|| lookahead(workload, options, ranks))),
        ("skew", skew(workload, ranks)),
        ("placement", measured.and_then(|run| placement(options, run))),
        ("rollbacks", measured.and_then(|run| rollbacks(workload, run))),
    ];
    let mut found: Vec<_> =
        causes.into_iter().filter_map(|(cause, advice)| Some(Hindrance { cause, advice: advice? })).collect();
    if found.is_empty() {
        let advice = measured.and_then(|run| waiting(options, run));
        found.extend(advice.map(|advice| Hindrance { cause: "waiting", advice }));
    }
    found
}

/// A GPU runs one lookahead at a time, with one thread for an entity.
fn narrowness(workload: &Workload) -> Option<String> {
    let expected = workload.expectation();
    let in_a_window = (expected.events / (workload.end_time().0 / workload.lookahead()).max(1.0)).max(1.0);
    let limits = [
        (expected.entities, "there are no more entities; try a larger --set n_ent"),
        (in_a_window, "a lookahead has no more events; try more entities, or a larger lookahead"),
        ((1.0 / expected.largest_share).round(), "the busiest entity has too much of the work"),
    ];
    let (threads, cause) = limits.into_iter().min_by(|one, other| one.0.total_cmp(&other.0))?;
    (threads < GPU_CORES).then(|| {
        let (threads, wanted) = (plural(threads as u64, "thread"), count(GPU_CORES));
        format!("it keeps at most {threads} busy, and a GPU needs {wanted} or more: {cause}")
    })
}

fn shared_cores(ranks: u32, cores: u32) -> String {
    if cores < ranks {
        format!("{ranks} ranks take turns on {}; try --ranks {cores}", plural(cores, "core"))
    } else {
        "some ranks share a core although the job has enough; spread them over its nodes and cores".to_owned()
    }
}

fn lookahead(workload: &Workload, options: &RunOptions, ranks: u32) -> Option<String> {
    let expected = workload.expectation();
    let is_shared = options.engine.built_in() == Some(EngineKind::Shared);
    if options.engine.built_in() == Some(EngineKind::Optimistic) || expected.events < 1.0 {
        return None;
    }
    let shortage = |lookahead| lookahead_shortage(workload, &expected, lookahead, ranks, is_shared);
    // The lookahead between ranks is at least the model's own. Finding it may take as long as partitioning the graph.
    let within_ranks = shortage(workload.lookahead())?;
    if is_shared { Some(within_ranks) } else { shortage(workload.lookahead_between_ranks(options.placement, ranks)) }
}

fn lookahead_shortage(
    workload: &Workload,
    expected: &Expectation,
    lookahead: f64,
    ranks: u32,
    is_shared: bool,
) -> Option<String> {
    if lookahead == 0.0 {
        return Some(match is_shared {
            true => {
                "there is none, so only events whose durations overlap run together, each in a batch of its own".into()
            }
            false => "there is none; try --engine optimistic, or for events with durations --engine shared".into(),
        });
    }
    // Engines jump over empty windows, so there are never more windows than events.
    let windows = (workload.end_time().0 / lookahead).max(1.0);
    let lookahead = lookahead.min(workload.end_time().0.max(workload.lookahead()));
    let work_in_a_window = expected.work() / windows.min(expected.events) / f64::from(ranks);
    (work_in_a_window < SYNC_COST_IN_EVENTS).then(|| {
        let has_dial = workload.parameters().contains_key("min_delay");
        format!(
            "on average a rank has {} events within each lookahead of {}, too few to repay synchronising; try --engine \
             optimistic{}",
            significant(expected.events / windows / f64::from(ranks)),
            significant(lookahead),
            if has_dial { ", or a larger --set min_delay" } else { "" }
        )
    })
}

fn skew(workload: &Workload, ranks: u32) -> Option<String> {
    let expected = workload.expectation();
    let cap = expected.speedup_cap(ranks);
    (cap < GOOD_ENOUGH * f64::from(ranks)).then(|| {
        let (share, enough) = (percent(expected.largest_share), cap.round().max(1.0));
        format!(
            "the busiest entity has {share} of the work, so no engine gains more than {}; try --ranks {enough}",
            significant(cap)
        )
    })
}

fn placement(options: &RunOptions, run: &Measurement) -> Option<String> {
    let (achieved, best) = run.imbalance.zip(run.best_imbalance)?;
    (!matches!(options.placement, Placement::Balanced | Placement::Adaptive) && best < 0.9 * achieved).then(|| {
        let (achieved, best) = (significant(achieved), significant(best));
        format!("the busiest rank has {achieved} times the mean load where {best} may do; try --placement balanced")
    })
}

fn rollbacks(workload: &Workload, run: &Measurement) -> Option<String> {
    let efficiency = run.counters.get("efficiency").filter(|&&efficiency| efficiency < GOOD_ENOUGH)?;
    let remedy = if workload.lookahead() > 0.0 { "--engine conservative" } else { "fewer --ranks" };
    Some(format!("{} of the events executed were undone; try {remedy}", percent(1.0 - efficiency)))
}

fn waiting(options: &RunOptions, run: &Measurement) -> Option<String> {
    let waited: f64 = run.per_rank.iter().map(|rank| rank.wait_seconds).sum();
    let share = waited / run.run_seconds / run.per_rank.len() as f64;
    let serial_share = run.counters.get("serial_events").map_or(0.0, |events| events / run.events as f64);
    if serial_share > 1.0 - GOOD_ENOUGH {
        let serial_share = percent(serial_share);
        return Some(format!(
            "one worker ran {serial_share} of the events, as too few were safe at a time; try --ranks 1"
        ));
    }
    let remedy = match options.engine.built_in() {
        Some(EngineKind::Optimistic) => "--engine conservative",
        Some(EngineKind::Conservative | EngineKind::Bsp) if options.placement != Placement::Adaptive => {
            "--placement adaptive, --engine shared or --engine optimistic"
        }
        _ => "--engine optimistic",
    };
    (share > 1.0 - GOOD_ENOUGH && !run.is_too_short()).then(|| {
        format!(
            "the ranks waited {} of the time, though their loads are even overall: the load moves between them, or \
             other programs took their cores; try {remedy}",
            percent(share)
        )
    })
}
