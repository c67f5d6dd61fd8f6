//! La-pdes (Park and others, 2015): entities send at random, and compute when they receive.

mod profile;

use alloc::boxed::Box;

use lapdes_core::hardware::large_vec;
use lapdes_core::{EntityId, Event, Mobility, Model, Scheduler, Time};
use serde::{Deserialize, Serialize};

use profile::Work;
pub use profile::{Parameters, Profiles, Rules, Skew};

use crate::totals::grown_to;
use crate::{EVENT_COST_IN_OPS, EntityTotals, Kernel, Stream, Totals};

/// The two kinds of event, as payloads.
const SEND: u32 = 0;
const RECEIVE: u32 = 1;

#[derive(Clone, Serialize, Deserialize)]
pub struct LaPdes {
    profiles: Profiles,
    kernel: Kernel,
    per_entity: bool,
    end: Time,
    /// A receive from this time on is dropped.
    last_receive: Time,
    bins_per_time: f64,
    expected_receives: f64,
}

pub struct Fixed {
    list: Box<[f64]>,
    mean_gap: f64,
    mean_ops: f64,
    /// What every receive does if `ops_sigma` is 0.
    usual_work: Work,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    stream: Stream,
    /// The time of the latest send drawn so far.
    horizon: Time,
}

/// What handling an event computed. It is all zero for a send.
#[derive(Clone, Copy, Default)]
pub struct Handled {
    sum: f64,
    drawn: u64,
    performed: u64,
}

impl From<Handled> for u64 {
    #[inline(always)]
    fn from(outcome: Handled) -> Self {
        outcome.sum.to_bits()
    }
}

impl LaPdes {
    pub fn new(profiles: Profiles, expected_receives: f64, kernel: Kernel, per_entity: bool) -> Self {
        let parameters = &profiles.parameters;
        let end = Time(parameters.end_time);
        let last_receive = if parameters.rules == Rules::Simian { end } else { Time::NEVER };
        // Scaled down slightly, so that no time before the end rounds into a bin beyond the last.
        let bins_per_time = f64::from(parameters.time_bins) / end.0 * (1.0 - 4.0 * f64::EPSILON);
        Self { profiles, kernel, per_entity, end, last_receive, bins_per_time, expected_receives }
    }

    /// Draws one more of an entity's future sends. Returns whether there was one.
    #[inline(always)]
    fn extend_sends(&self, id: EntityId, fixed: &Fixed, state: &mut State, out: &mut impl Scheduler<u32>) -> bool {
        if state.horizon < self.end {
            state.horizon = state.horizon + fixed.mean_gap * state.stream.exponential();
            if state.horizon < self.end {
                out.schedule(id, state.horizon, SEND);
                return true;
            }
        }
        false
    }

    #[inline(always)]
    fn time_bin(&self, time: Time) -> usize {
        (time.0 * self.bins_per_time) as u32 as usize
    }

    #[inline(never)]
    fn commit_to_entity(&self, event: &Event<u32>, outcome: Handled, entity: &mut EntityTotals) {
        if event.payload() == SEND {
            entity.sends += 1;
            *grown_to(&mut entity.sends_by_time, self.time_bin(event.time())) += 1;
        } else {
            let Handled { drawn, performed, .. } = outcome;
            entity.merge(&EntityTotals {
                receives: 1,
                ops: performed,
                ops_drawn: drawn,
                ops_range: Some((drawn, drawn)),
                ..Default::default()
            });
        }
    }
}

impl Model for LaPdes {
    type Payload = u32;
    type Fixed = Fixed;
    type State = State;
    type Outcome = Handled;
    type Tally = Totals;

    const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;

    #[inline]
    fn entities(&self) -> u32 {
        self.profiles.parameters.n_ent
    }

    #[inline]
    fn lookahead(&self) -> f64 {
        self.profiles.parameters.min_delay
    }

    fn build(&self, id: EntityId) -> (Fixed, State) {
        let profile = self.profiles.of(id);
        let mut stream = Stream::new(self.profiles.parameters.seed, id);
        let mut list = large_vec(profile.list_size as usize);
        list.extend((0..profile.list_size).map(|_| stream.uniform()));
        let mean_gap = self.end.0 / profile.paced_sends;
        let horizon = if mean_gap.is_finite() { Time::ZERO } else { Time::NEVER };
        let usual_work = self.profiles.work(list.len(), profile.mean_ops, 0.0);
        (Fixed { list: list.into(), mean_gap, mean_ops: profile.mean_ops, usual_work }, State { stream, horizon })
    }

    fn start(&self, id: EntityId, fixed: &Fixed, state: &mut State, out: &mut impl Scheduler<u32>) {
        let mut pending = 0;
        if self.profiles.parameters.rules == Rules::Simian {
            out.schedule(id, Time::ZERO, SEND);
            pending += 1;
        }
        let depth = self.profiles.of(id).depth;
        while pending < depth && self.extend_sends(id, fixed, state, out) {
            pending += 1;
        }
    }

    #[inline(always)]
    fn handle(&self, event: &Event<u32>, fixed: &Fixed, state: &mut State, out: &mut impl Scheduler<u32>) -> Handled {
        if event.payload() == SEND {
            self.extend_sends(event.destination(), fixed, state, out);
            let destination = self.profiles.destinations.draw(&mut state.stream);
            let arrival = event.time() + self.lookahead();
            if arrival < self.last_receive {
                out.schedule(destination, arrival, RECEIVE);
            }
            return Handled::default();
        }
        let work = if self.profiles.parameters.ops_sigma > 0.0 {
            self.profiles.work(fixed.list.len(), fixed.mean_ops, state.stream.normal())
        } else {
            fixed.usual_work
        };
        let (sum, performed) =
            self.kernel.weighted_sum(&fixed.list[..work.active_elements], work.to_perform, &mut state.stream);
        Handled { sum, drawn: work.drawn, performed }
    }

    #[inline(always)]
    fn commit(&self, event: &Event<u32>, outcome: Handled, totals: &mut Totals) {
        if event.payload() == SEND {
            totals.sends += 1;
            *grown_to(&mut totals.sends_by_time, self.time_bin(event.time())) += 1;
        } else {
            totals.receives += 1;
            totals.ops += outcome.performed;
        }
        if self.per_entity {
            self.commit_to_entity(event, outcome, totals.entity(event.destination()));
        }
    }

    fn finish(&self, id: EntityId, fixed: &Fixed, _: &State, totals: &mut Totals) {
        let bins = self.profiles.parameters.time_bins as usize;
        totals.sends_by_time.resize(bins, 0);
        if self.per_entity {
            let entity = totals.entity(id);
            entity.list_size = fixed.list.len() as u64;
            entity.sends_by_time.resize(bins, 0);
        }
    }

    fn load_hint(&self, id: EntityId) -> f64 {
        self.profiles.load(id, self.expected_receives)
    }

    #[inline]
    fn cost_hint(&self, _: &Event<u32>, outcome: Handled) -> f64 {
        EVENT_COST_IN_OPS + outcome.performed as f64
    }

    #[inline]
    fn is_timer(&self, event: &Event<u32>) -> bool {
        event.payload() == SEND
    }

    fn memory_bytes(&self, fixed: &Fixed) -> u64 {
        size_of_val(&*fixed.list) as u64
    }
}
