//! The one way to choose a built-in engine: by its kind, its queue and its options.

use std::marker::PhantomData;

use super::{EngineKind, EngineOptions, Protocol, Strategy, bsp, conservative, optimistic, sequential, shared};
use crate::queue::EitherQueue;
use crate::tools::{require_lookahead, sum_counters};
use crate::{Counters, Engine, Error, LadderQueue, Link, Model, QueueFamily, QueueKind, RankReport, Shard};

/// A built-in engine chosen at run time. The choice is made once a run, not once an event.
///
/// It is compiled once for both built-in queues, unless [`on_queue`](Self::on_queue) gives it one.
pub struct AnyEngine<F = EitherQueue<()>> {
    kind: EngineKind,
    queue: QueueKind,
    options: EngineOptions,
    family: PhantomData<fn() -> F>,
}

impl AnyEngine {
    /// The engine of that kind, with that queue.
    pub fn new(kind: EngineKind, queue: QueueKind) -> Self {
        Self { kind, queue, options: EngineOptions::default(), family: PhantomData }
    }

    /// With these options. An engine ignores those that are for another.
    #[must_use]
    pub fn options(self, options: EngineOptions) -> Self {
        Self { options: options.for_engine(Some(self.kind)), ..self }
    }

    /// On the queues of `F`, and compiled for those alone.
    pub fn on_queue<F: QueueFamily>(self) -> AnyEngine<F> {
        AnyEngine { kind: self.kind, queue: self.queue, options: self.options, family: PhantomData }
    }
}

impl<F> Clone for AnyEngine<F> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<F> Copy for AnyEngine<F> {}

impl<F> std::fmt::Debug for AnyEngine<F> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (self.kind, self.queue, self.options).fmt(formatter)
    }
}

impl<F: QueueFamily> Engine for AnyEngine<F> {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let (options, new_queue) = (self.options, || F::queue(self.queue));
        match self.kind {
            EngineKind::Sequential => sequential::run(shard, link, new_queue()),
            EngineKind::Conservative => conservative::run(shard, link, options.protocol, new_queue()),
            EngineKind::Bsp => bsp::run(shard, link, new_queue()),
            EngineKind::Optimistic => optimistic::run(shard, link, options.protocol, new_queue()),
            EngineKind::Shared => shared::run(shard, link, options.strategy, new_queue),
        }
    }

    fn check(&self, lookahead: f64, ranks: u32) -> Result<(), Error> {
        match self.kind {
            EngineKind::Sequential if ranks != 1 => {
                Err(Error::Unsupported(format!("the sequential engine runs on one rank, not {ranks}")))
            }
            EngineKind::Conservative | EngineKind::Bsp => require_lookahead(self.kind.name(), lookahead),
            _ => Ok(()),
        }
    }

    fn uses_links(&self) -> bool {
        matches!(self.kind, EngineKind::Conservative | EngineKind::Bsp)
    }

    fn migrates(&self) -> bool {
        matches!(self.kind, EngineKind::Conservative | EngineKind::Bsp)
    }

    fn groups(&self, ranks: u32) -> Option<u32> {
        (self.kind == EngineKind::Shared).then(|| shared::groups(ranks))
    }

    /// Sums over the ranks, except that a collective, in which all take part, counts once.
    fn summarize(&self, ranks: &[RankReport]) -> Counters {
        let mut figures = sum_counters(ranks);
        let collectives = ranks.iter().filter_map(|rank| rank.counters.get("collectives")).copied().reduce(f64::max);
        figures.extend(collectives.map(|count| ("collectives".to_owned(), count)));
        let events = ranks.iter().map(|rank| rank.events).sum::<u64>() as f64;
        match self.kind {
            EngineKind::Bsp => bsp::summarize(&mut figures, ranks.len(), events),
            EngineKind::Optimistic => optimistic::summarize(&mut figures, events),
            _ => {}
        }
        figures
    }
}

/// Declares a type that is short for an [`AnyEngine`] on the ladder queue, and compiles no other engine.
macro_rules! shorthand {
    ($kind:ident, $run:expr) => {
        #[doc = concat!("The [`Engine`] of kind [`EngineKind::", stringify!($kind), "`], on the ladder queue.")]
        #[derive(Clone, Copy, Debug, Default)]
        pub struct $kind(());

        impl Engine for $kind {
            fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
                $run(shard, link)
            }

            fn check(&self, lookahead: f64, ranks: u32) -> Result<(), Error> {
                on_ladder(EngineKind::$kind).check(lookahead, ranks)
            }

            fn uses_links(&self) -> bool {
                on_ladder(EngineKind::$kind).uses_links()
            }

            fn migrates(&self) -> bool {
                on_ladder(EngineKind::$kind).migrates()
            }

            fn groups(&self, ranks: u32) -> Option<u32> {
                on_ladder(EngineKind::$kind).groups(ranks)
            }

            fn summarize(&self, ranks: &[RankReport]) -> Counters {
                on_ladder(EngineKind::$kind).summarize(ranks)
            }
        }
    };
}

fn on_ladder(kind: EngineKind) -> AnyEngine {
    AnyEngine::new(kind, QueueKind::Ladder)
}

shorthand!(Sequential, |shard, link| sequential::run(shard, link, LadderQueue::default()));
shorthand!(Conservative, |shard, link| conservative::run(shard, link, Protocol::Auto, LadderQueue::default()));
shorthand!(Bsp, |shard, link| bsp::run(shard, link, LadderQueue::default()));
shorthand!(Optimistic, |shard, link| optimistic::run(shard, link, Protocol::Auto, LadderQueue::default()));
shorthand!(Shared, |shard, link| shared::run(shard, link, Strategy::default(), LadderQueue::default));
