use crate::tools::{Pace, Traffic, handle_before, next_time};
use crate::{Counters, Engine, Error, Link, Model, Queue, QueueKind, Shard, Time};

/// One queue, served in strict order. The reference for every other engine.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sequential {
    pub(super) queue: QueueKind,
}

impl Engine for Sequential {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        with_queue!(self.queue, run(shard, link))
    }

    fn check(&self, _lookahead: f64, ranks: u32) -> Result<(), Error> {
        if ranks == 1 {
            return Ok(());
        }
        Err(Error::Unsupported(format!("the sequential engine runs on one rank, not {ranks}")))
    }
}

#[inline(never)]
pub(super) fn run<M: Model, Q: Queue<M::Payload>>(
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
