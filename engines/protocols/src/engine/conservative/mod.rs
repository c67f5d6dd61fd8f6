//! The asynchronous conservative engine: each rank runs as far as it knows to be safe, with no barrier.
//!
//! It learns what is safe by one of two protocols, [`null_messages`] or [`reduction`], which it keeps for the whole run.

mod event_loop;
mod null_messages;
mod reduction;

pub use event_loop::LARGEST_BATCH;
use event_loop::{EpochEnd, EventLoop};

use super::Protocol;
use crate::tools::{Balancer, EntityOrder, Pace, Traffic, are_few};
use crate::{Counters, Error, Link, Model, Neighbourhood, Queue, Shard};

/// With more neighbours than this, a round of the reduction takes fewer messages than null messages to all of them.
const MOST_NEIGHBOURS: u32 = 16;

pub fn run<M: Model, Q: Queue<M::Payload>>(
    shard: &mut Shard<'_, M>,
    link: &mut Link<'_>,
    protocol: Protocol,
    mut queue: Q,
) -> Result<Counters, Error> {
    let protocol = if protocol == Protocol::Auto { choose_protocol(shard.neighbourhood(), link) } else { protocol };
    shard.name_protocol(protocol.name());
    shard.start(link, |event| queue.push(event))?;
    let (balancer, order) = (Balancer::new(shard), EntityOrder::new(shard));
    let mut events = EventLoop { shard, queue, order, balancer, pace: Pace::new(), unsent_events: 0 };
    let mut traffic = Traffic::default();
    loop {
        traffic.add(match protocol {
            Protocol::Reduction => reduction::run(&mut events, link)?,
            _ => null_messages::run(&mut events, link)?,
        });
        match events.epoch_end() {
            EpochEnd::PauseAt(_) => events.balancer.pause(events.shard, &mut events.queue, link)?,
            EpochEnd::EndOfRun => break,
        }
    }
    let mut figures = traffic.counters();
    figures.extend(events.order.counters());
    figures.extend(events.balancer.finish(events.shard, link)?);
    Ok(figures)
}

/// Null messages where each rank has few channels, since one hop is quickest. All ranks choose alike.
fn choose_protocol(neighbourhood: Option<&Neighbourhood>, link: &Link<'_>) -> Protocol {
    let has_few_neighbours = neighbourhood
        .is_some_and(|around| around.fewest_neighbours + 1 < link.ranks() && around.most_neighbours <= MOST_NEIGHBOURS);
    if has_few_neighbours || are_few(link.ranks(), link.oversubscribed()) {
        Protocol::NullMessages
    } else {
        Protocol::Reduction
    }
}
