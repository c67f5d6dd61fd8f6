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

mod any;
mod bsp;
mod compact;
mod conservative;
mod optimistic;
mod sequential;
mod totals;

pub use any::{AnyEngine, EngineKind, WithQueue};
pub use bsp::Bsp;
pub use compact::CompactEngine;
pub use conservative::Conservative;
pub use optimistic::Optimistic;
pub use sequential::Sequential;
