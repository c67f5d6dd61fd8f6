//! The built-in engines: protocols that decide when an event may be handled.
//!
//! They are written against the public API alone, which a test checks by compiling them from outside.

mod any;
mod bsp;
pub mod conservative;
pub mod optimistic;
mod options;
mod sequential;
mod shared;

pub use any::{AnyEngine, Bsp, Conservative, Optimistic, Sequential, Shared};
pub use options::{EngineKind, EngineOptions, Protocol, Strategy};
