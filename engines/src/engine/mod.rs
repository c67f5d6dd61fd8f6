//! The built-in engines: protocols that decide when an event may be handled.
//!
//! They are written against the public API alone, which a test checks by compiling them from outside.

/// Calls `$function` with an empty queue of that `$kind` as its last argument.
macro_rules! with_queue {
    ($kind:expr, $function:ident($($argument:expr),*)) => {
        match $kind {
            $crate::QueueKind::Heap => $function($($argument,)* $crate::HeapQueue::default()),
            _ => $function($($argument,)* $crate::LadderQueue::default()),
        }
    };
}

/// The methods of an engine that differs from the one in `$field` only in how it runs.
macro_rules! all_else_as {
    ($field:tt) => {
        fn check(&self, lookahead: f64, ranks: u32) -> Result<(), Error> {
            self.$field.check(lookahead, ranks)
        }

        fn uses_links(&self) -> bool {
            self.$field.uses_links()
        }

        fn migrates(&self) -> bool {
            self.$field.migrates()
        }

        fn groups(&self, ranks: u32) -> Option<u32> {
            self.$field.groups(ranks)
        }

        fn summarize(&self, ranks: &[RankReport]) -> Counters {
            self.$field.summarize(ranks)
        }
    };
}

mod any;
mod bsp;
mod compact;
mod conservative;
mod optimistic;
mod sequential;
mod shared;
mod totals;

pub use any::{AnyEngine, EngineKind, WithQueue};
pub use bsp::Bsp;
pub use compact::CompactEngine;
pub use conservative::Conservative;
pub use optimistic::Optimistic;
pub use sequential::Sequential;
pub use shared::{Shared, Strategy};
