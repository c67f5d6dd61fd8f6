//! The built-in engines by name, and the options that only some of them have. Those travel
//! from the command line to the engine as one value.

use serde::{Deserialize, Serialize};

use crate::named_enum;

named_enum! {
    /// The built-in engines.
    pub enum EngineKind {
        /// One queue on one rank, served in strict order.
        Sequential = "sequential",
        /// Each rank runs as far as it knows to be safe, with no barrier. It has two [protocols](Protocol).
        Conservative = "conservative",
        /// Bulk-synchronous supersteps: all ranks handle a window of one lookahead, and then exchange events.
        Bsp = "bsp",
        /// Time Warp, with bounded memory. It needs no lookahead, and only committed events are counted. Under
        /// [`Protocol::Unified`] it speculates only beyond what the lookahead makes safe.
        Optimistic = "optimistic",
        /// Each rank is a worker thread, and no entity belongs to one. It needs a model with
        /// [`MOBILITY`](crate::Model::MOBILITY), and gains from a lookahead, from [durations](crate::Model::end_of), or from both.
        Shared = "shared",
    }
}

named_enum! {
    /// How the ranks of the conservative or the optimistic engine learn which events are safe.
    #[derive(Default)]
    pub enum Protocol {
        /// Null messages if each rank would have few channels, and else the reduction. For the optimistic engine it is
        /// plain Time Warp, which takes no event to be safe.
        #[default]
        Auto = "auto",
        /// Chandy, Misra and Bryant's, between the ranks that the model has links between. Without links, that is all.
        NullMessages = "null-messages",
        /// A global minimum, in rounds that a rank need not wait for.
        Reduction = "reduction",
        /// For the optimistic engine: Jefferson and Barnes's Unified Virtual Time, which speculates only beyond what is safe.
        Unified = "unified",
    }
}

impl Protocol {
    /// The engine that has this protocol. Both have [`Auto`](Self::Auto).
    fn engine(self) -> EngineKind {
        if self == Self::Unified { EngineKind::Optimistic } else { EngineKind::Conservative }
    }
}

named_enum! {
    /// Which safe work an idle worker of the shared engine takes.
    #[derive(Default)]
    pub enum Strategy {
        /// The earliest in simulated time, which frees others soonest.
        EarliestFirst = "earliest-first",
        /// That which takes longest to handle, so that short work fills the gaps. Among short work, the earliest.
        #[default]
        LongestFirst = "longest-first",
    }
}

/// The options of particular built-in engines. None changes a digest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct EngineOptions {
    /// For the conservative and the optimistic engine.
    pub protocol: Protocol,
    /// For the shared engine.
    pub strategy: Strategy,
}

impl EngineOptions {
    /// Without those that `engine` does not have. `None` stands for an engine that is not built in.
    #[must_use]
    pub fn for_engine(self, engine: Option<EngineKind>) -> Self {
        match engine {
            Some(kind) if kind == self.protocol.engine() => Self { protocol: self.protocol, ..Self::default() },
            Some(EngineKind::Shared) => Self { strategy: self.strategy, ..Self::default() },
            _ => Self::default(),
        }
    }

    /// The name and value of each option that is not at its default, and the engine that has it.
    pub fn changed(self) -> impl Iterator<Item = (&'static str, &'static str, EngineKind)> {
        let all = |Self { protocol, strategy }| {
            [("protocol", protocol.name(), protocol.engine()), ("strategy", strategy.name(), EngineKind::Shared)]
        };
        all(self).into_iter().filter(move |option| !all(Self::default()).contains(option))
    }
}
