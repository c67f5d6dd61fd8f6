//! PHOLD (Fujimoto, 1990): each event causes one more, so it exposes errors of causality.

use alloc::boxed::Box;
use core::hint::select_unpredictable;

use lapdes_core::{EntityId, Event, Mobility, Model, Scheduler, Time};
use serde::{Deserialize, Serialize};

use crate::random::Chance;
use crate::{EVENT_COST_IN_OPS, Kernel, Stream, Totals};

/// PHOLD's parameters, checked. `docs/workload.md` explains them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Parameters {
    pub n_ent: u32,
    pub start_events: u32,
    pub remote: f64,
    pub mean: f64,
    pub min_delay: f64,
    pub end_time: f64,
    pub seed: u64,
    pub ops_ent: u64,
    pub m_ent: u32,
    pub payload_bytes: u32,
    pub hot_share: f64,
    pub hot_ent: u32,
}

impl Parameters {
    pub fn is_plain(&self) -> bool {
        self.ops_ent == 0 && self.list_length() == 0 && self.hot_share == 0.0 && self.payload_bytes == 0
    }

    /// An `m_ent` of 1 means no list.
    #[inline]
    pub fn list_length(&self) -> u32 {
        if self.m_ent > 1 { self.m_ent } else { 0 }
    }

    /// The mean time from an event to the next.
    pub fn step(&self) -> f64 {
        self.min_delay + self.mean
    }
}

/// PHOLD with no work, list or hot spot. It is a yardstick of speed, so it pays nothing for those dials.
#[derive(Clone, Serialize, Deserialize)]
pub struct Plain {
    pub parameters: Parameters,
    pub remote: Chance,
    pub per_entity: bool,
}

impl Plain {
    pub fn new(parameters: Parameters, per_entity: bool) -> Self {
        Self { remote: Chance::new(parameters.remote), parameters, per_entity }
    }

    /// When the next event is due, unless that is past the end.
    #[inline(always)]
    pub fn next_time(&self, now: Time, stream: &mut Stream) -> Option<Time> {
        let due = now + self.parameters.min_delay + self.parameters.mean * stream.exponential();
        (due < Time(self.parameters.end_time)).then_some(due)
    }

    /// The destination is always drawn, and the draw is undone if the event stays local. That costs less than a branch
    /// on a random value, which is often mispredicted.
    #[inline(always)]
    pub fn destination(&self, own: EntityId, stream: &mut Stream) -> EntityId {
        let goes_away = stream.happens(self.remote);
        let mut after_draw = stream.clone();
        let drawn = EntityId(after_draw.below(self.parameters.n_ent));
        let destination = select_unpredictable(goes_away, drawn, own);
        stream.adopt_if(goes_away, after_draw);
        destination
    }

    #[inline(always)]
    pub fn count(&self, source: EntityId, destination: EntityId, totals: &mut Totals) {
        totals.sends += 1;
        totals.receives += 1;
        if self.per_entity {
            totals.entity(source).sends += 1;
            totals.entity(destination).receives += 1;
        }
    }
}

impl Model for Plain {
    type Payload = ();
    type Fixed = ();
    type State = Stream;
    type Outcome = u64;
    type Tally = Totals;

    const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;

    #[inline]
    fn entities(&self) -> u32 {
        self.parameters.n_ent
    }

    #[inline]
    fn lookahead(&self) -> f64 {
        self.parameters.min_delay
    }

    fn build(&self, id: EntityId) -> ((), Stream) {
        ((), Stream::new(self.parameters.seed, id))
    }

    fn start(&self, id: EntityId, _: &(), stream: &mut Stream, out: &mut impl Scheduler<()>) {
        let times = (0..self.parameters.start_events).filter_map(|_| self.next_time(Time::ZERO, stream));
        times.for_each(|due| out.schedule(id, due, ()));
    }

    #[inline(always)]
    fn handle(&self, event: &Event<()>, _: &(), stream: &mut Stream, out: &mut impl Scheduler<()>) -> u64 {
        let destination = self.destination(event.destination(), stream);
        if let Some(due) = self.next_time(event.time(), stream) {
            out.schedule(destination, due, ());
        }
        0
    }

    #[inline(always)]
    fn commit(&self, event: &Event<()>, _: u64, totals: &mut Totals) {
        self.count(event.source(), event.destination(), totals);
    }

    fn finish(&self, id: EntityId, _: &(), _: &Stream, totals: &mut Totals) {
        totals.count_entity(id, 0, self.per_entity);
    }
}

/// PHOLD with work, a list and a hot spot. With none of them it gives the digest of [`Plain`].
#[derive(Clone, Serialize, Deserialize)]
pub struct Extended {
    plain: Plain,
    loads: Loads,
    kernel: Kernel,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    stream: Stream,
    /// Events write to it, so unlike La-pdes's list it must be saved by an optimistic engine.
    list: Box<[f64]>,
}

impl Extended {
    pub fn new(parameters: Parameters, kernel: Kernel, per_entity: bool) -> Self {
        Self { loads: Loads::of(&parameters), plain: Plain::new(parameters, per_entity), kernel }
    }

    /// With an event that computes nothing as the unit.
    #[inline]
    fn event_cost(&self) -> f64 {
        1.0 + self.plain.parameters.ops_ent as f64 / EVENT_COST_IN_OPS
    }

    #[inline]
    fn list_bytes(&self) -> usize {
        self.plain.parameters.list_length() as usize * size_of::<f64>()
    }
}

/// The stretch that is read starts anywhere, so that a longer list takes more cache for the same operations.
#[inline(never)]
fn work(ops: u64, kernel: &Kernel, State { stream, list }: &mut State) -> f64 {
    if list.is_empty() {
        return if ops > 0 { kernel.weighted_sum(&[1.0], ops, stream).0 } else { 0.0 };
    }
    let length = ops.clamp(1, list.len() as u64) as usize;
    let first = stream.below((list.len() - length + 1) as u32) as usize;
    let stretch = &mut list[first..first + length];
    let (sum, _) = kernel.weighted_sum(stretch, ops, stream);
    let replaced = core::mem::replace(&mut stretch[0], stream.uniform());
    sum + replaced
}

#[inline(always)]
fn destination(plain: &Plain, own: EntityId, stream: &mut Stream) -> EntityId {
    let Parameters { n_ent, hot_share, hot_ent, .. } = plain.parameters;
    if hot_share == 0.0 {
        return plain.destination(own, stream);
    }
    if !stream.happens(plain.remote) {
        return own;
    }
    let candidates = if stream.uniform() < hot_share { hot_ent } else { n_ent };
    EntityId(stream.below(candidates))
}

impl Model for Extended {
    type Payload = ();
    type Fixed = ();
    type State = State;
    type Outcome = u64;
    type Tally = Totals;

    const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;

    #[inline]
    fn entities(&self) -> u32 {
        self.plain.entities()
    }

    #[inline]
    fn lookahead(&self) -> f64 {
        self.plain.lookahead()
    }

    fn build(&self, id: EntityId) -> ((), State) {
        let (_, mut stream) = self.plain.build(id);
        let list = (0..self.plain.parameters.list_length()).map(|_| stream.uniform()).collect();
        ((), State { stream, list })
    }

    fn start(&self, id: EntityId, _: &(), State { stream, .. }: &mut State, out: &mut impl Scheduler<()>) {
        let times = (0..self.plain.parameters.start_events).filter_map(|_| self.plain.next_time(Time::ZERO, stream));
        times.for_each(|due| out.schedule(id, due, ()));
    }

    #[inline(always)]
    fn handle(&self, event: &Event<()>, _: &(), state: &mut State, out: &mut impl Scheduler<()>) -> u64 {
        let own = event.destination();
        let result = work(self.plain.parameters.ops_ent, &self.kernel, state);
        let destination = destination(&self.plain, own, &mut state.stream);
        if let Some(due) = self.plain.next_time(event.time(), &mut state.stream) {
            out.schedule(destination, due, ());
        }
        result.to_bits()
    }

    #[inline(always)]
    fn commit(&self, event: &Event<()>, _: u64, totals: &mut Totals) {
        self.plain.count(event.source(), event.destination(), totals);
        totals.ops += self.plain.parameters.ops_ent;
        if self.plain.per_entity {
            totals.entity(event.destination()).ops += self.plain.parameters.ops_ent;
        }
    }

    fn finish(&self, id: EntityId, _: &(), state: &State, totals: &mut Totals) {
        totals.count_entity(id, state.list.len(), self.plain.per_entity);
    }

    fn load_hint(&self, id: EntityId) -> f64 {
        let events = if id.0 < self.plain.parameters.hot_ent { self.loads.hot } else { self.loads.other };
        events * self.event_cost()
    }

    #[inline]
    fn state_bytes(&self, _: &State) -> Option<usize> {
        self.largest_state_bytes()
    }

    #[inline]
    fn largest_state_bytes(&self) -> Option<usize> {
        Some(size_of::<State>() + self.list_bytes())
    }

    #[inline]
    fn cost_hint(&self, _: &Event<()>, _: u64) -> f64 {
        self.event_cost()
    }

    fn memory_bytes(&self, _: &()) -> u64 {
        (size_of::<Stream>() + self.list_bytes()) as u64
    }
}

/// The events of a hot entity and of any other, over the mean of all.
#[derive(Clone, Serialize, Deserialize)]
pub struct Loads {
    pub hot: f64,
    pub other: f64,
}

impl Loads {
    /// An event stays where it started until it first goes away, so a short run is more even than a long one.
    pub fn of(parameters: &Parameters) -> Self {
        let Parameters { n_ent, remote, hot_share, hot_ent, end_time, .. } = *parameters;
        let steps = (end_time / parameters.step()).max(1.0);
        let ever_moved = -libm::expm1(steps * libm::log1p(-remote));
        let unmoved_share = if remote > 0.0 { ever_moved / (remote * steps) } else { 1.0 };
        let in_hot_spot = hot_share * (1.0 - unmoved_share).max(0.0);
        let other = 1.0 - in_hot_spot;
        Self { hot: other + in_hot_spot * f64::from(n_ent) / f64::from(hot_ent), other }
    }
}
