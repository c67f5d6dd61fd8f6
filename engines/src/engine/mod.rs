//! The protocols that decide when an event may be handled.

/// Calls `$function` with the queue type that `$kind` names as its second type argument.
macro_rules! with_queue {
    ($kind:expr, $function:ident($($argument:expr),*)) => {
        match $kind {
            $crate::QueueKind::Ladder => $function::<_, $crate::LadderQueue<_>>($($argument),*),
            $crate::QueueKind::Heap => $function::<_, $crate::HeapQueue<_>>($($argument),*),
        }
    };
}

mod any;
mod bsp;
mod conservative;
mod minimum;
mod optimistic;
mod outboxes;
mod pace;
mod sequential;
mod window;

use std::collections::BTreeMap;

pub use any::{AnyEngine, EngineKind};
pub use bsp::Bsp;
pub use conservative::Conservative;
pub use optimistic::Optimistic;
pub use sequential::Sequential;

use crate::{Error, Link, Model, RankReport, Shard};

/// An engine's own figures, by name.
pub type Counters = BTreeMap<String, f64>;

/// A way to bring every entity its events, in order. It sees events, a lookahead and a layout, and
/// nothing of what the model means by them.
pub trait Engine: Sync {
    /// Runs one rank: calls [`Shard::start`], then handles events until no rank has any left.
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error>;

    /// Refuses, with [`Error::Unsupported`], a lookahead or rank count that the engine cannot run.
    fn check(&self, _lookahead: f64, _ranks: u32) -> Result<(), Error> {
        Ok(())
    }

    /// The figures of the whole run. By default, the sums of the ranks' counters.
    fn summarize(&self, ranks: &[RankReport]) -> Counters {
        sum_counters(ranks)
    }
}

fn sum_counters(ranks: &[RankReport]) -> Counters {
    let mut sums = Counters::new();
    for (name, value) in ranks.iter().flat_map(|rank| &rank.counters) {
        *sums.entry(name.clone()).or_default() += value;
    }
    sums
}

fn counters<const N: usize>(figures: [(&str, f64); N]) -> Counters {
    figures.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
}
