//! Sums a trace up as a table of traffic for the `graph` model. `docs/fitting.md` gives the method.

use std::collections::{HashMap, HashSet};

use lapdes_benchmark::{Parameters, TrafficKind, TrafficRow, TrafficTable};

use super::chains::{Chains, Link, Place};
use super::delays::Delays;
use super::routes::{Hop, Routes};
use crate::Trace;

/// What a table tells apart.
#[derive(Clone, Copy)]
struct Detail {
    /// Timers from messages, and bursts from single sends.
    tells_roles: bool,
    /// Short delays from long ones, and messages by their senders.
    tells_routes: bool,
    /// Whether the messages of one event arrive together.
    has_same_delay: bool,
    phases: u32,
}

const DETAILS: [Detail; 6] = [
    Detail { tells_roles: false, tells_routes: false, has_same_delay: false, phases: 1 },
    Detail { tells_roles: true, tells_routes: false, has_same_delay: false, phases: 1 },
    Detail { tells_roles: true, tells_routes: true, has_same_delay: true, phases: 1 },
    Detail { tells_roles: true, tells_routes: true, has_same_delay: false, phases: 1 },
    Detail { tells_roles: true, tells_routes: true, has_same_delay: true, phases: 6 },
    Detail { tells_roles: true, tells_routes: true, has_same_delay: false, phases: 6 },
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

/// Keeps more than any estimate has.
pub fn four_digits(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}

pub fn mean_handling_seconds(trace: &Trace) -> Option<f64> {
    let times = || trace.events().filter_map(|event| event.handling_seconds);
    Some(times().sum::<f64>() / times().count() as f64).filter(|&mean| mean > 0.0)
}

/// Makes tables of traffic from a trace, at several levels of detail.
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

    /// Follows the trace's causes.
    pub fn new(trace: &'a Trace) -> Self {
        let (chains, start) = (Chains::new(trace), trace.start().0);
        let hop = |(effect, link): (Place, &Link)| {
            let cause = link.cause.filter(|_| link.token != Some(effect));
            Hop { cause, effect, delay: chains.time(effect) - cause.map_or(start, |cause| chains.time(cause)) }
        };
        let hops = (0..).zip(&chains.links).map(hop).collect();
        let length = Some(trace.end().0 - start).filter(|&length| length > 0.0).unwrap_or(1.0);

        let (delays, routes) = (Delays::new(trace, length), Routes::new(trace));
        let hops = routes.narrow(&chains, &delays, hops);
        Self { chains, hops, delays, routes, start, length }
    }

    /// The length of the trace, in its own time.
    pub fn length(&self) -> f64 {
        self.length
    }

    /// The parameters that go with a level's table.
    pub fn parameters(level: usize) -> Parameters {
        let Detail { tells_routes, has_same_delay, .. } = DETAILS[level];
        let law = if tells_routes { "uniform" } else { "exponential" };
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
        let kind = |(place, link): (Place, &Link)| {
            let event = self.chains.event(place);
            let burst = link.side_effects.checked_ilog2().map(|size| if detail.tells_roles { size } else { 0 });
            let is_own = event.source == event.destination;
            let role =
                (burst, detail.tells_roles.then(|| (is_own, self.delays.class(event.delay(), detail.tells_routes))));
            let sender = Some(event.source).filter(|_| detail.tells_routes && self.routes.hears_few(event.destination));
            let phase = ((event.receive_time.0 - self.start) / self.length * f64::from(detail.phases)) as u32;
            let key =
                (event.destination, link.token.map(|_| link.is_long_lived), role, sender, phase.min(detail.phases - 1));
            let number = *numbers.entry(key).or_insert_with(|| {
                counts[event.destination.index()] += 1;
                counts[event.destination.index()] - 1
            });
            if link.token.is_some() { TrafficKind::Token(number) } else { TrafficKind::Side(number) }
        };
        (0..).zip(&self.chains.links).map(kind).collect()
    }

    /// A token's last event leads back to its first, after the rest of the trace's length. With `spares_steady`, one
    /// that only the trace's end cut short, in a state that it knew early on, just goes on as it did before.
    fn restarts(&self, kinds: &[TrafficKind], spares_steady: bool) -> Vec<Hop> {
        let state = |place: Place| (self.chains.event(place).destination, kinds[place as usize]);
        let part_gone = |place: Place| (self.chains.time(place) - self.start) / self.length;
        let tokens = || (0..).zip(&self.chains.links).filter_map(|(place, link)| Some((place, link.token?, link.heir)));
        let early = tokens().filter(|&(place, _, heir)| heir.is_some() && part_gone(place) < 0.25);
        let known_early: HashSet<_> = early.map(|(place, ..)| state(place)).collect();
        let is_steady = |last: Place| spares_steady && part_gone(last) > 0.9 && known_early.contains(&state(last));
        let restart = |(last, first, _)| {
            let delay = self.length - (self.chains.time(last) - self.chains.time(first));
            Hop { cause: Some(last), effect: first, delay: delay.max(1e-6 * self.length) }
        };
        tokens().filter(|&(place, _, heir)| heir.is_none() && !is_steady(place)).map(restart).collect()
    }

    fn rows(&self, detail: Detail, kinds: &[TrafficKind], restarts: Vec<Hop>) -> Vec<TrafficRow> {
        let mean_seconds = mean_handling_seconds(self.chains.trace);
        let (mut rows, mut pools) = (HashMap::new(), HashMap::new());
        let hops = self.hops.iter().map(|hop| (hop, false));
        for (&Hop { cause, effect, delay }, is_restart) in hops.chain(restarts.iter().map(|hop| (hop, true))) {
            let delay = self.delays.settle(delay);
            let event = self.chains.event(effect);
            let source = self.chains.event(cause.unwrap_or(effect)).destination;
            let route = (source, cause.map(|cause| kinds[cause as usize]), event.destination, kinds[effect as usize]);
            let magnitude = self.delays.class(delay, detail.tells_routes);
            let work = event.handling_seconds.zip(mean_seconds).map_or(1.0, |(own, mean)| own / mean);
            rows.entry((route, magnitude, is_restart)).or_insert(Sums::NONE).add(delay, work);
            if detail.has_same_delay {
                pools.entry((route.0, route.1, magnitude, is_restart)).or_insert(Sums::NONE).add(delay, work);
            }
        }
        let row = |(((source, cause, destination, kind), magnitude, is_restart), own): (_, Sums)| {
            // To arrive together, the rows of one cause need one law.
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
