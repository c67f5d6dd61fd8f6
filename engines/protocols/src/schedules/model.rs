//! Small random models, with all that is hard on an engine: ties, zero delays, durations, links, empty time, and delays
//! a billionfold apart. Each choice depends on all that its entity has handled, so one event out of order changes the digest.

use std::borrow::{Borrow, BorrowMut};
use std::marker::PhantomData;
use std::ops::{Range, RangeInclusive};
use std::sync::Mutex;
use std::time::Duration;

use bytemuck::{Pod, Zeroable};
use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::machine;
use crate::tools::Key;
use crate::{EntityId, Event, Mobility, Model, Scheduler, Time};

/// The least delays that one model's links may have, shortest first.
const LOOKAHEADS: [&[f64]; 9] =
    [&[1.0], &[1.0], &[0.3], &[0.5, 1.0, 3.0], &[1e-6, 1e3], &[1e-6, 1e-3, 1.0, 1e3], &[0.0, 1.0, 1.0], &[0.0], &[0.0]];
/// The last of those allow no window under any placement.
const WITHOUT_ANY_LOOKAHEAD: usize = 2;

#[derive(Clone, Copy, Debug)]
enum Topology {
    Chain,
    Ring,
    TwoWayRing,
    Star,
    /// No link joins one pair to another.
    Pairs,
    Random,
    Complete,
}

/// What a model does. Tokens hop from entity to entity, or wait at one, until they have used up their hops.
#[derive(Clone, Debug)]
pub struct Shape {
    seed: u64,
    pub entities: u32,
    topology: Topology,
    lookaheads: &'static [f64],
    tokens: u32,
    hops: u32,
    /// One hop in this many goes to another entity.
    remote_one_in: u32,
    /// One event in this many comes later than it must.
    waits_one_in: u32,
    /// Waits and durations are 0 to 2 times one of these.
    ticks: [f64; 2],
    /// Whether waits are whole ticks, which makes ties.
    is_discrete: bool,
    has_durations: bool,
    /// What an event costs at the few slow entities.
    slowest_event: Duration,
    state_bytes: usize,
}

impl Shape {
    /// With about as many `events` as asked for.
    pub fn draw(draws: &mut Draws, events: u32, needs_lookahead: bool) -> Self {
        use Topology::{Chain, Complete, Pairs, Random, Ring, Star, TwoWayRing};
        let most_entities = draws.pick(&[4, 12, 24, 64]);
        let entities = draws.within(1..=most_entities);
        let tokens = draws.pick(&[1, 2, entities, entities, entities, 3 * entities, events / 2]);
        let lookaheads = &LOOKAHEADS[..LOOKAHEADS.len() - if needs_lookahead { WITHOUT_ANY_LOOKAHEAD } else { 0 }];
        // Races need events that are close together, and stalls need them far apart.
        let ticks: &[f64] = if draws.one_in(2) { &[1.0, 3.0] } else { &[0.0, 1e-6, 1e-3, 1.0, 1e3] };
        Self {
            ticks: [draws.pick(ticks), draws.pick(ticks)],
            seed: draws.word(),
            entities,
            topology: draws.pick(&[Chain, Ring, TwoWayRing, Star, Pairs, Random, Complete]),
            lookaheads: draws.pick(lookaheads),
            tokens,
            hops: events.div_ceil(tokens),
            remote_one_in: draws.pick(&[1, 1, 2, 4, 20]),
            waits_one_in: draws.pick(&[1, 2, 20]),
            is_discrete: draws.one_in(2),
            has_durations: !draws.one_in(3),
            slowest_event: Duration::from_micros(draws.pick(&[0, 0, 3, 100, 2000])),
            state_bytes: draws.pick(&[256, 4096, 6 << 20]),
        }
    }

    fn links_of(&self, id: EntityId) -> Vec<(EntityId, f64)> {
        let (own, count) = (id.0, self.entities);
        let mut draws = Draws::new(self.seed ^ u64::from(own));
        let others: Vec<u32> = match self.topology {
            Topology::Chain => vec![own + 1],
            Topology::Ring => vec![(own + 1) % count],
            Topology::TwoWayRing => vec![(own + 1) % count, (own + count - 1) % count],
            Topology::Star if own > 0 => vec![0],
            Topology::Pairs => vec![own ^ 1],
            Topology::Random => (0..2).map(|_| draws.within(0..=count - 1)).collect(),
            Topology::Star | Topology::Complete => (0..count).collect(),
        };
        let others = others.into_iter().filter(|&other| other != own && other < count);
        others.map(|other| (EntityId(other), draws.pick(self.lookaheads))).collect()
    }

    fn draw_wait(&self, draws: &mut Draws) -> f64 {
        let ticks =
            if self.is_discrete { f64::from(draws.within(0..=2)) } else { f64::from(draws.within(0..=999)) / 499.0 };
        ticks * draws.pick(&self.ticks)
    }
}

/// Sizes decide how Time Warp saves states, and which way batches take among many ranks.
pub trait Sizes: Sync {
    type State: BorrowMut<u64> + From<u64> + Clone + Send + Serialize + DeserializeOwned;
    type Padding: Pod + Send;
}

pub struct Small;
pub struct Large;

impl Sizes for Small {
    type State = u64;
    type Padding = ();
}

impl Sizes for Large {
    type State = Box<u64>;
    type Padding = [u8; 1024];
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Token<Padding> {
    hops: u32,
    padding: Padding,
}

/// `LINKS` says whether it declares the links that it keeps to.
pub struct RandomModel<S, const LINKS: bool> {
    shape: Shape,
    links: Vec<Vec<(EntityId, f64)>>,
    /// For each entity, the last event that was committed.
    committed: Mutex<Vec<Option<Key>>>,
    sizes: PhantomData<S>,
}

impl<S: Sizes, const LINKS: bool> RandomModel<S, LINKS> {
    pub fn new(shape: &Shape) -> Self {
        let links = (0..shape.entities).map(|id| shape.links_of(EntityId(id))).collect();
        let committed = Mutex::new(vec![None; shape.entities as usize]);
        Self { shape: shape.clone(), links, committed, sizes: PhantomData }
    }

    /// `span` is when the cause happens, and when its duration ends.
    fn pass_on(
        &self,
        own: EntityId,
        span: Range<Time>,
        hops: u32,
        draws: &mut Draws,
        out: &mut impl Scheduler<Token<S::Padding>>,
    ) {
        let links = &self.links[own.index()];
        let is_remote = !links.is_empty() && draws.one_in(self.shape.remote_one_in);
        let (to, lookahead) = if is_remote { draws.pick(links) } else { (own, 0.0) };
        // An event that comes as early as it may leaves an engine no margin.
        let earliest = span.end.max(span.start + lookahead);
        let wait = if draws.one_in(self.shape.waits_one_in) { self.shape.draw_wait(draws) } else { 0.0 };
        out.schedule(to, earliest + wait, Token { hops, padding: Zeroable::zeroed() });
    }
}

impl<S: Sizes, const LINKS: bool> Model for RandomModel<S, LINKS> {
    type Payload = Token<S::Padding>;
    type Fixed = ();
    /// A hash of the entity's history.
    type State = S::State;
    type Outcome = u64;
    type Tally = ();

    const HAS_LINKS: bool = LINKS;
    const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;

    fn entities(&self) -> u32 {
        self.shape.entities
    }

    fn lookahead(&self) -> f64 {
        self.shape.lookaheads[0]
    }

    fn links(&self, id: EntityId, mut link: impl FnMut(EntityId, f64)) {
        self.links[id.index()].iter().for_each(|&(other, lookahead)| link(other, lookahead));
    }

    fn build(&self, id: EntityId) -> ((), S::State) {
        ((), (self.shape.seed ^ u64::from(id.0) << 32).into())
    }

    fn start(&self, id: EntityId, _: &(), history: &mut S::State, out: &mut impl Scheduler<Self::Payload>) {
        let mut draws = Draws::new(*history.borrow_mut());
        for _ in (id.0..self.shape.tokens).step_by(self.shape.entities as usize) {
            self.pass_on(id, Time::ZERO..Time::ZERO, self.shape.hops, &mut draws, out);
        }
    }

    fn end_of(&self, event: &Event<Self::Payload>, _: &(), history: &S::State) -> Option<Time> {
        let duration = || self.shape.draw_wait(&mut Draws::new(*history.borrow()));
        self.shape.has_durations.then(|| event.time() + duration())
    }

    fn handle(
        &self,
        event: &Event<Self::Payload>,
        _: &(),
        state: &mut S::State,
        out: &mut impl Scheduler<Self::Payload>,
    ) -> u64 {
        let (own, hops) = (event.destination(), event.payload().hops);
        let end = self.end_of(event, &(), state).unwrap_or(event.time());
        let is_slow = own.0 % 5 == 1;
        machine::execute_event(if is_slow { self.shape.slowest_event } else { Duration::from_nanos(50) });

        let history: &mut u64 = state.borrow_mut();
        let mut draws = Draws::new(*history ^ u64::from(hops) << 32 ^ u64::from(event.source().0));
        *history = draws.word();
        // A token may split. Its parts share its hops, so the number of events is the same in any order.
        let split_off = if hops > 2 && draws.one_in(8) { draws.pick(&[1, 1, hops / 2]) } else { 0 };
        for part in [hops - 1 - split_off, split_off].into_iter().filter(|&part| part > 0) {
            self.pass_on(own, event.time()..end, part, &mut draws, out);
        }
        *history
    }

    /// The digest shows the order in which events were executed, but not that in which they were committed.
    fn commit(&self, event: &Event<Self::Payload>, _: u64, _: &mut ()) {
        let last = self.committed.lock().unwrap()[event.destination().index()].replace(event.key());
        assert!(last < Some(event.key()), "{event:?} was committed out of order");
    }

    fn load_hint(&self, id: EntityId) -> f64 {
        f64::from(id.0 % 3)
    }

    fn state_bytes(&self, _: &S::State) -> Option<usize> {
        std::mem::needs_drop::<S::State>().then_some(self.shape.state_bytes)
    }

    /// With an even number of entities, so that small states on the heap meet both ways of saving.
    fn largest_state_bytes(&self) -> Option<usize> {
        self.entities().is_multiple_of(2).then_some(self.shape.state_bytes)
    }
}

/// Spelt out, so that a seed means the same trial after a dependency is updated.
pub struct Draws(SplitMix64);

impl Draws {
    pub fn new(seed: u64) -> Self {
        Self(SplitMix64::seed_from_u64(seed))
    }

    pub fn word(&mut self) -> u64 {
        self.0.next_u64()
    }

    pub fn within(&mut self, range: RangeInclusive<u32>) -> u32 {
        range.start() + (self.word() % u64::from(range.end() - range.start() + 1)) as u32
    }

    pub fn one_in(&mut self, count: u32) -> bool {
        self.within(1..=count) == 1
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.word() as usize % choices.len()]
    }

    /// Each order of magnitude below `longest` is about as likely as another.
    pub fn duration_up_to(&mut self, longest: Duration) -> Duration {
        let halvings = self.within(0..=8);
        let limit = longest.as_nanos() as u64 >> halvings;
        Duration::from_nanos(self.word() % (limit + 1))
    }
}
