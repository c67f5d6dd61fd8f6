//! The built-in engines: protocols that decide when an event may be handled.
//!
//! They are written against the public API alone, which a test checks by compiling them from outside.

/// Calls `$function` with the queue type that `$kind` names as its second type argument.
macro_rules! with_queue {
    ($kind:expr, $function:ident($($argument:expr),*)) => {
        match $kind {
            $crate::QueueKind::Heap => $function::<_, $crate::HeapQueue<_>>($($argument),*),
            _ => $function::<_, $crate::LadderQueue<_>>($($argument),*),
        }
    };
}

mod any;
mod bsp;
mod conservative;
mod optimistic;
mod sequential;
mod totals;

pub use any::{AnyEngine, EngineKind, WithQueue};
pub use bsp::Bsp;
pub use conservative::Conservative;
pub use optimistic::Optimistic;
pub use sequential::Sequential;
