//! A wrapper that behaves exactly like another model, and spools a row for each committed event.
//!
//! Because it is a model, it works on every engine, and an untraced run contains none of its code.

use std::fs::File;
use std::io;
use std::io::Write;
use std::sync::Mutex;
use std::time::Instant;

use bytemuck::{Pod, Zeroable};
use lapdes_protocols::{EntityId, Event, Mobility, Model, Scheduler, Time};
use serde::{Deserialize, Serialize};

/// How many rows a rank gathers before it takes the lock.
const BATCH: usize = 4096;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct SpooledEvent {
    pub source: EntityId,
    pub destination: EntityId,
    pub send_time: Time,
    pub receive_time: Time,
    pub handling_seconds: f64,
    /// NaN if the model gives none.
    pub duration: f64,
    pub is_timer: u8,
}

pub struct Traced<'a, M> {
    pub model: &'a M,
    pub stopwatch: Stopwatch,
    /// Shared by this process's ranks. It keeps the first error.
    pub spool: Mutex<io::Result<File>>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Stamped<P> {
    sent: Time,
    payload: P,
}

#[derive(Clone, Copy)]
pub struct Timed<O> {
    outcome: O,
    seconds: f64,
    end: Option<Time>,
}

impl<O: Into<u64>> From<Timed<O>> for u64 {
    fn from(timed: Timed<O>) -> Self {
        timed.outcome.into()
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Recording<T> {
    pub inner: T,
    /// Each entity's memory, and whether it handled any event.
    pub entities: Vec<(EntityId, u64, bool)>,
    pub has_durations: bool,
    /// The encoded rows that are not yet spooled.
    pub rows: Vec<u8>,
}

struct Stamper<'a, S> {
    out: &'a mut S,
    now: Time,
}

impl<P, S: Scheduler<Stamped<P>>> Scheduler<P> for Stamper<'_, S> {
    #[inline(always)]
    fn schedule(&mut self, destination: EntityId, time: Time, payload: P) {
        self.out.schedule(destination, time, Stamped { sent: self.now, payload });
    }
}

impl<M> Traced<'_, M> {
    pub fn spill(&self, rows: &mut Vec<u8>) {
        if let Ok(mut spool) = self.spool.lock()
            && let Ok(file) = &mut *spool
            && let Err(error) = file.write_all(rows)
        {
            *spool = Err(error);
        }
        rows.clear();
    }
}

impl<M: Model> Model for Traced<'_, M> {
    type Payload = Stamped<M::Payload>;
    type Fixed = M::Fixed;
    /// The wrapped model's state, and whether the entity has handled an event.
    type State = (M::State, bool);
    type Outcome = Timed<M::Outcome>;
    type Tally = Recording<M::Tally>;

    const HAS_LINKS: bool = M::HAS_LINKS;
    const MOBILITY: Option<Mobility<Self>> = Mobility::of_wrapper::<M, bool>();

    fn has_links(&self) -> bool {
        self.model.has_links()
    }

    fn entities(&self) -> u32 {
        self.model.entities()
    }

    fn lookahead(&self) -> f64 {
        self.model.lookahead()
    }

    fn links(&self, id: EntityId, link: impl FnMut(EntityId, f64)) {
        self.model.links(id, link);
    }

    fn link_lookahead(&self, source: EntityId, destination: EntityId) -> Option<f64> {
        self.model.link_lookahead(source, destination)
    }

    fn build(&self, id: EntityId) -> (M::Fixed, Self::State) {
        let (fixed, state) = self.model.build(id);
        (fixed, (state, false))
    }

    fn start(
        &self,
        id: EntityId,
        fixed: &M::Fixed,
        (state, _): &mut Self::State,
        out: &mut impl Scheduler<Self::Payload>,
    ) {
        self.model.start(id, fixed, state, &mut Stamper { out, now: Time::ZERO });
    }

    fn end_of(&self, event: &Event<Self::Payload>, fixed: &M::Fixed, (state, _): &Self::State) -> Option<Time> {
        self.model.end_of(&event.with_payload(event.payload().payload), fixed, state)
    }

    fn handle(
        &self,
        event: &Event<Self::Payload>,
        fixed: &M::Fixed,
        (state, is_active): &mut Self::State,
        out: &mut impl Scheduler<Self::Payload>,
    ) -> Self::Outcome {
        *is_active = true;
        let event = event.with_payload(event.payload().payload);
        let end = self.model.end_of(&event, fixed, state);
        let (outcome, seconds) =
            self.stopwatch.time(|| self.model.handle(&event, fixed, state, &mut Stamper { out, now: event.time() }));
        Timed { outcome, seconds, end }
    }

    fn commit(&self, event: &Event<Self::Payload>, timed: Self::Outcome, tally: &mut Self::Tally) {
        let Timed { outcome, seconds, end } = timed;
        let (send_time, event) = (event.payload().sent, event.with_payload(event.payload().payload));
        self.model.commit(&event, outcome, &mut tally.inner);
        let duration = self.model.duration(&event, outcome).or(end.map(|end| (end.0 - event.time().0).max(0.0)));
        tally.has_durations |= duration.is_some();
        let row = SpooledEvent {
            source: event.source(),
            destination: event.destination(),
            send_time,
            receive_time: event.time(),
            handling_seconds: seconds,
            duration: duration.unwrap_or(f64::NAN),
            is_timer: self.model.is_timer(&event).into(),
        };
        tally.rows.extend_from_slice(bytemuck::bytes_of(&row));
        if tally.rows.len() == BATCH * size_of::<SpooledEvent>() {
            self.spill(&mut tally.rows);
        }
    }

    fn finish(&self, id: EntityId, fixed: &M::Fixed, (state, is_active): &Self::State, tally: &mut Self::Tally) {
        self.model.finish(id, fixed, state, &mut tally.inner);
        tally.entities.push((id, self.model.memory_bytes(fixed), *is_active));
        if !tally.rows.is_empty() {
            self.spill(&mut tally.rows);
        }
    }

    fn state_bytes(&self, (state, _): &Self::State) -> Option<usize> {
        self.model.state_bytes(state)
    }

    fn memory_bytes(&self, fixed: &M::Fixed) -> u64 {
        self.model.memory_bytes(fixed)
    }

    fn load_hint(&self, id: EntityId) -> f64 {
        self.model.load_hint(id)
    }
}

/// Times short stretches of work, less what reading the clock costs.
#[derive(Clone, Copy, Debug)]
pub struct Stopwatch {
    own_seconds: f64,
}

impl Stopwatch {
    /// Measures the clock's cost.
    pub fn calibrated() -> Self {
        let mut samples = [0.0; 2001].map(|_| Self { own_seconds: 0.0 }.time(|| ()).1);
        samples.sort_by(f64::total_cmp);
        // The mean of the middle half ignores outliers, and unlike the median it resolves less than one tick of a
        // coarse clock.
        let middle = &samples[samples.len() / 4..samples.len() * 3 / 4];
        Self { own_seconds: middle.iter().sum::<f64>() / middle.len() as f64 }
    }

    /// Runs `work`, and returns its result and the seconds that it took.
    #[inline(always)]
    pub fn time<T>(self, work: impl FnOnce() -> T) -> (T, f64) {
        let began = Instant::now();
        let value = std::hint::black_box(work());
        (value, (began.elapsed().as_secs_f64() - self.own_seconds).max(0.0))
    }
}
