//! PHOLD with work, a list, a payload and a hot spot. With none of them it gives the digest of [`Plain`].

use std::marker::PhantomData;

use lapdes_engines::{EntityId, Event, Mobility, Model, Scheduler, Time};
use serde::{Deserialize, Serialize};

use super::expect::Loads;
use super::padding::Padding;
use super::parameters::Parameters;
use super::plain::Plain;
use crate::expectation::EVENT_COST_IN_OPS;
use crate::{Kernel, Stream, Totals};

pub struct Extended<P> {
    plain: Plain,
    loads: Loads,
    kernel: Kernel,
    padding: PhantomData<P>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    stream: Stream,
    /// Events write to it, so unlike La-pdes's list it must be saved by an optimistic engine.
    list: Box<[f64]>,
}

impl<P> Extended<P> {
    pub fn new(parameters: Parameters, kernel: Kernel, per_entity: bool) -> Self {
        Self { loads: Loads::of(&parameters), plain: Plain::new(parameters, per_entity), kernel, padding: PhantomData }
    }

    /// With an event that computes nothing as the unit.
    fn event_cost(&self) -> f64 {
        1.0 + self.plain.parameters.ops_ent as f64 / EVENT_COST_IN_OPS
    }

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
    let replaced = std::mem::replace(&mut stretch[0], stream.uniform());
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

impl<P: Padding> Model for Extended<P> {
    type Payload = P;
    type Fixed = ();
    type State = State;
    type Outcome = u64;
    type Tally = Totals;

    const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;

    fn entities(&self) -> u32 {
        self.plain.entities()
    }

    fn lookahead(&self) -> f64 {
        self.plain.lookahead()
    }

    fn build(&self, id: EntityId) -> ((), State) {
        let (_, mut stream) = self.plain.build(id);
        let list = (0..self.plain.parameters.list_length()).map(|_| stream.uniform()).collect();
        ((), State { stream, list })
    }

    fn start(&self, id: EntityId, _: &(), State { stream, .. }: &mut State, out: &mut impl Scheduler<P>) {
        let times = (0..self.plain.parameters.start_events).filter_map(|_| self.plain.next_time(Time::ZERO, stream));
        times.for_each(|due| out.schedule(id, due, P::sent_by(id)));
    }

    #[inline(always)]
    fn handle(&self, event: &Event<P>, _: &(), state: &mut State, out: &mut impl Scheduler<P>) -> u64 {
        let own = event.destination();
        let result = work(self.plain.parameters.ops_ent, &self.kernel, state);
        let destination = destination(&self.plain, own, &mut state.stream);
        if let Some(due) = self.plain.next_time(event.time(), &mut state.stream) {
            out.schedule(destination, due, P::sent_by(own));
        }
        result.to_bits() ^ event.payload().damage(event.source())
    }

    #[inline(always)]
    fn commit(&self, event: &Event<P>, _: u64, totals: &mut Totals) {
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

    fn state_bytes(&self, _: &State) -> Option<usize> {
        self.largest_state_bytes()
    }

    fn largest_state_bytes(&self) -> Option<usize> {
        Some(size_of::<State>() + self.list_bytes())
    }

    fn cost_hint(&self, _: &Event<P>, _: u64) -> f64 {
        self.event_cost()
    }

    fn memory_bytes(&self, _: &()) -> u64 {
        (size_of::<Stream>() + self.list_bytes()) as u64
    }
}
