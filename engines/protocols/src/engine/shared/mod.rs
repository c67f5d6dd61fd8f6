//! The shared-memory engine.
//!
//! **The problem.** Where entities belong to ranks, a rank whose entities are idle cannot help one whose entities are busy.
//! Threads that share memory need no such ownership.
//!
//! **The algorithm** follows Horizon (Kunz and others, 2010): one [`scheduler`] hands safe work to whichever [`worker`] is
//! idle. Horizon keeps one queue and hands out single events, which pays only if they take microseconds. Here the entities
//! form some dozens of groups, each with its own queue and inbox, and a *batch* is as many of a group's safe events as take
//! about 100 µs. Long events thus go out singly, and cheap ones by the thousand. The price is that two events of one group
//! never run together, and that every batch passes through one lock.
//!
//! Where turns find only a few safe events each, one worker takes all groups for a [`serial`] phase.
//!
//! **Why it is safe.** The scheduler knows each group's *earliest output time*, before which the group can cause nothing at
//! another entity. The least of these is the *horizon*, and only events before it are handed out. A running group keeps
//! its earliest output time until its batch comes back, and the events that the batch caused reach their inboxes under the
//! same lock, so no pending event is ever left out of the horizon.
//!
//! **Why it ends.** An event's effects sort after it, so the first event of all is never after the horizon, and is handed
//! out even without a lookahead. A worker that finds no work sleeps, and each worker that finds some wakes another if
//! there is more. The run ends when no group has an event, running or not.

mod scheduler;
mod serial;
mod worker;

use scheduler::Scheduler;
use worker::{Common, GroupEvents, Worker};

use super::Strategy;
use crate::tools::EntityOrder;
use crate::{Counters, Error, Link, Model, Queue, Shard};

/// Primes, so that no usual stride of entity numbers falls into one group. More groups share the work better, and make
/// each turn at the scheduler longer.
const GROUP_COUNTS: [u32; 6] = [13, 31, 61, 127, 251, 509];
const GROUPS_FOR_A_WORKER: u32 = 6;

/// How many groups the entities form for this many workers.
pub fn groups(workers: u32) -> u32 {
    let enough = GROUP_COUNTS.into_iter().find(|&groups| groups / GROUPS_FOR_A_WORKER >= workers);
    enough.unwrap_or(GROUP_COUNTS[GROUP_COUNTS.len() - 1])
}

pub fn run<M: Model, Q: Queue<M::Payload> + Send + 'static>(
    shard: &mut Shard<'_, M>,
    link: &mut Link<'_>,
    strategy: Strategy,
    new_queue: impl Fn() -> Q,
) -> Result<Counters, Error> {
    // A model that cannot run on this engine is spared the time to compile it.
    if const { M::MOBILITY.is_none() } {
        return Err(Error::immobile());
    }
    let (layout, workers) = (shard.layout(), link.ranks());
    let common = shard.common(|| {
        let scheduler = Scheduler::new(layout.entities(), layout.ranks(), workers, strategy);
        let group = |_| GroupEvents { queue: new_queue(), order: EntityOrder::new(shard) };
        Common::new(scheduler, (0..layout.ranks()).map(group))
    })?;
    shard.start(link, |event| {
        // If a rank has panicked, the run fails all the same.
        if let Ok(mut events) = common.events(layout.rank_of(event.destination())) {
            events.queue.push(event);
        }
    })?;
    Worker::new(common, layout, shard.lookahead()).run(shard, new_queue, link)
}
