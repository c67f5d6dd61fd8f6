//! Counts the supersteps of a workload or a trace, and finds what its events cost here.

use lapdes_benchmark::{ModelVisitor, Ranks, RunOptions, Totals, Workload};
use lapdes_engines::{EngineKind, Event, Model, Placement};
use lapdes_instrument::Trace;
use lapdes_instrument::pass;
use lapdes_replay::WORD_BYTES;
use lapdes_results::units::seconds;

use super::counting::{Counting, PricedTrace};
use super::scaling::Rates;
use super::supersteps::Supersteps;
use crate::Error;

/// The paper's message size, for a trace that gives none.
const DEFAULT_WORDS: f64 = 10.0;

/// What to predict for.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Subject<'a> {
    /// A workload. It is run twice: once to time it, and once to count its supersteps.
    Workload(&'a Workload),
    /// A trace. An event costs one step of the hold model, plus its `handling_seconds` if it has any.
    Trace(&'a Trace),
    /// A trace, and the seconds that all its events take on one rank of the machine that is predicted for. They
    /// share that time in proportion to what they would otherwise cost.
    TimedTrace(&'a Trace, f64),
}

pub struct Counted {
    pub by_ranks: Vec<Supersteps>,
    /// What all the work takes on this machine. `None` if each event is just one step of the hold model.
    pub local_seconds: Option<f64>,
    pub message_words: f64,
    pub notes: Vec<String>,
}

impl Subject<'_> {
    pub(super) fn given_seconds(self) -> Option<f64> {
        if let Self::TimedTrace(_, seconds) = self { Some(seconds) } else { None }
    }

    pub(super) fn warnings(self) -> Vec<String> {
        match self {
            Self::Workload(_) => Vec::new(),
            Self::Trace(trace) | Self::TimedTrace(trace, _) => trace.warnings().to_vec(),
        }
    }

    pub(super) fn count(self, rank_counts: &[(u32, Rates)], placement: Placement) -> Result<Counted, Error> {
        let counting = Counting {
            rank_counts: rank_counts.iter().map(|&(ranks, rates)| (ranks, rates.lone_sender_factor)).collect(),
            placement,
        };
        match self {
            Self::Workload(workload) => {
                let options = RunOptions::new(EngineKind::Sequential);
                let local_seconds = workload.run(&options, Ranks::Threads(1))?.map(|report| report.run_seconds);
                let message_words = (size_of::<Event<()>>() + workload.payload_bytes()) as f64 / WORD_BYTES;
                let mut by_ranks = workload.visit_without_work(counting)??;
                pass::over_workload(workload, &mut by_ranks)?;
                Ok(Counted { by_ranks, local_seconds, message_words, notes: Vec::new() })
            }
            Self::Trace(trace) | Self::TimedTrace(trace, _) => count_trace(trace, self.given_seconds(), &counting),
        }
    }
}

impl ModelVisitor for Counting {
    type Output = Result<Vec<Supersteps>, Error>;

    fn visit<M: Model<Tally = Totals>>(self, model: &M) -> Self::Output {
        Ok(self.for_model(model)?)
    }
}

fn count_trace(trace: &Trace, given_seconds: Option<f64>, counting: &Counting) -> Result<Counted, Error> {
    let (priced, mut notes) = (PricedTrace::new(trace), Vec::new());
    let handling = &priced.handling;
    notes.push(match (given_seconds, handling.mean) {
        (Some(total), _) => {
            let each = seconds(total / trace.events().len() as f64);
            format!("An event costs {each} on average, as given, which is taken to be its time on the machine that is predicted for.")
        }
        (None, None) => {
            "The trace has no handling_seconds, so the table costs each event one step of the hold model (r = 1), \
             which is the least that it can cost."
                .to_owned()
        }
        (None, Some(_)) => {
            "Each event costs its handling_seconds and one step of the hold model, taken to be times of this machine."
                .to_owned()
        }
    });
    notes.extend(handling.note());
    notes.extend(trace.advice());
    if trace.mean_message_bytes().is_none() {
        notes.push(format!("The trace has no message sizes, so z is the paper's {DEFAULT_WORDS} words."));
    }

    let mut by_ranks = counting.for_trace(&priced)?;
    priced.show_to(&mut by_ranks);
    let message_words =
        trace.mean_message_bytes().map_or(DEFAULT_WORDS, |bytes| (bytes + size_of::<Event<()>>() as f64) / WORD_BYTES);
    Ok(Counted { by_ranks, local_seconds: priced.local_seconds(), message_words, notes })
}
