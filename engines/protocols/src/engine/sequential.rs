//! The sequential engine: one queue, served in strict order. It is the baseline for the other engines' speed.
//!
//! Their answers are checked against the *reference* instead, a separate loop that shares no code with this one.

use crate::tools::{Pace, Traffic, handle_before, next_time};
use crate::{Counters, Error, Link, Model, Queue, Shard, Time};

#[inline(never)]
pub fn run<M: Model, Q: Queue<M::Payload>>(
    shard: &mut Shard<'_, M>,
    link: &mut Link<'_>,
    mut queue: Q,
) -> Result<Counters, Error> {
    shard.start(link, |event| queue.push(event))?;
    let mut pace = Pace::new();
    while pace.spend(handle_before(
        shard,
        &mut queue,
        Time::NEVER,
        pace.budget(),
        #[inline(always)]
        |queue, event| queue.push(event),
    )?) {
        link.report_progress(next_time(&mut queue))?;
    }
    Ok(Traffic::default().counters())
}
