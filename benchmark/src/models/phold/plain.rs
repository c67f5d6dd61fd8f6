//! PHOLD with no work, list, payload or hot spot. It is a yardstick of speed, so it pays nothing for those dials.

use std::hint::select_unpredictable;

use lapdes_engines::{EntityId, Event, Mobility, Model, Scheduler, Time};

use super::parameters::Parameters;
use crate::random::Chance;
use crate::{Stream, Totals};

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
