//! The figures on which a mimic is compared with its trace. The same observer measures both.

use std::collections::HashSet;

use lapdes_benchmark::{ModelVisitor, Totals, Workload};
use lapdes_instrument::pass::{Observer, Ticket};
use lapdes_instrument::{Trace, pass};
use lapdes_models::Kernel;
use lapdes_protocols::{EntityId, Model, Placement, Time};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoroshiro128PlusPlus;
use serde::Serialize;

use crate::speedup::subject::{Counting, PricedTrace};
use crate::speedup::supersteps::Supersteps;
use crate::{Error, Protocol};

const RANK_COUNTS: [u32; 3] = [2, 8, 64];
const DELAYS_SAMPLED: usize = 10_000;

/// A statistical profile of a simulation. A message is an event between two entities that is not pending from the
/// start.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Profile {
    /// Events handled.
    pub events: u64,
    /// The busiest entity's share of them.
    pub busiest_share: f64,
    /// The mean number of entities that a sender sends to.
    pub peers_per_sender: f64,
    /// The share of messages that are sent on receiving one, rather than on a timer.
    pub caused_share: f64,
    /// The least delay of a message, in the trace's unit of time.
    pub least_delay: f64,
    /// The median delay of a message, in the same unit.
    pub median_delay: f64,
    /// The mean delay of a message, in the same unit.
    pub mean_delay: f64,
    /// The ideal speed-ups on 2, 8 and 64 ranks.
    pub speedups: Vec<Speedups>,
}

/// The speed-ups that `predict` gives if barriers and messages are free.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Speedups {
    /// The number of ranks.
    pub ranks: u32,
    /// The speed-up under [`Protocol::Sync`].
    pub sync: f64,
    /// The speed-up under [`Protocol::Async`].
    #[serde(rename = "async")]
    pub asynchronous: f64,
}

fn counting() -> Counting {
    Counting { rank_counts: RANK_COUNTS.map(|ranks| (ranks, 1.0)).into(), placement: Placement::default() }
}

impl Profile {
    pub(crate) fn of_trace(trace: &Trace) -> Result<Self, Error> {
        let priced = PricedTrace::new(trace);
        let mut profiler = Profiler::new(counting().for_trace(&priced)?, trace.entities());
        priced.show_to(&mut profiler);
        Ok(profiler.into_profile(1.0))
    }

    pub(crate) fn of_workload(workload: &Workload, time_unit: f64) -> Result<Self, Error> {
        struct MakeProfiler;
        impl ModelVisitor for MakeProfiler {
            type Output = Result<Profiler, Error>;

            fn visit<M: Model<Tally = Totals>>(self, model: &M) -> Self::Output {
                Ok(Profiler::new(counting().for_model(model)?, model.entities()))
            }
        }
        let mut profiler = workload.build(Kernel::skipped(), false)?.visit(MakeProfiler)?;
        pass::over_workload(workload, &mut profiler)?;
        Ok(profiler.into_profile(time_unit))
    }
}

struct Profiler {
    supersteps: Vec<Supersteps>,
    events: Vec<u64>,
    routes: HashSet<(EntityId, EntityId)>,
    /// By ticket, when a message was sent; NaN for any other event.
    sent: Vec<f64>,
    /// The entity and time of the last event handled, if it was a message.
    receive: Option<(EntityId, Time)>,
    /// By ticket, whether a message was sent on receiving another. `caused` counts those that have been handled.
    is_caused: Vec<bool>,
    caused: u64,
    messages: u64,
    least_delay: f64,
    total_delay: f64,
    /// A reservoir sample of the delays.
    delays: Vec<f64>,
    random: Xoroshiro128PlusPlus,
}

impl Profiler {
    fn new(supersteps: Vec<Supersteps>, entities: u32) -> Self {
        Self {
            supersteps,
            events: vec![0; entities as usize],
            routes: HashSet::new(),
            sent: Vec::new(),
            receive: None,
            is_caused: Vec::new(),
            caused: 0,
            messages: 0,
            least_delay: f64::INFINITY,
            total_delay: 0.0,
            delays: Vec::new(),
            random: Xoroshiro128PlusPlus::seed_from_u64(1),
        }
    }

    fn note(&mut self, ticket: Ticket, sent: f64, is_caused: bool) {
        let tickets = self.sent.len().max(ticket + 1);
        self.sent.resize(tickets, f64::NAN);
        self.is_caused.resize(tickets, false);
        self.sent[ticket] = sent;
        self.is_caused[ticket] = is_caused;
    }

    fn count_message(&mut self, delay: f64) {
        self.messages += 1;
        self.least_delay = self.least_delay.min(delay);
        self.total_delay += delay;
        if self.delays.len() < DELAYS_SAMPLED {
            self.delays.push(delay);
        } else if let Some(sampled) = self.delays.get_mut(self.random.random_range(0..self.messages) as usize) {
            *sampled = delay;
        }
    }

    fn into_profile(mut self, time_unit: f64) -> Profile {
        let events = self.events.iter().sum::<u64>();
        let senders: HashSet<_> = self.routes.iter().map(|route| route.0).collect();
        let share = |part: f64, whole: u64| part / whole.max(1) as f64;
        self.delays.sort_by(f64::total_cmp);
        let speedups = |count: &mut Supersteps| {
            count.finish();
            let [sync, asynchronous] = [Protocol::Sync, Protocol::Async].map(|protocol| count.ideal_speedup(protocol));
            Speedups { ranks: count.ranks, sync, asynchronous }
        };
        Profile {
            events,
            busiest_share: share(self.events.iter().copied().max().unwrap_or(0) as f64, events),
            peers_per_sender: share(self.routes.len() as f64, senders.len() as u64),
            caused_share: share(self.caused as f64, self.messages),
            least_delay: time_unit * self.least_delay.min(self.total_delay),
            median_delay: time_unit * self.delays.get(self.delays.len() / 2).unwrap_or(&0.0),
            mean_delay: time_unit * share(self.total_delay, self.messages),
            speedups: self.supersteps.iter_mut().map(speedups).collect(),
        }
    }
}

impl Observer for Profiler {
    fn initial(&mut self, ticket: Ticket) {
        self.supersteps.initial(ticket);
        self.note(ticket, f64::NAN, false);
    }

    fn handle(&mut self, ticket: Ticket, time: Time, entity: EntityId, cost: f64) {
        self.supersteps.handle(ticket, time, entity, cost);
        self.events[entity.index()] += 1;
        let is_message = !self.sent[ticket].is_nan();
        self.receive = is_message.then_some((entity, time));
        if is_message {
            self.caused += u64::from(self.is_caused[ticket]);
            self.count_message(time.0 - self.sent[ticket]);
        }
    }

    fn send(&mut self, ticket: Ticket, time: Time, source: EntityId, destination: EntityId) {
        self.supersteps.send(ticket, time, source, destination);
        if source == destination {
            return self.note(ticket, f64::NAN, false);
        }
        self.routes.insert((source, destination));
        self.note(ticket, time.0, self.receive == Some((source, time)));
    }
}
