use crate::{
    Bsp, Conservative, Counters, Engine, Error, Link, Model, Optimistic, QueueKind, RankReport, Sequential, Shard,
    named_enum,
};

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
    kind: EngineKind,
    queue: QueueKind,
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

    fn summarize(&self, ranks: &[RankReport]) -> Counters {
        delegate!(self.summarize(ranks))
    }
}
