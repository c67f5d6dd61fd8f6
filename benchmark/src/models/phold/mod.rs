//! PHOLD (Fujimoto, 1990): each event causes one more, so it exposes errors of causality.

use std::hint::select_unpredictable;

use lapdes_engines::{EntityId, Event, Mobility, Model, Scheduler, Time};
use lapdes_files::{InputError, Range, Table};
use serde::Serialize;

use super::definition::{Definition, LATEST_TIME, MAX_ENTITIES, check_resolution, seed};
use crate::random::Chance;
use crate::{Expectation, Kernel, ModelConsumer, Stream, Totals};

/// PHOLD's parameters, checked. `docs/workload.md` explains them.
#[derive(Clone, Debug, Serialize)]
pub struct Parameters {
    pub n_ent: u32,
    pub start_events: u32,
    pub remote: f64,
    pub mean: f64,
    pub min_delay: f64,
    pub end_time: f64,
    pub seed: u64,
}

impl Definition for Parameters {
    const KEYS: &[&str] = &["n_ent", "start_events", "remote", "mean", "min_delay", "end_time", "seed"];
    const REQUIRED: &[&str] = &["n_ent"];

    fn read(table: &Table) -> Result<Self, InputError> {
        table.allow_only(Self::KEYS)?;
        let delay = Range::new(0.0, LATEST_TIME);
        let read = Self {
            n_ent: table.require("n_ent")?.whole(1..=MAX_ENTITIES)?,
            start_events: table.whole("start_events", 1..=1_000_000_000)?.unwrap_or(1),
            remote: table.number("remote", Range::FRACTION)?.unwrap_or(0.25),
            mean: table.number("mean", delay)?.unwrap_or(1.0),
            min_delay: table.number("min_delay", delay)?.unwrap_or(1.0),
            end_time: table.number("end_time", Range::new(1.0, LATEST_TIME))?.unwrap_or(1000.0),
            seed: seed(table)?,
        };
        let (key, step) = if read.min_delay > 0.0 { ("min_delay", read.min_delay) } else { ("mean", read.mean) };
        check_resolution(table, read.end_time, key, step)?;
        Ok(read)
    }

    fn lookahead(&self) -> f64 {
        self.min_delay
    }

    fn end_time(&self) -> Time {
        Time(self.end_time)
    }

    fn give_to<C: ModelConsumer>(self, consumer: C, _: Kernel, per_entity: bool) -> C::Output {
        consumer.consume(Phold { remote: Chance::new(self.remote), parameters: self, per_entity })
    }

    fn expectation(&self) -> Expectation {
        let population = f64::from(self.n_ent) * f64::from(self.start_events);
        let step = self.min_delay + self.mean;
        // The renewal theorem, with its constant term: good once end_time is a few steps.
        let renewals = if self.mean > 0.0 {
            self.end_time / step + ((self.mean / step).powi(2) - 1.0) / 2.0
        } else {
            (self.end_time / step).ceil() - 1.0
        };
        let events = if self.end_time > self.min_delay { population * renewals.max(0.0) } else { 0.0 };
        Expectation {
            events,
            sends: events,
            receives: events,
            pending_events: population,
            most_first_events: self.start_events.into(),
            largest_share: 1.0 / f64::from(self.n_ent),
            messages_in_window: population * self.remote * self.min_delay / step,
            is_in_lockstep: self.mean == 0.0,
            ..Expectation::sized_for::<Phold>(self.n_ent)
        }
    }
}

pub struct Phold {
    parameters: Parameters,
    remote: Chance,
    per_entity: bool,
}

impl Phold {
    #[inline(always)]
    fn schedule(&self, destination: EntityId, now: Time, stream: &mut Stream, out: &mut impl Scheduler<()>) {
        let due = now + self.parameters.min_delay + self.parameters.mean * stream.exponential();
        if due < Time(self.parameters.end_time) {
            out.schedule(destination, due, ());
        }
    }
}

impl Model for Phold {
    type Payload = ();
    type Fixed = ();
    type State = Stream;
    type Outcome = u64;
    type Tally = Totals;

    const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;

    fn entities(&self) -> u32 {
        self.parameters.n_ent
    }

    fn lookahead(&self) -> f64 {
        self.parameters.min_delay
    }

    fn build(&self, id: EntityId) -> ((), Stream) {
        ((), Stream::new(self.parameters.seed, id))
    }

    fn start(&self, id: EntityId, _: &(), stream: &mut Stream, out: &mut impl Scheduler<()>) {
        for _ in 0..self.parameters.start_events {
            self.schedule(id, Time::ZERO, stream, out);
        }
    }

    #[inline(always)]
    fn handle(&self, event: &Event<()>, _: &(), stream: &mut Stream, out: &mut impl Scheduler<()>) -> u64 {
        let goes_away = stream.happens(self.remote);
        // The destination is always drawn, and the draw is undone if the event stays local. That costs less than a
        // branch on a random value, which is often mispredicted.
        let mut after_draw = stream.clone();
        let drawn = EntityId(after_draw.below(self.parameters.n_ent));
        let destination = select_unpredictable(goes_away, drawn, event.destination());
        stream.adopt_if(goes_away, after_draw);
        self.schedule(destination, event.time(), stream, out);
        0
    }

    #[inline(always)]
    fn commit(&self, event: &Event<()>, _: u64, totals: &mut Totals) {
        totals.sends += 1;
        totals.receives += 1;
        if self.per_entity {
            totals.entity(event.source()).sends += 1;
            totals.entity(event.destination()).receives += 1;
        }
    }

    fn finish(&self, id: EntityId, _: &(), _: &Stream, totals: &mut Totals) {
        if self.per_entity {
            totals.entity(id);
        }
    }
}
