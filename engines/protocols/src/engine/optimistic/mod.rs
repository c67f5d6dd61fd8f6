//! The optimistic engine: ranks execute events before they know them to be safe, and undo what was wrong.
//!
//! It has two protocols: plain [`time_warp`], and [`unified`], which speculates only beyond what the lookahead makes safe.

mod history;
mod pending;
mod saving;
mod throttle;
mod time_warp;
mod unified;

use saving::{Copies, Periodic, Saver};
pub use throttle::{MOST_BYTES, MOST_EVENTS};

use super::Protocol;
use crate::tools::counters;
use crate::{Counters, Error, Link, Model, Queue, Shard};

pub fn run<M: Model, Q: Queue<M::Payload>>(
    shard: &mut Shard<'_, M>,
    link: &mut Link<'_>,
    protocol: Protocol,
    queue: Q,
) -> Result<Counters, Error> {
    if const { Copies::suit::<M>() } {
        return run_with_saver::<M, Q, Copies>(shard, link, protocol, queue);
    }
    if shard.largest_state_bytes().is_some_and(|bytes| bytes <= Copies::LARGEST_STATE_BYTES) {
        run_with_saver::<M, Q, Copies>(shard, link, protocol, queue)
    } else {
        run_with_saver::<M, Q, Periodic<M>>(shard, link, protocol, queue)
    }
}

fn run_with_saver<M: Model, Q: Queue<M::Payload>, S: Saver<M>>(
    shard: &mut Shard<'_, M>,
    link: &mut Link<'_>,
    protocol: Protocol,
    queue: Q,
) -> Result<Counters, Error> {
    match protocol {
        Protocol::Unified => unified::run::<M, Q, S>(shard, link, queue),
        _ => time_warp::run::<M, Q, S>(shard, link, queue),
    }
}

/// Adds `efficiency`, which is committed events over executed ones, to the sums over the ranks.
pub fn summarize(figures: &mut Counters, committed: f64) {
    let executed = committed + figures.get("rolled_back_events").unwrap_or(&0.0);
    figures.extend(counters([("efficiency", if executed > 0.0 { committed / executed } else { 1.0 })]));
}
