//! Types that stand for an [`AnyEngine`], and differ from it only in which code they compile for a model.

use std::marker::PhantomData;

use bytemuck::Pod;

use super::{
    AnyEngine, EngineKind, EngineOptions, Protocol, Strategy, bsp, conservative, optimistic, sequential, shared,
};
use crate::{
    Counters, Engine, Error, Event, HeapQueue, LadderQueue, Link, Model, Queue, QueueFamily, QueueKind, RankReport,
    Shard, Time,
};

trait Shorthand: Sync {
    fn engine(&self) -> AnyEngine;

    fn run_rank<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error>;
}

impl<E: Shorthand> Engine for E {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        self.run_rank(shard, link)
    }

    fn check(&self, lookahead: f64, ranks: u32) -> Result<(), Error> {
        self.engine().check(lookahead, ranks)
    }

    fn uses_links(&self) -> bool {
        self.engine().uses_links()
    }

    fn migrates(&self) -> bool {
        self.engine().migrates()
    }

    fn groups(&self, ranks: u32) -> Option<u32> {
        self.engine().groups(ranks)
    }

    fn summarize(&self, ranks: &[RankReport]) -> Counters {
        self.engine().summarize(ranks)
    }
}

/// The [`Engine`] of kind [`EngineKind::Sequential`], on the ladder queue.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sequential(());

impl Shorthand for Sequential {
    fn engine(&self) -> AnyEngine {
        AnyEngine::new(EngineKind::Sequential, QueueKind::Ladder)
    }

    fn run_rank<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        sequential::run(shard, link, LadderQueue::default())
    }
}

/// The [`Engine`] of kind [`EngineKind::Conservative`], on the ladder queue.
#[derive(Clone, Copy, Debug, Default)]
pub struct Conservative(());

impl Shorthand for Conservative {
    fn engine(&self) -> AnyEngine {
        AnyEngine::new(EngineKind::Conservative, QueueKind::Ladder)
    }

    fn run_rank<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        conservative::run(shard, link, Protocol::Auto, LadderQueue::default())
    }
}

/// The [`Engine`] of kind [`EngineKind::Bsp`], on the ladder queue.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bsp(());

impl Shorthand for Bsp {
    fn engine(&self) -> AnyEngine {
        AnyEngine::new(EngineKind::Bsp, QueueKind::Ladder)
    }

    fn run_rank<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        bsp::run(shard, link, LadderQueue::default())
    }
}

/// The [`Engine`] of kind [`EngineKind::Optimistic`], on the ladder queue.
#[derive(Clone, Copy, Debug, Default)]
pub struct Optimistic(());

impl Shorthand for Optimistic {
    fn engine(&self) -> AnyEngine {
        AnyEngine::new(EngineKind::Optimistic, QueueKind::Ladder)
    }

    fn run_rank<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        optimistic::run(shard, link, Protocol::Auto, LadderQueue::default())
    }
}

/// The [`Engine`] of kind [`EngineKind::Shared`], on the ladder queue.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shared(Strategy);

impl Shared {
    /// With a strategy other than the default.
    pub fn new(strategy: Strategy) -> Self {
        Self(strategy)
    }
}

impl Shorthand for Shared {
    fn engine(&self) -> AnyEngine {
        AnyEngine::new(EngineKind::Shared, QueueKind::Ladder).strategy(self.0)
    }

    fn run_rank<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        shared::run(shard, link, self.0, LadderQueue::default)
    }
}

/// A built-in [`Engine`] on a queue of your own.
pub struct WithQueue<F>(AnyEngine, PhantomData<fn() -> F>);

impl<F: QueueFamily> WithQueue<F> {
    /// The engine of that kind.
    pub fn new(kind: EngineKind) -> Self {
        Self(AnyEngine::new(kind, QueueKind::default()), PhantomData)
    }

    /// As [`AnyEngine::options`].
    #[must_use]
    pub fn options(self, options: EngineOptions) -> Self {
        Self(self.0.options(options), PhantomData)
    }

    /// As [`AnyEngine::strategy`].
    #[must_use]
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self(self.0.strategy(strategy), PhantomData)
    }
}

impl<F: QueueFamily> Shorthand for WithQueue<F> {
    fn engine(&self) -> AnyEngine {
        self.0
    }

    fn run_rank<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        self.0.run_on_queue(shard, link, F::Queue::<M::Payload>::default)
    }
}

/// The [`Engine`] that it wraps, compiled once for both built-in queues, which halves the compile time. Either queue pays
/// one well predicted branch for each use.
#[derive(Clone, Copy, Debug)]
pub struct CompactEngine(pub AnyEngine);

impl Shorthand for CompactEngine {
    fn engine(&self) -> AnyEngine {
        self.0
    }

    fn run_rank<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let is_heap = self.0.queue == QueueKind::Heap;
        self.0.run_on_queue(shard, link, || EitherQueue { is_heap, ..EitherQueue::default() })
    }
}

/// One of the two is in use, and the other stays empty.
struct EitherQueue<P: Pod> {
    is_heap: bool,
    heap: HeapQueue<P>,
    ladder: LadderQueue<P>,
}

impl<P: Pod> Default for EitherQueue<P> {
    fn default() -> Self {
        Self { is_heap: false, heap: HeapQueue::default(), ladder: LadderQueue::default() }
    }
}

impl<P: Pod> Queue<P> for EitherQueue<P> {
    #[inline(always)]
    fn push(&mut self, event: Event<P>) {
        if self.is_heap { self.heap.push(event) } else { self.ladder.push(event) }
    }

    #[inline(always)]
    fn peek(&mut self) -> Option<&Event<P>> {
        if self.is_heap { self.heap.peek() } else { self.ladder.peek() }
    }

    #[inline(always)]
    fn pop_before(&mut self, limit: Time) -> Option<Event<P>> {
        if self.is_heap { self.heap.pop_before(limit) } else { self.ladder.pop_before(limit) }
    }

    #[inline]
    fn first_time(&mut self) -> Time {
        if self.is_heap { self.heap.first_time() } else { self.ladder.first_time() }
    }

    fn drain_before(&mut self, limit: Time, most: usize, out: &mut Vec<Event<P>>) {
        if self.is_heap { self.heap.drain_before(limit, most, out) } else { self.ladder.drain_before(limit, most, out) }
    }

    /// A heap cannot tell, and neither can an empty ladder, so this needs no branch.
    #[inline(always)]
    fn upcoming(&self) -> Option<&Event<P>> {
        self.ladder.upcoming()
    }
}
