//! The parts that the built-in engines are made of. They use nothing that is not public.
//!
//! | to | use |
//! |---|---|
//! | move events between ranks, and compute the LBTS or GVT | [`Router`], [`Round`], [`Key`], [`Summary`] |
//! | send null messages | [`Router::with_channels`], [`Channel`] |
//! | handle the events that are known to be safe | [`Router::handle_window`], [`handle_before`], [`window_end`] |
//! | go through them entity by entity, where that is faster | [`EntityOrder`], [`Router::handle_window_in`] |
//! | poll neither too often nor too seldom | [`Pace`] |
//! | share all entities among threads | [`Outboxes`], [`handle_window`], [`enqueue`] |
//! | keep a table with a row for each of a rank's entities | [`Slots`], [`large_vec`], [`prefetch`] |
//! | survive a handler that panics in speculation | [`catch_panic`] |
//! | work out what a round costs | [`messages_in_a_round`], [`are_few`] |
//! | move entities as their load moves | [`Balancer`] |
//! | report figures | [`counters`], [`sum_counters`], [`Traffic`] |

pub use lapdes_core::Key;
pub use lapdes_core::hardware::{large_vec, prefetch};

pub use crate::exchange::batch::{Summary, Traffic, enqueue};
pub use crate::exchange::{are_few, messages_in_a_round};
pub use crate::migration::Balancer;
pub use crate::placement::Slots;
pub use crate::report::{counters, sum_counters};
pub use crate::sync::entity_order::EntityOrder;
pub use crate::sync::pace::Pace;
pub use crate::sync::router::{Channel, Round, Router};
pub use crate::sync::window::{Outboxes, handle_before, handle_window, next_time, require_lookahead, window_end};
pub use crate::watch::catch_panic;
