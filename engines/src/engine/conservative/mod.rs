//! The asynchronous conservative engine: null messages among few ranks or few neighbours, and else overlapping rounds.

mod batches;
mod floor;
mod neighbours;
mod promises;
mod rounds;

use super::totals::totals;
use crate::tools::{Balancer, Outboxes, Traffic, require_lookahead};
use crate::{Counters, Engine, Error, Link, Model, Queue, QueueKind, RankReport, Shard, Time};

/// Each rank runs as far as it knows to be safe, with no barrier.
#[derive(Clone, Copy, Debug, Default)]
pub struct Conservative {
    pub(super) queue: QueueKind,
}

impl Engine for Conservative {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        with_queue!(self.queue, run(shard, link))
    }

    fn check(&self, lookahead: f64, _ranks: u32) -> Result<(), Error> {
        require_lookahead("conservative", lookahead)
    }

    fn uses_links(&self) -> bool {
        true
    }

    fn migrates(&self) -> bool {
        true
    }

    fn summarize(&self, ranks: &[RankReport]) -> Counters {
        totals(ranks)
    }
}

pub(super) fn run<M: Model, Q: Queue<M::Payload>>(
    shard: &mut Shard<'_, M>,
    link: &mut Link<'_>,
    mut queue: Q,
) -> Result<Counters, Error> {
    shard.start(link, |event| queue.push(event))?;
    let (mut balancer, mut traffic) = (Balancer::new(shard), Traffic::default());
    let mut outboxes = Outboxes::new(shard.layout(), link);
    loop {
        traffic.add(run_until_pause(shard, &mut queue, &mut outboxes, &mut balancer, link)?);
        if balancer.pause_time() == Time::NEVER {
            break;
        }
        // Promises may still be on their way, and the next stretch must not hear them.
        link.barrier()?;
        while link.try_receive(&mut Vec::new())?.is_some() {}
        balancer.pause(shard, &mut queue, link)?;
        outboxes.follow(shard.layout());
    }
    let mut figures = traffic.counters();
    figures.extend(balancer.finish(shard, link)?);
    Ok(figures)
}

/// Every protocol takes events from the pause on for none at all, and so ends there, with all of them delivered.
fn run_until_pause<M: Model, Q: Queue<M::Payload>>(
    shard: &mut Shard<'_, M>,
    queue: &mut Q,
    outboxes: &mut Outboxes<'_>,
    balancer: &mut Balancer,
    link: &mut Link<'_>,
) -> Result<Traffic, Error> {
    if M::HAS_LINKS
        && let Some(around) = shard.neighbourhood().filter(|around| neighbours::suit(around, link))
    {
        let protocol = neighbours::Protocol::new(around, link);
        return neighbours::run(shard, queue, protocol, balancer, link);
    }
    if outboxes.has_parcels() {
        promises::run(shard, queue, outboxes, balancer, link)
    } else {
        rounds::run(shard, queue, outboxes, balancer, link)
    }
}
