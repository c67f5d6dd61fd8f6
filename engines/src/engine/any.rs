//! A built-in engine and its queue, chosen by name.

use std::marker::PhantomData;

use super::{Bsp, Conservative, Optimistic, Sequential, bsp, conservative, optimistic, sequential};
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
    }
}

/// A built-in engine chosen at run time. The choice is made once a run, not once an event.
#[derive(Clone, Copy, Debug)]
pub struct AnyEngine {
    pub(super) kind: EngineKind,
    pub(super) queue: QueueKind,
}

impl AnyEngine {
    /// The engine of that kind, with that queue.
    pub fn new(kind: EngineKind, queue: QueueKind) -> Self {
        Self { kind, queue }
    }
}

macro_rules! delegate {
    ($any:ident.$method:ident($($argument:expr),*)) => {
        match $any.kind {
            EngineKind::Sequential => Sequential { queue: $any.queue }.$method($($argument),*),
            EngineKind::Conservative => Conservative { queue: $any.queue }.$method($($argument),*),
            EngineKind::Bsp => Bsp { queue: $any.queue }.$method($($argument),*),
            EngineKind::Optimistic => Optimistic { queue: $any.queue }.$method($($argument),*),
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

    fn summarize(&self, ranks: &[RankReport]) -> Counters {
        delegate!(self.summarize(ranks))
    }
}

/// A built-in engine on a queue of your own.
pub struct WithQueue<F> {
    kind: EngineKind,
    family: PhantomData<fn() -> F>,
}

impl<F: QueueFamily> WithQueue<F> {
    /// The engine of that kind.
    pub fn new(kind: EngineKind) -> Self {
        Self { kind, family: PhantomData }
    }

    fn on_default_queue(&self) -> AnyEngine {
        AnyEngine::new(self.kind, QueueKind::default())
    }
}

impl<F: QueueFamily> Engine for WithQueue<F> {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        run_on_queue(self.kind, shard, link, F::Queue::<M::Payload>::default())
    }

    fn check(&self, lookahead: f64, ranks: u32) -> Result<(), Error> {
        self.on_default_queue().check(lookahead, ranks)
    }

    fn uses_links(&self) -> bool {
        self.on_default_queue().uses_links()
    }

    fn summarize(&self, ranks: &[RankReport]) -> Counters {
        self.on_default_queue().summarize(ranks)
    }
}

pub(super) fn run_on_queue<M: Model>(
    kind: EngineKind,
    shard: &mut Shard<'_, M>,
    link: &mut Link<'_>,
    queue: impl Queue<M::Payload>,
) -> Result<Counters, Error> {
    match kind {
        EngineKind::Sequential => sequential::run(shard, link, queue),
        EngineKind::Conservative => conservative::run(shard, link, queue),
        EngineKind::Bsp => bsp::run(shard, link, queue),
        EngineKind::Optimistic => optimistic::run(shard, link, queue),
    }
}
