//! What a model is, and the rules that hold for its entities under every engine.
//!
//! It needs only `core` and `alloc`, so that a device without an operating system can run the same source. Users import
//! it through `lapdes-engines`.
#![no_std]

extern crate alloc;

mod digest;
mod entity;
mod error;
mod event;
pub mod hardware;
mod model;
mod named;
mod rules;

#[doc(no_inline)]
pub use bytemuck::Pod;

pub use digest::{Digest, Ledger};
pub use entity::{Checkpoint, Entity, EntityRecord, Packed};
pub use error::Error;
pub use event::{EntityId, Event, Key, Rank, Time};
pub use model::{Mobile, Mobility, Model, Scheduler, pack, unpack};
pub use named::UnknownName;
pub use rules::Rules;
