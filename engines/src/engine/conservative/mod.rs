//! The asynchronous conservative engine: null messages among few ranks or few neighbours, and else overlapping rounds.

mod batches;
mod floor;
mod neighbours;
mod promises;
mod rounds;

use super::totals::totals;
use crate::tools::{Outboxes, require_lookahead};
use crate::{Counters, Engine, Error, Link, Model, Queue, QueueKind, RankReport, Shard};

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
    if M::HAS_LINKS
        && let Some(around) = shard.neighbourhood().filter(|around| neighbours::suit(around, link))
    {
        let protocol = neighbours::Protocol::new(around, link);
        return Ok(neighbours::run(shard, &mut queue, protocol, link)?.counters());
    }
    let outboxes = Outboxes::new(shard.layout(), link);
    let traffic = if outboxes.has_parcels() {
        promises::run(shard, &mut queue, outboxes, link)?
    } else {
        rounds::run(shard, &mut queue, outboxes, link)?
    };
    Ok(traffic.counters())
}
