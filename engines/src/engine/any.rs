//! A built-in engine and its queue, chosen by name.

use std::marker::PhantomData;

use super::{
    Bsp, Conservative, Optimistic, Sequential, Shared, Strategy, bsp, conservative, optimistic, sequential, shared,
};
use crate::{Counters, Engine, Error, Link, Model, Queue, QueueFamily, QueueKind, RankReport, Shard, named_enum};

named_enum! {
    /// The built-in engines.
    pub enum EngineKind {
        /// [`Sequential`].
        Sequential = "sequential",
        /// [`Conservative`].
        Conservative = "conservative",
        /// [`Bsp`].
        Bsp = "bsp",
        /// [`Optimistic`].
        Optimistic = "optimistic",
        /// [`Shared`].
        Shared = "shared",
    }
}

/// A built-in engine chosen at run time. The choice is made once a run, not once an event.
#[derive(Clone, Copy, Debug)]
pub struct AnyEngine {
    pub(super) kind: EngineKind,
    pub(super) queue: QueueKind,
    pub(super) strategy: Strategy,
}

impl AnyEngine {
    /// The engine of that kind, with that queue.
    pub fn new(kind: EngineKind, queue: QueueKind) -> Self {
        Self { kind, queue, strategy: Strategy::default() }
    }

    /// For the shared engine.
    #[must_use]
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }
}

macro_rules! delegate {
    ($any:ident.$method:ident($($argument:expr),*)) => {
        match $any.kind {
            EngineKind::Sequential => Sequential { queue: $any.queue }.$method($($argument),*),
            EngineKind::Conservative => Conservative { queue: $any.queue }.$method($($argument),*),
            EngineKind::Bsp => Bsp { queue: $any.queue }.$method($($argument),*),
            EngineKind::Optimistic => Optimistic { queue: $any.queue }.$method($($argument),*),
            EngineKind::Shared => Shared { queue: $any.queue, strategy: $any.strategy }.$method($($argument),*),
        }
    };
}

impl Engine for AnyEngine {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        delegate!(self.run(shard, link))
    }

    fn check(&self, lookahead: f64, ranks: u32) -> Result<(), Error> {
        delegate!(self.check(lookahead, ranks))
    }

    fn uses_links(&self) -> bool {
        delegate!(self.uses_links())
    }

    fn migrates(&self) -> bool {
        delegate!(self.migrates())
    }

    fn groups(&self, ranks: u32) -> Option<u32> {
        delegate!(self.groups(ranks))
    }

    fn summarize(&self, ranks: &[RankReport]) -> Counters {
        delegate!(self.summarize(ranks))
    }
}

/// A built-in engine on a queue of your own.
pub struct WithQueue<F> {
    engine: AnyEngine,
    family: PhantomData<fn() -> F>,
}

impl<F: QueueFamily> WithQueue<F> {
    /// The engine of that kind.
    pub fn new(kind: EngineKind) -> Self {
        Self { engine: AnyEngine::new(kind, QueueKind::default()), family: PhantomData }
    }

    /// For the shared engine.
    #[must_use]
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { engine: self.engine.strategy(strategy), ..self }
    }
}

impl<F: QueueFamily> Engine for WithQueue<F> {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        run_on_queue(self.engine, shard, link, F::Queue::<M::Payload>::default)
    }

    all_else_as!(engine);
}

pub(super) fn run_on_queue<M: Model, Q: Queue<M::Payload> + Send + 'static>(
    engine: AnyEngine,
    shard: &mut Shard<'_, M>,
    link: &mut Link<'_>,
    new_queue: impl Fn() -> Q,
) -> Result<Counters, Error> {
    match engine.kind {
        EngineKind::Sequential => sequential::run(shard, link, new_queue()),
        EngineKind::Conservative => conservative::run(shard, link, new_queue()),
        EngineKind::Bsp => bsp::run(shard, link, new_queue()),
        EngineKind::Optimistic => optimistic::run(shard, link, new_queue()),
        EngineKind::Shared => shared::run(shard, link, engine.strategy, new_queue),
    }
}
