//! Fits the graph model by trying traffic tables, the coarsest first, until a run of one resembles the trace.

use std::io::Write;

use lapdes_benchmark::{Parameters, Workload};
use lapdes_instrument::internal::{MimicModel, TrafficFit};
use lapdes_instrument::pass::{Observer, Ticket};
use lapdes_instrument::{Fit, Trace, pass};
use lapdes_models::graph::TrafficTable;
use lapdes_protocols::{EntityId, Time};

use super::{Fidelity, Profile, no_mimic, workload_to_count};
use crate::Error;

/// A short trace is one noisy sample, and so is a run of its mimic, so several seeds are tried. Their runs have at most
/// about this many events in total.
const EVENTS_FOR_SEEDS: u64 = 500_000;
const MAX_SEEDS: u64 = 24;
/// After this many seeds, a table that is well behind the best is abandoned.
const MIN_SEEDS: u64 = 6;
/// A finer table is skipped if its rows average fewer events than this, because it would be close to a copy of the
/// trace.
const MIN_EVENTS_PER_ROW: u64 = 2;
/// The search stops at this misfit.
const GOOD_ENOUGH: f64 = 0.05;
/// A finer table is preferred only if it lowers the misfit by this much.
const WORTH_MORE_ROWS: f64 = 0.02;
/// The longest run that is tried, as a multiple of the trace's length.
const LONGEST_RUN: f64 = 40.0;

struct Candidate {
    misfit: f64,
    level: usize,
    parameters: Parameters,
    fidelity: Fidelity,
}

/// Fits the `graph` model. The fit's parameters lack only `edges`, which must name a file with the table.
///
/// # Errors
/// If the trace is beyond the model's limits, or no temporary file can be written.
pub fn fit_graph(trace: &Trace, run_seconds: Option<f64>) -> Result<(Fit, TrafficTable, Fidelity), Error> {
    let (mut fit, wanted, traffic) =
        (Fit::to(MimicModel::Graph, trace, run_seconds), Profile::of_trace(trace)?, TrafficFit::new(trace));
    let seeds = (EVENTS_FOR_SEEDS / wanted.events).clamp(1, MAX_SEEDS);
    let mut best: Option<Candidate> = None;
    'search: for level in TrafficFit::LEVELS {
        let table = traffic.table(level).map_err(no_mimic)?;
        if best.is_some() && table.rows().len() as u64 * MIN_EVENTS_PER_ROW > wanted.events {
            continue;
        }
        let file = write_temporary(&table)?;
        let mut parameters = fit.parameters.clone();
        parameters.insert("edges".to_owned(), file.path().display().to_string().into());
        parameters.extend(TrafficFit::parameters(level));
        let mut best_of_level = f64::MAX;
        for seed in 1..=seeds {
            let to_beat = best.as_ref().map_or(f64::MAX, |best| best.misfit);
            if seed > MIN_SEEDS && best_of_level > to_beat + GOOD_ENOUGH {
                break;
            }
            parameters.insert("seed".to_owned(), seed.into());
            let candidate = evaluate(level, parameters.clone(), &wanted, traffic.length(), to_beat)?;
            best_of_level = best_of_level.min(candidate.misfit);
            let margin = |best: &Candidate| if level > best.level { WORTH_MORE_ROWS } else { 0.0 };
            if best.as_ref().is_none_or(|best| candidate.misfit + margin(best) < best.misfit) {
                best = Some(candidate);
            }
            if best.as_ref().is_some_and(|best| best.misfit <= GOOD_ENOUGH) {
                break 'search;
            }
        }
    }
    let best = best.ok_or_else(|| no_mimic("no table was tried".into()))?;
    fit.parameters = best.parameters;
    fit.parameters.shift_remove("edges");
    if seeds > 1 {
        fit.notes.push(format!("seed: the most like the trace of up to {seeds}; another may be less so"));
    }
    Ok((fit, traffic.table(best.level).map_err(no_mimic)?, best.fidelity))
}

fn write_temporary(table: &TrafficTable) -> Result<tempfile::NamedTempFile, Error> {
    let written = tempfile::NamedTempFile::new().and_then(|mut file| {
        file.write_all(table.to_string().as_bytes())?;
        Ok(file)
    });
    written.map_err(|error| no_mimic(format!("cannot write a temporary file: {error}")))
}

fn evaluate(
    level: usize,
    mut parameters: Parameters,
    wanted: &Profile,
    length: f64,
    to_beat: f64,
) -> Result<Candidate, Error> {
    let mut ending_at = |end_time: f64| {
        parameters.insert("end_time".to_owned(), end_time.into());
        workload_to_count(MimicModel::Graph, &parameters)
    };
    let longest = ending_at(LONGEST_RUN * length)?;
    let end_time = find_end(&longest, wanted.events, length)?;
    let mimic = Profile::of_workload(&ending_at(end_time)?, 1.0)?;

    let error = |own: f64, wanted: f64| (own / wanted - 1.0).abs();
    // The event count must be within 5%, which is much tighter than the other measures, so it weighs more.
    let mut misfit = 6.0 * (error(mimic.events as f64, wanted.events as f64) - 0.02);
    for (own, wanted) in mimic.speedups.iter().zip(&wanted.speedups) {
        let weight = if own.ranks == 8 { 1.0 } else { 0.5 };
        misfit = misfit.max(weight * error(own.sync, wanted.sync).max(error(own.asynchronous, wanted.asynchronous)));
    }
    if misfit < to_beat && wanted.events <= EVENTS_FOR_SEEDS / 2 {
        let tenfold = count_events(&longest, 10.0 * end_time, 20 * wanted.events)?;
        misfit = misfit.max(0.5 * error(tenfold as f64, 10.0 * wanted.events as f64));
    }
    let fidelity = Fidelity::between(MimicModel::Graph, wanted.clone(), mimic);
    Ok(Candidate { misfit: misfit + 0.02 * fidelity.differences.len() as f64, level, parameters, fidelity })
}

// How a mimic's event count grows with its `end_time`. A shorter run is a prefix of a longer one, so one long run
// gives the count for every end time.

/// The event count may be off by this fraction if that brings the end time nearer to the trace's length.
const COUNT_TOLERANCE: f64 = 0.02;

/// An observer that calls `stops_at` with each new time stamp and the number of events before it, until that returns
/// true.
struct Instants<'a> {
    stops_at: &'a mut (dyn FnMut(f64, u64) -> bool + Send),
    now: Time,
    events: u64,
    has_stopped: bool,
}

fn watch(workload: &Workload, stops_at: &mut (dyn FnMut(f64, u64) -> bool + Send)) -> Result<(), Error> {
    Ok(pass::over_workload(workload, &mut Instants { stops_at, now: Time::ZERO, events: 0, has_stopped: false })?)
}

impl Observer for Instants<'_> {
    fn initial(&mut self, _: Ticket) {}

    fn handle(&mut self, _: Ticket, time: Time, _: EntityId, _: f64) {
        if time > std::mem::replace(&mut self.now, time) {
            self.has_stopped = (self.stops_at)(time.0, self.events);
        }
        self.events += 1;
    }

    fn send(&mut self, _: Ticket, _: Time, _: EntityId, _: EntityId) {}

    fn has_seen_enough(&self) -> bool {
        self.has_stopped
    }
}

/// Counts the events before `end_time`. It stops early once the count exceeds `most`.
pub fn count_events(workload: &Workload, end_time: f64, most: u64) -> Result<u64, Error> {
    let mut counted = 0;
    watch(workload, &mut |time, events| {
        counted = events;
        time >= end_time || events > most
    })?;
    Ok(counted)
}

/// The end time whose event count is nearest to `wanted`. Among those within the tolerance, it is the one nearest to
/// `length`.
pub fn find_end(workload: &Workload, wanted: u64, length: f64) -> Result<f64, Error> {
    let (mut best, mut previous) = (((f64::MAX, f64::MAX), (0.0, workload.end_time().0)), 0.0);
    watch(workload, &mut |time, events| {
        let error = (events as f64 / wanted as f64 - 1.0).abs();
        // Every end above the previous instant, and up to this one, gives these events.
        let misfit =
            (error.max(COUNT_TOLERANCE), (length.clamp(previous, time) - length).abs() + error * 1e-3 * length);
        if misfit < best.0 && events > 0 {
            best = (misfit, (previous, time));
        }
        previous = time;
        events > wanted && error > COUNT_TOLERANCE
    })?;
    let (low, high) = best.1;
    let aim = if low < length && length < high { length } else { low.midpoint(high) };
    let rounded = (2..17).filter_map(|digits| format!("{aim:.digits$e}").parse().ok());
    Ok(rounded.into_iter().find(|&end| low < end && end <= high).unwrap_or(high))
}
