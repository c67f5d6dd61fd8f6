//! The parts that the built-in engines are made of. They use nothing that is not public.
//!
//! | to | use |
//! |---|---|
//! | move events between ranks, and compute the LBTS or GVT | [`Router`], [`Round`], [`Key`], [`Summary`] |
//! | send null messages | [`Router::with_channels`], [`Channel`] |
//! | handle the events that are known to be safe | [`Router::handle_window`], [`handle_before`], [`window_end`] |
//! | go through them entity by entity, where that is faster | [`EntityOrder`], [`Router::handle_window_in`] |
//! | poll neither too often nor too seldom | [`Pace`] |
//! | do your own sending instead | [`Outboxes`], [`handle_window`], [`enqueue`], [`append_trailer`], [`split_trailer`] |
//! | exchange other data among many ranks | [`Exchange`], [`Messages`], [`are_few`] |
//! | keep a table with a row for each of a rank's entities | [`Slots`], [`large_vec`], [`prefetch`] |
//! | survive a handler that panics in speculation | [`catch_panic`] |
//! | work out what a round costs | [`messages_in_a_round`], [`Stage`], [`DIRECT_BYTES`] |
//! | move entities as their load moves | [`Balancer`] |
//! | report figures | [`counters`], [`sum_counters`], [`Traffic`] |

pub use crate::balance::migration::Balancer;
pub use crate::balance::placement::Slots;
pub use crate::error::catch_panic;
pub use crate::model::event::Key;
pub use crate::simulation::report::{counters, sum_counters};
pub use crate::sync::batch::{Traffic, append_trailer, enqueue, split_trailer};
#[allow(deprecated, reason = "they are released")]
pub use crate::sync::deprecated::{GlobalMinimum, Letters, Marker};
pub use crate::sync::entity_order::EntityOrder;
pub use crate::sync::exchange::{DIRECT_BYTES, Exchange, Messages, Stage, Summary, are_few, messages_in_a_round};
pub use crate::sync::outboxes::Outboxes;
pub use crate::sync::pace::Pace;
pub use crate::sync::router::{Channel, Round, Router};
pub use crate::sync::window::{
    handle_before, handle_window, next_time, next_time_before, require_lookahead, window_end,
};
pub use crate::system::hardware::{large_vec, prefetch};
