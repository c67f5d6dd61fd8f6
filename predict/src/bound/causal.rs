//! The lower bound that holds for any scheduler, whatever it knows: an event follows its cause, and an entity handles
//! one event at a time.
//!
//! If each entity's events must also keep their order, this is the critical path of Berry and Jefferson. Time Warp with
//! lazy cancellation can beat that path (Jefferson and Reiher's supercritical speed-up).

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, HashMap};
use std::ops::Range;

use lapdes_protocols::EntityId;
use serde::Serialize;

use super::timeline::{CausalIndex, Timeline};

/// A chain of events, given by its total cost and its last link.
#[derive(Clone, Copy, Default)]
struct Chain {
    length: f64,
    last_link: Option<usize>,
}

impl Chain {
    fn or_longer(self, other: Self) -> Self {
        if other.length > self.length { other } else { self }
    }
}

pub struct Causal {
    /// A longest chain, from its start.
    path: Vec<CausalIndex>,
    pub length: f64,
    /// For each event, its earliest start and its cost.
    work: Vec<(f64, f64)>,
    busiest: EntityId,
    busiest_load: f64,
}

impl Causal {
    pub fn new(timeline: &Timeline<'_>, in_order: bool) -> Self {
        let count = timeline.order.len();
        let mut links: Vec<(CausalIndex, Option<usize>)> = Vec::with_capacity(count);
        let mut extend = |chain: Chain, place: CausalIndex| {
            links.push((place, chain.last_link));
            Chain { length: chain.length + timeline.cost(place), last_link: Some(links.len() - 1) }
        };
        let mut entities = vec![Chain::default(); timeline.trace.entities() as usize];
        let mut loads = vec![0.0; entities.len()];
        // For each moment (the events of one entity at one time), the chain that finishes any of its events soonest.
        // The trace does not say which of them is the cause, so a lower bound must assume the most favourable.
        let mut soonest = vec![Chain::default(); count];
        let (mut longest, mut work) = (Chain::default(), Vec::with_capacity(count));
        let mut arrivals: Vec<(CausalIndex, Chain, CausalIndex)> = Vec::new();

        for wave in timeline.certain_waves() {
            if timeline.order[wave.start].wave() != timeline.order[wave.end - 1].wave() {
                find_soonest(timeline, in_order, wave.clone(), &entities, &mut soonest, &mut extend);
            }
            let caused = |place| timeline.cause(place, in_order).map_or(Chain::default(), |cause| soonest[cause]);
            arrivals.clear();
            arrivals.extend(wave.map(|place| (timeline.order[place].moment(), caused(place), place)));
            // The order within a moment is unknown, and no order finishes sooner than first come, first served.
            arrivals.sort_by(|one, other| one.0.cmp(&other.0).then(one.1.length.total_cmp(&other.1.length)));
            for together in arrivals.chunk_by(|one, next| one.0 == next.0) {
                let entity = timeline.event(together[0].0).destination.index();
                let before = entities[entity];
                for &(moment, cause, place) in together {
                    let (earliest, cost) = (cause.or_longer(before), timeline.cost(place));
                    let done = extend(cause.or_longer(entities[entity]), place);
                    if soonest[moment].last_link.is_none() {
                        soonest[moment] = done;
                    } else if earliest.length + cost < soonest[moment].length {
                        soonest[moment] = extend(earliest, place);
                    }
                    if in_order {
                        entities[entity] = done;
                    }
                    longest = longest.or_longer(done);
                    loads[entity] += cost;
                    work.push((earliest.length, cost));
                }
            }
        }
        let backwards = std::iter::successors(longest.last_link, |&link| links[link].1);
        let mut path: Vec<_> = backwards.map(|link| links[link].0).collect();
        path.reverse();
        let busiest = (0..).map(EntityId).zip(loads).max_by(|one, other| one.1.total_cmp(&other.1));
        let (busiest, busiest_load) = busiest.unwrap_or_default();
        Self { path, length: longest.length, work, busiest, busiest_load }
    }

    /// The longest chain, or all events of the busiest entity if they take longer.
    pub fn into_critical_path(self, timeline: &Timeline<'_>) -> Vec<CausalIndex> {
        if self.length >= self.busiest_load {
            return self.path;
        }
        (0..timeline.order.len()).filter(|&place| timeline.event(place).destination == self.busiest).collect()
    }

    /// The lower bound on `cpus` CPUs. Besides the longest chain and the busiest entity, it uses the fact that all work
    /// which cannot start before some time has to share the CPUs after that time.
    pub fn lower_bound(&mut self, cpus: u32) -> f64 {
        self.work.sort_unstable_by(|one, other| other.0.total_cmp(&one.0));
        let (mut bound, mut later_work) = (self.length.max(self.busiest_load), 0.0);
        for &(start, cost) in &self.work {
            later_work += cost;
            bound = bound.max(start + later_work / f64::from(cpus));
        }
        bound
    }
}

/// For an instant whose moments cause each other, finds how soon each can finish, by Dijkstra's algorithm.
fn find_soonest(
    timeline: &Timeline<'_>,
    in_order: bool,
    instant: Range<CausalIndex>,
    entities: &[Chain],
    soonest: &mut [Chain],
    extend: &mut impl FnMut(Chain, CausalIndex) -> Chain,
) {
    let earliest = |place: CausalIndex, soonest: &[Chain]| {
        let cause = timeline.cause(place, in_order).map_or(Chain::default(), |cause| soonest[cause]);
        cause.or_longer(entities[timeline.event(place).destination.index()])
    };
    // Lengths are not negative, so their bits sort as they do.
    let by_finish =
        |place, soonest: &[Chain]| Reverse(((earliest(place, soonest).length + timeline.cost(place)).to_bits(), place));
    let (mut released, mut effects) = (BinaryHeap::new(), HashMap::<CausalIndex, Vec<CausalIndex>>::new());
    for place in instant.clone() {
        match timeline.cause(place, in_order).filter(|cause| instant.contains(cause)) {
            Some(cause) => effects.entry(cause).or_default().push(place),
            None => released.push(by_finish(place, soonest)),
        }
    }
    while let Some(Reverse((_, place))) = released.pop() {
        let moment = timeline.order[place].moment();
        if soonest[moment].last_link.is_none() {
            soonest[moment] = extend(earliest(place, soonest), place);
            released.extend(effects.remove(&moment).into_iter().flatten().map(|effect| by_finish(effect, soonest)));
        }
    }
}

const LISTED: usize = 20;

/// The events of the critical path that go from one entity to another, or to itself.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CriticalEvents {
    /// The name of the entity that scheduled them.
    pub source: String,
    /// The name of the entity that handled them.
    pub destination: String,
    /// How many there are.
    pub events: u64,
    /// Their total cost.
    pub seconds: f64,
    /// The number of the first of them, counting the trace's events from 1.
    pub first_event: u64,
    /// The simulated time of that first event.
    pub first_time: f64,
}

/// The entities on `path` with their total costs, the costliest first.
pub fn critical_entities(timeline: &Timeline<'_>, path: &[CausalIndex]) -> Vec<(String, f64)> {
    let mut costs = BTreeMap::<EntityId, f64>::new();
    for &place in path {
        *costs.entry(timeline.event(place).destination).or_default() += timeline.cost(place);
    }
    let named = |(entity, cost)| (timeline.trace.entity_name(entity), cost);
    costliest(costs, |&cost| cost).map(named).collect()
}

/// The events on `path`, grouped by source and destination, the costliest group first.
pub fn critical_events(timeline: &Timeline<'_>, path: &[CausalIndex]) -> Vec<CriticalEvents> {
    let mut routes = BTreeMap::new();
    for &place in path {
        let event = timeline.event(place);
        let (_, count, cost) = routes.entry((event.source, event.destination)).or_insert((place, 0, 0.0));
        *count += 1;
        *cost += timeline.cost(place);
    }
    let describe = |((source, destination), (first, events, seconds)): (_, (CausalIndex, _, _))| CriticalEvents {
        source: timeline.trace.entity_name(source),
        destination: timeline.trace.entity_name(destination),
        events,
        seconds,
        first_event: timeline.order[first].event() as u64 + 1,
        first_time: timeline.event(first).receive_time.0,
    };
    costliest(routes, |&(_, _, cost)| cost).map(describe).collect()
}

fn costliest<K, V>(all: BTreeMap<K, V>, cost: fn(&V) -> f64) -> impl Iterator<Item = (K, V)> {
    let mut all: Vec<_> = all.into_iter().filter(|(_, value)| cost(value) > 0.0).collect();
    all.sort_by(|one, other| cost(&other.1).total_cmp(&cost(&one.1)));
    all.into_iter().take(LISTED)
}
