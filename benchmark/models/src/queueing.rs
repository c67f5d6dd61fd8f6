//! A closed queueing network, as in the evaluation of Horizon (Kunz and others). Its throughput is known exactly,
//! from mean-value analysis.
//!
//! Jobs move between first-come, first-served stations on a ring. An event is a job's arrival, and its duration is the
//! job's whole stay.

use lapdes_core::{EntityId, Event, Mobility, Model, Scheduler, Time};
use serde::{Deserialize, Serialize};

use crate::{EVENT_COST_IN_OPS, Kernel, Stream, Totals};

/// The queueing network's parameters. `docs/models.md` explains them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Parameters {
    pub n_ent: u32,
    pub jobs: u32,
    pub degree: u32,
    pub service: f64,
    pub spread: f64,
    pub min_delay: f64,
    pub ops_ent: u32,
    pub end_time: f64,
    pub seed: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Network {
    pub parameters: Parameters,
    pub kernel: Kernel,
    pub per_entity: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Station {
    random: Stream,
    busy_until: Time,
}

impl Station {
    /// Returns when the job leaves.
    #[inline]
    fn serve(&mut self, arrival: Time, mean_service: f64) -> Time {
        self.busy_until = self.busy_until.max(arrival) + mean_service * self.random.exponential();
        self.busy_until
    }
}

#[derive(Clone, Copy)]
pub struct Visit {
    leaves: Time,
    sum: f64,
    ops: u64,
}

impl From<Visit> for u64 {
    #[inline]
    fn from(visit: Visit) -> Self {
        visit.sum.to_bits()
    }
}

/// A station's mean service time as a multiple of the mean of all. It rises linearly along the ring.
pub fn slowness(spread: f64, station: u32, stations: u32) -> f64 {
    1.0 + spread * ((2.0 * f64::from(station) + 1.0) / f64::from(stations) - 1.0)
}

impl Network {
    #[inline]
    fn station_after(&self, id: EntityId, link: u32) -> EntityId {
        EntityId((id.0 + 1 + link) % self.parameters.n_ent)
    }
}

impl Model for Network {
    type Payload = ();
    /// The mean service time.
    type Fixed = f64;
    type State = Station;
    type Outcome = Visit;
    type Tally = Totals;

    const HAS_LINKS: bool = true;
    const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;

    #[inline]
    fn entities(&self) -> u32 {
        self.parameters.n_ent
    }

    #[inline]
    fn lookahead(&self) -> f64 {
        self.parameters.min_delay
    }

    fn links(&self, id: EntityId, mut link: impl FnMut(EntityId, f64)) {
        (0..self.parameters.degree).for_each(|index| link(self.station_after(id, index), self.lookahead()));
    }

    #[inline]
    fn link_lookahead(&self, source: EntityId, destination: EntityId) -> Option<f64> {
        let steps = if destination > source { destination.0 } else { destination.0 + self.entities() } - source.0;
        (steps <= self.parameters.degree).then_some(self.lookahead())
    }

    fn build(&self, id: EntityId) -> (f64, Station) {
        let Parameters { n_ent, service, spread, seed, .. } = self.parameters;
        (service * slowness(spread, id.0, n_ent), Station { random: Stream::new(seed, id), busy_until: Time::ZERO })
    }

    fn start(&self, id: EntityId, _: &f64, _: &mut Station, out: &mut impl Scheduler<()>) {
        (0..self.parameters.jobs).for_each(|_| out.schedule(id, Time::ZERO, ()));
    }

    /// Nothing can depend on a visit before its job arrives elsewhere.
    #[inline]
    fn end_of(&self, arrival: &Event<()>, service: &f64, station: &Station) -> Option<Time> {
        Some(station.clone().serve(arrival.time(), *service) + self.lookahead())
    }

    #[inline]
    fn handle(&self, arrival: &Event<()>, service: &f64, station: &mut Station, out: &mut impl Scheduler<()>) -> Visit {
        let Parameters { degree, min_delay, ops_ent, end_time, .. } = self.parameters;
        let leaves = station.serve(arrival.time(), *service);
        let next = self.station_after(arrival.destination(), station.random.below(degree));
        if leaves + min_delay < Time(end_time) {
            out.schedule(next, leaves + min_delay, ());
        }
        if ops_ent == 0 {
            return Visit { leaves, sum: 0.0, ops: 0 };
        }
        let operations = 1 + station.random.below(2 * ops_ent - 1);
        let (sum, ops) = self.kernel.weighted_sum(&[1.0], operations.into(), &mut station.random);
        Visit { leaves, sum, ops }
    }

    #[inline]
    fn commit(&self, arrival: &Event<()>, visit: Visit, totals: &mut Totals) {
        totals.count_event(arrival, visit.ops, self.per_entity);
        totals.counts[0] += u64::from(visit.leaves < Time(self.parameters.end_time));
    }

    fn finish(&self, id: EntityId, _: &f64, _: &Station, totals: &mut Totals) {
        totals.count_entity(id, 0, self.per_entity);
    }

    #[inline]
    fn cost_hint(&self, _: &Event<()>, visit: Visit) -> f64 {
        EVENT_COST_IN_OPS + visit.ops as f64
    }
}
