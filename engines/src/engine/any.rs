//! The one way to choose a built-in engine: by its kind, its queue and its options.

use super::{EngineOptions, Strategy, bsp, conservative, optimistic, sequential, shared};
use crate::tools::{require_lookahead, sum_counters};
use crate::{
    Counters, Engine, Error, HeapQueue, LadderQueue, Link, Model, Queue, QueueKind, RankReport, Shard, named_enum,
};

named_enum! {
    /// The built-in engines.
    pub enum EngineKind {
        /// One queue on one rank, served in strict order.
        Sequential = "sequential",
        /// Each rank runs as far as it knows to be safe, with no barrier. It has two [protocols](super::Protocol).
        Conservative = "conservative",
        /// Bulk-synchronous supersteps: all ranks handle a window of one lookahead, and then exchange events.
        Bsp = "bsp",
        /// Time Warp, with bounded memory. It needs no lookahead, and only committed events are counted. Under
        /// [`Protocol::Unified`](super::Protocol::Unified) it speculates only beyond what the lookahead makes safe.
        Optimistic = "optimistic",
        /// Each rank is a worker thread, and no entity belongs to one. It needs a model with
        /// [`MOBILITY`](Model::MOBILITY), and gains from a lookahead, from [durations](Model::end_of), or from both.
        Shared = "shared",
    }
}

/// A built-in engine chosen at run time. The choice is made once a run, not once an event.
#[derive(Clone, Copy, Debug)]
pub struct AnyEngine {
    kind: EngineKind,
    pub(super) queue: QueueKind,
    options: EngineOptions,
}

impl AnyEngine {
    /// The engine of that kind, with that queue.
    pub fn new(kind: EngineKind, queue: QueueKind) -> Self {
        Self { kind, queue, options: EngineOptions::default() }
    }

    /// With these options. An engine ignores those that are for another.
    #[must_use]
    pub fn options(self, options: EngineOptions) -> Self {
        Self { options, ..self }
    }

    /// With this [`EngineOptions::strategy`].
    #[must_use]
    pub fn strategy(self, strategy: Strategy) -> Self {
        self.options(EngineOptions { strategy, ..self.options })
    }

    /// Runs one rank on a queue of type `Q`, whichever kind was chosen.
    pub(super) fn run_on_queue<M: Model, Q: Queue<M::Payload> + Send + 'static>(
        &self,
        shard: &mut Shard<'_, M>,
        link: &mut Link<'_>,
        new_queue: impl Fn() -> Q,
    ) -> Result<Counters, Error> {
        let options = self.options.for_engine(Some(self.kind));
        match self.kind {
            EngineKind::Sequential => sequential::run(shard, link, new_queue()),
            EngineKind::Conservative => conservative::run(shard, link, options.protocol, new_queue()),
            EngineKind::Bsp => bsp::run(shard, link, new_queue()),
            EngineKind::Optimistic => optimistic::run(shard, link, options.protocol, new_queue()),
            EngineKind::Shared => shared::run(shard, link, options.strategy, new_queue),
        }
    }
}

impl Engine for AnyEngine {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        match self.queue {
            QueueKind::Heap => self.run_on_queue(shard, link, HeapQueue::default),
            _ => self.run_on_queue(shard, link, LadderQueue::default),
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
