//! Summarises a trace as a traffic table for the `graph` model. `docs/fitting.md` gives the method.

use std::collections::{BTreeMap, HashMap, HashSet};

use lapdes_benchmark::{Parameters, Stream};
use lapdes_models::graph::{TrafficKind, TrafficRow, TrafficTable};
use lapdes_protocols::EntityId;

use super::chains::{CausalIndex, Chains, Delays, Lineage};
use crate::Trace;

/// Which distinctions a table makes between kinds of event.
#[derive(Clone, Copy)]
struct Detail {
    /// Whether it distinguishes timers from messages, and bursts from single sends.
    by_role: bool,
    /// Whether it distinguishes short delays from long ones, and messages by their senders.
    by_route: bool,
    /// Whether the messages of one event arrive together.
    has_same_delay: bool,
    phases: u32,
}

const DETAILS: [Detail; 6] = [
    Detail { by_role: false, by_route: false, has_same_delay: false, phases: 1 },
    Detail { by_role: true, by_route: false, has_same_delay: false, phases: 1 },
    Detail { by_role: true, by_route: true, has_same_delay: true, phases: 1 },
    Detail { by_role: true, by_route: true, has_same_delay: false, phases: 1 },
    Detail { by_role: true, by_route: true, has_same_delay: true, phases: 6 },
    Detail { by_role: true, by_route: true, has_same_delay: false, phases: 6 },
];

/// Sums over some events.
struct Sums {
    count: u32,
    least_delay: f64,
    delay: f64,
    work: f64,
}

impl Sums {
    const NONE: Self = Self { count: 0, least_delay: f64::INFINITY, delay: 0.0, work: 0.0 };

    fn add(&mut self, delay: f64, work: f64) {
        self.count += 1;
        self.least_delay = self.least_delay.min(delay);
        self.delay += delay;
        self.work += work;
    }
}

/// Rounds to four significant digits, which is more precision than any estimate has.
pub fn four_digits(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}

pub fn mean_handling_seconds(trace: &Trace) -> Option<f64> {
    let times = || trace.events().filter_map(|event| event.handling_seconds);
    Some(times().sum::<f64>() / times().count() as f64).filter(|&mean| mean > 0.0)
}

/// Makes traffic tables from a trace, at several levels of detail.
pub struct TrafficFit<'a> {
    chains: Chains<'a>,
    hops: Vec<Hop>,
    delays: Delays,
    routes: Routes,
    start: f64,
    length: f64,
}

impl<'a> TrafficFit<'a> {
    /// The levels of detail, from the coarsest.
    pub const LEVELS: std::ops::Range<usize> = 0..DETAILS.len();

    /// Analyses the trace's chains of causes, once for all levels.
    pub fn new(trace: &'a Trace) -> Self {
        let (chains, start) = (Chains::new(trace), trace.start().0);
        let hop = |(effect, lineage): (CausalIndex, &Lineage)| {
            let cause = lineage.cause.filter(|_| lineage.token != Some(effect));
            Hop { cause, effect, delay: chains.time(effect) - cause.map_or(start, |cause| chains.time(cause)) }
        };
        let hops = (0..).zip(&chains.lineages).map(hop).collect();
        let length = Some(trace.end().0 - start).filter(|&length| length > 0.0).unwrap_or(1.0);

        let (delays, routes) = (Delays::new(trace, length), Routes::new(trace));
        let hops = routes.bundle_minor_routes(&chains, &delays, hops);
        Self { chains, hops, delays, routes, start, length }
    }

    /// The length of the trace, in its own unit of time.
    pub fn length(&self) -> f64 {
        self.length
    }

    /// The parameters that go with a level's table.
    pub fn parameters(level: usize) -> Parameters {
        let Detail { by_route, has_same_delay, .. } = DETAILS[level];
        let law = if by_route { "uniform" } else { "exponential" };
        Parameters::from_iter([("delays".to_owned(), law.into()), ("same_delay".to_owned(), has_same_delay.into())])
    }

    /// The table at one of the [`LEVELS`](Self::LEVELS).
    ///
    /// # Errors
    /// If the trace is beyond a table's limits.
    pub fn table(&self, level: usize) -> Result<TrafficTable, String> {
        let (detail, entities) = (DETAILS[level], self.chains.trace.entities());
        let kinds = self.kinds(detail);
        let table = |restarts: Vec<Hop>| TrafficTable::new(entities, self.rows(detail, &kinds, restarts));
        table(self.restarts(&kinds, true)).or_else(|_| table(self.restarts(&kinds, false)))
    }

    fn kinds(&self, detail: Detail) -> Vec<TrafficKind> {
        let (mut numbers, mut counts) = (HashMap::new(), vec![0; self.chains.trace.entities() as usize]);
        let kind = |(place, lineage): (CausalIndex, &Lineage)| {
            let event = self.chains.event(place);
            let burst = lineage.side_effects.checked_ilog2().map(|size| if detail.by_role { size } else { 0 });
            let is_own = event.source == event.destination;
            let role = (burst, detail.by_role.then(|| (is_own, self.delays.class(event.delay(), detail.by_route))));
            let sender =
                Some(event.source).filter(|_| detail.by_route && self.routes.has_few_senders(event.destination));
            let phase = ((event.receive_time.0 - self.start) / self.length * f64::from(detail.phases)) as u32;
            let key = (
                event.destination,
                lineage.token.map(|_| lineage.is_long_lived),
                role,
                sender,
                phase.min(detail.phases - 1),
            );
            let number = *numbers.entry(key).or_insert_with(|| {
                counts[event.destination.index()] += 1;
                counts[event.destination.index()] - 1
            });
            if lineage.token.is_some() { TrafficKind::Token(number) } else { TrafficKind::Side(number) }
        };
        (0..).zip(&self.chains.lineages).map(kind).collect()
    }

    /// Closes each token's chain into a loop: its last event causes its first again, one trace length after that began.
    /// With `spares_steady`, a token gets no such restart if it was still running at the trace's end, in a state that
    /// it also had early on. It then simply continues as it did from that state.
    fn restarts(&self, kinds: &[TrafficKind], spares_steady: bool) -> Vec<Hop> {
        let state = |place: CausalIndex| (self.chains.event(place).destination, kinds[place as usize]);
        let part_gone = |place: CausalIndex| (self.chains.time(place) - self.start) / self.length;
        let tokens = || {
            (0..)
                .zip(&self.chains.lineages)
                .filter_map(|(place, lineage)| Some((place, lineage.token?, lineage.successor)))
        };
        let early = tokens().filter(|&(place, _, successor)| successor.is_some() && part_gone(place) < 0.25);
        let known_early: HashSet<_> = early.map(|(place, ..)| state(place)).collect();
        let is_steady =
            |last: CausalIndex| spares_steady && part_gone(last) > 0.9 && known_early.contains(&state(last));
        let restart = |(last, first, _)| {
            let delay = self.length - (self.chains.time(last) - self.chains.time(first));
            Hop { cause: Some(last), effect: first, delay: delay.max(1e-6 * self.length) }
        };
        tokens().filter(|&(place, _, successor)| successor.is_none() && !is_steady(place)).map(restart).collect()
    }

    fn rows(&self, detail: Detail, kinds: &[TrafficKind], restarts: Vec<Hop>) -> Vec<TrafficRow> {
        let mean_seconds = mean_handling_seconds(self.chains.trace);
        let (mut rows, mut pools) = (HashMap::new(), HashMap::new());
        let hops = self.hops.iter().map(|hop| (hop, false));
        for (&Hop { cause, effect, delay }, is_restart) in hops.chain(restarts.iter().map(|hop| (hop, true))) {
            let delay = self.delays.canonical(delay);
            let event = self.chains.event(effect);
            let source = self.chains.event(cause.unwrap_or(effect)).destination;
            let route = (source, cause.map(|cause| kinds[cause as usize]), event.destination, kinds[effect as usize]);
            let magnitude = self.delays.class(delay, detail.by_route);
            let work = event.handling_seconds.zip(mean_seconds).map_or(1.0, |(own, mean)| own / mean);
            rows.entry((route, magnitude, is_restart)).or_insert(Sums::NONE).add(delay, work);
            if detail.has_same_delay {
                pools.entry((route.0, route.1, magnitude, is_restart)).or_insert(Sums::NONE).add(delay, work);
            }
        }
        let row = |(((source, cause, destination, kind), magnitude, is_restart), own): (_, Sums)| {
            // For their messages to arrive together, the rows of one cause must share a delay distribution.
            let delays = pools.get(&(source, cause, magnitude, is_restart)).unwrap_or(&own);
            let mut row = TrafficRow::new(source, cause, destination, kind);
            row.count = own.count;
            row.min_delay = four_digits(delays.least_delay);
            row.mean_delay = four_digits(delays.delay / f64::from(delays.count)).max(row.min_delay);
            row.work = four_digits(own.work / f64::from(own.count));
            row
        };
        rows.into_iter().map(row).collect()
    }
}

/// A sender with more peers than this has its minor routes bundled.
const MAX_PEERS: u64 = 32;
const FEW_PEERS: usize = 8;

/// An event with the one that causes it, if any.
#[derive(Clone, Copy)]
pub struct Hop {
    pub cause: Option<CausalIndex>,
    pub effect: CausalIndex,
    pub delay: f64,
}

#[derive(Clone, Copy, Default)]
struct Activity {
    sent: u64,
    sends_to: u64,
    receives_from: usize,
}

/// Keeps a table from growing with the trace where entities send to very many others.
struct Routes {
    messages: HashMap<(EntityId, EntityId), u64>,
    entities: Vec<Activity>,
}

impl Routes {
    pub fn new(trace: &Trace) -> Self {
        let mut messages = HashMap::new();
        for event in trace.events().filter(|event| event.source != event.destination) {
            *messages.entry((event.source, event.destination)).or_default() += 1;
        }
        let mut entities = vec![Activity::default(); trace.entities() as usize];
        for (&(source, destination), count) in &messages {
            entities[source.index()].sent += count;
            entities[source.index()].sends_to += 1;
            entities[destination.index()].receives_from += 1;
        }
        Self { messages, entities }
    }

    pub fn has_few_senders(&self, entity: EntityId) -> bool {
        self.entities[entity.index()].receives_from <= FEW_PEERS
    }

    /// Whether a route carries less than an eighth of the messages of a sender with more than `MAX_PEERS` peers.
    fn is_minor(&self, source: EntityId, destination: EntityId) -> bool {
        let Activity { sent, sends_to, .. } = self.entities[source.index()];
        let count = || self.messages.get(&(source, destination));
        sends_to > MAX_PEERS && count().is_some_and(|&count| count * (FEW_PEERS as u64) < sent)
    }

    /// Reassigns the destinations of the messages on minor routes, so that each sender has only a few bundles of them.
    /// Messages swap destinations only with others of the same class, and every entity sends and receives as many as
    /// before.
    pub fn bundle_minor_routes(&self, chains: &Chains<'_>, delays: &Delays, mut hops: Vec<Hop>) -> Vec<Hop> {
        let entity = |place: CausalIndex| chains.event(place).destination;
        let sender = |hop: &Hop| hop.cause.map(entity);
        let mut sorts = BTreeMap::<_, Vec<Hop>>::new();
        for hop in hops.extract_if(.., |hop| sender(hop).is_some_and(|from| self.is_minor(from, entity(hop.effect)))) {
            let is_token = chains.lineages[hop.effect as usize].token.is_some();
            sorts.entry((is_token, delays.fixed_class(hop.delay))).or_default().push(hop);
        }
        let mut random = Stream::new(1, EntityId(0));
        for mut minor in sorts.into_values() {
            let mut effects: Vec<_> = minor.iter().map(|hop| hop.effect).collect();
            effects.sort_by_cached_key(|&effect| entity(effect));
            minor.sort_by_cached_key(|hop| (sender(hop), random.below(u32::MAX)));
            let senders = minor.chunk_by(|one, next| sender(one) == sender(next));
            let mut bundles: Vec<_> = senders.flat_map(|own| own.chunks(own.len().div_ceil(FEW_PEERS))).collect();
            bundles.sort_by_cached_key(|_| random.below(u32::MAX));
            hops.extend(bundles.into_iter().flatten().zip(effects).map(|(hop, effect)| Hop { effect, ..*hop }));
        }
        hops
    }
}
