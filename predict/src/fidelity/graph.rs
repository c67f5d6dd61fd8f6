//! Tries tables of traffic, the coarsest first, until one is like the trace.

use std::io::Write;

use lapdes_benchmark::{ModelKind, ModelVisitor, Parameters, Totals, TrafficTable};
use lapdes_engines::{EntityId, Model, Time};
use lapdes_instrument::{Fit, Trace, TrafficFit};

use super::{Fidelity, Profile, workload_to_count};
use crate::Error;
use crate::speedup::pass::{self, Observer, Ticket};

/// A short trace is one throw of the dice, and so is its mimic. Seeds are tried while their events are fewer in all.
const EVENTS_FOR_SEEDS: u64 = 1_000_000;
const MOST_SEEDS: u64 = 24;
/// The search stops at this misfit.
const GOOD_ENOUGH: f64 = 0.05;
/// A finer table must make the misfit so much smaller.
const WORTH_MORE_ROWS: f64 = 0.02;
/// In lengths of the trace.
const LONGEST_RUN: f64 = 16.0;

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
pub fn fit_graph(trace: &Trace) -> Result<(Fit, TrafficTable, Fidelity), Error> {
    let (mut fit, wanted, traffic) = (Fit::for_graph(trace), Profile::of_trace(trace)?, TrafficFit::new(trace));
    let seeds = (EVENTS_FOR_SEEDS / wanted.events).clamp(1, MOST_SEEDS);
    let mut best: Option<Candidate> = None;
    'search: for level in TrafficFit::LEVELS {
        let file = write_temporary(&traffic.table(level).map_err(Error::Mimic)?)?;
        let mut parameters = fit.parameters.clone();
        parameters.insert("edges".to_owned(), file.path().display().to_string().into());
        parameters.insert("delays".to_owned(), TrafficFit::law_of_delays(level).into());
        for seed in 1..=seeds {
            parameters.insert("seed".to_owned(), seed.into());
            let candidate = try_out(level, parameters.clone(), &wanted, traffic.length())?;
            let margin = |best: &Candidate| if level > best.level { WORTH_MORE_ROWS } else { 0.0 };
            if best.as_ref().is_none_or(|best| candidate.misfit + margin(best) < best.misfit) {
                best = Some(candidate);
            }
            if best.as_ref().is_some_and(|best| best.misfit <= GOOD_ENOUGH) {
                break 'search;
            }
        }
    }
    let best = best.ok_or_else(|| Error::Mimic("no table was tried".into()))?;
    fit.parameters = best.parameters;
    fit.parameters.shift_remove("edges");
    if seeds > 1 {
        fit.notes.push(format!("seed: the most like the trace of up to {seeds}; another may be less so"));
    }
    Ok((fit, traffic.table(best.level).map_err(Error::Mimic)?, best.fidelity))
}

fn write_temporary(table: &TrafficTable) -> Result<tempfile::NamedTempFile, Error> {
    let written = tempfile::NamedTempFile::new().and_then(|mut file| {
        file.write_all(table.to_string().as_bytes())?;
        Ok(file)
    });
    written.map_err(|error| Error::Mimic(format!("cannot write a temporary file: {error}")))
}

fn try_out(level: usize, mut parameters: Parameters, wanted: &Profile, length: f64) -> Result<Candidate, Error> {
    let latest = LONGEST_RUN * length;
    parameters.insert("end_time".to_owned(), latest.into());
    let counter = Counter {
        wanted: wanted.events,
        events: 0,
        instant: Time::ZERO,
        before_instant: 0,
        previous: Time::ZERO,
        end: None,
    };
    let end = workload_to_count(ModelKind::Graph, &parameters)?.visit_without_work(counter)??;
    parameters.insert("end_time".to_owned(), end.unwrap_or(latest).into());
    let mimic = Profile::of_workload(&workload_to_count(ModelKind::Graph, &parameters)?, 1.0)?;

    let error = |own: f64, wanted: f64| (own / wanted - 1.0).abs();
    let mut misfit = 3.0 * error(mimic.events as f64, wanted.events as f64);
    for (own, wanted) in mimic.speedups.iter().zip(&wanted.speedups) {
        let weight = if own.ranks == 8 { 1.0 } else { 0.5 };
        misfit = misfit.max(weight * error(own.sync, wanted.sync).max(error(own.asynchronous, wanted.asynchronous)));
    }
    let fidelity = Fidelity::between(ModelKind::Graph, wanted.clone(), mimic);
    Ok(Candidate { misfit: misfit + 0.02 * fidelity.differences.len() as f64, level, parameters, fidelity })
}

/// Finds the `end_time` that gives a number of events. A run to any time is the start of a longer one.
struct Counter {
    wanted: u64,
    events: u64,
    /// The latest time, the events before it, and the time before it.
    instant: Time,
    before_instant: u64,
    previous: Time,
    end: Option<f64>,
}

impl ModelVisitor for Counter {
    type Output = Result<Option<f64>, lapdes_engines::Error>;

    fn visit<M: Model<Tally = Totals>>(mut self, model: &M) -> Self::Output {
        pass::over_model(model, &mut self).map(|()| self.end)
    }
}

impl Observer for Counter {
    fn initial(&mut self, _: Ticket) {}

    fn handle(&mut self, _: Ticket, time: Time, _: EntityId, _: f64) {
        if time > self.instant {
            if self.events >= self.wanted {
                let is_too_many =
                    self.events - self.wanted > self.wanted - self.before_instant && self.before_instant > 0;
                let (last, next) = if is_too_many { (self.previous, self.instant) } else { (self.instant, time) };
                self.end = Some(short_number_between(last.0, next.0));
            }
            self.previous = std::mem::replace(&mut self.instant, time);
            self.before_instant = self.events;
        }
        self.events += 1;
    }

    fn send(&mut self, _: Ticket, _: Time, _: EntityId, _: EntityId) {}

    fn has_seen_enough(&self) -> bool {
        self.end.is_some()
    }
}

/// Above `low`, and up to `high`.
fn short_number_between(low: f64, high: f64) -> f64 {
    let rounded = (0..17).filter_map(|digits| format!("{:.digits$e}", low.midpoint(high)).parse().ok());
    rounded.into_iter().find(|&number| low < number && number <= high).unwrap_or(high)
}
