//! Counts the supersteps of a workload or a trace, and finds what its events cost here.

use lapdes_benchmark::{ModelVisitor, Ranks, RunOptions, Totals, Workload};
use lapdes_instrument::internal::Handled;
use lapdes_instrument::pass::Observer;
use lapdes_instrument::{Trace, TraceEvent, pass};
use lapdes_models::Kernel;
use lapdes_protocols::{EngineKind, EntityId, Event, Layout, Model, Placement};
use lapdes_replay::internal::{WORD_BYTES, local_event_seconds};
use lapdes_results::units::seconds;

use super::pricing::Rates;
use super::supersteps::Supersteps;
use crate::{Error, HandlingTimes};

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
                let mut by_ranks = workload.build(Kernel::skipped(), false)?.visit(counting)?;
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
        self.for_model(model)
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
    notes.extend(lapdes_instrument::internal::Grouping::advice(trace));
    if trace.mean_message_bytes().is_none() {
        notes.push(format!("The trace has no message sizes, so z is the paper's {DEFAULT_WORDS} words."));
    }

    let mut by_ranks = counting.for_trace(&priced)?;
    priced.show_to(&mut by_ranks);
    let message_words =
        trace.mean_message_bytes().map_or(DEFAULT_WORDS, |bytes| (bytes + size_of::<Event<()>>() as f64) / WORD_BYTES);
    Ok(Counted { by_ranks, local_seconds: priced.local_seconds(), message_words, notes })
}

pub struct Counting {
    /// Each rank count, with the fraction of g that a rank pays when it is the only sender.
    pub rank_counts: Vec<(u32, f64)>,
    pub placement: Placement,
}

impl Counting {
    pub fn for_model<M: Model>(&self, model: &M) -> Result<Vec<Supersteps>, Error> {
        let counter = |&(ranks, lone_sender_factor): &(u32, f64)| {
            let layout = Layout::new(model, self.placement, ranks)?;
            let lookahead = layout.lookahead_between_ranks(model);
            Ok(Supersteps::new(layout, ranks, model.entities(), lookahead, lone_sender_factor))
        };
        self.rank_counts.iter().map(counter).collect()
    }

    pub fn for_trace(&self, priced: &PricedTrace<'_>) -> Result<Vec<Supersteps>, Error> {
        let trace = priced.trace;
        let lookahead = trace.lookahead().unwrap_or(f64::INFINITY);
        // Each message counts as a link, so that graph placement minimises the messages between ranks.
        let links = |link: &mut dyn FnMut(EntityId, EntityId, f64)| {
            priced.events().for_each(|event| link(event.source, event.destination, 1.0));
        };
        let counter = |&(ranks, lone_sender_factor): &(u32, f64)| {
            let layout =
                Layout::from_links(trace.entities(), &|id| priced.loads[id.index()], &links, self.placement, ranks)?;
            Ok(Supersteps::new(layout, ranks, trace.entities(), lookahead, lone_sender_factor))
        };
        self.rank_counts.iter().map(counter).collect()
    }
}

/// A trace in causal order. An event costs one step of the hold model, and its handling time if the trace has any.
pub struct PricedTrace<'a> {
    trace: &'a Trace,
    order: Vec<Handled>,
    pub handling: HandlingTimes,
    /// The seconds of one step of the hold model on this machine, or `None` if costs are counted in steps.
    step_seconds: Option<f64>,
    loads: Vec<f64>,
}

impl<'a> PricedTrace<'a> {
    pub fn new(trace: &'a Trace) -> Self {
        let handling = HandlingTimes::of(trace);
        let step_seconds = handling.mean.map(|_| local_event_seconds());
        let mut priced = Self {
            trace,
            order: lapdes_instrument::internal::causal_order(trace),
            handling,
            step_seconds,
            loads: Vec::new(),
        };
        let mut loads = vec![0.0; trace.entities() as usize];
        priced.events().for_each(|event| loads[event.destination.index()] += priced.cost(&event));
        priced.loads = loads;
        priced
    }

    fn events(&self) -> impl Iterator<Item = TraceEvent> {
        self.order.iter().map(|handled| self.trace.event(handled.event()))
    }

    fn cost(&self, event: &TraceEvent) -> f64 {
        self.step_seconds.map_or(1.0, |step| step + self.handling.cost(event))
    }

    /// What all its work takes on this machine, if it has handling times.
    pub fn local_seconds(&self) -> Option<f64> {
        self.step_seconds.map(|_| self.loads.iter().sum())
    }

    pub fn show_to(&self, observer: &mut impl Observer) {
        pass::over_trace(self.trace, &self.order, |event| self.cost(event), observer);
    }
}
