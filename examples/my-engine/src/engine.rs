//! A parallel engine: all ranks handle one lookahead of simulated time, and then swap events.

use lapdes::engines::tools::{
    Outboxes, append_trailer, counters, enqueue, handle_window, next_time, require_lookahead, split_trailer, window_end,
};
use lapdes::engines::{Counters, Engine, Error, HeapQueue, Link, Model, Queue, Shard, Time};

pub struct Lockstep;

impl Engine for Lockstep {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let mut queue = HeapQueue::default();
        let mut outboxes = Outboxes::new(shard.layout(), link);
        let mut handled = 0;
        shard.start(link, |event| queue.push(event))?;
        loop {
            // Each parcel of events ends with the earliest time that its sender knows of.
            let mut earliest = next_time(&mut queue).min(outboxes.earliest_of_all());
            outboxes.earliest.fill(Time::NEVER);
            link.peers().for_each(|peer| append_trailer(&mut outboxes.parcels[peer.index()], &earliest));
            link.exchange(&mut outboxes.parcels)?;
            for peer in link.peers() {
                let parcel = &mut outboxes.parcels[peer.index()];
                let (events, theirs) = split_trailer::<Time>(parcel);
                enqueue(events, &mut queue);
                earliest = earliest.min(theirs);
                parcel.clear();
            }
            if earliest == Time::NEVER {
                return Ok(counters([("handled", handled as f64)]));
            }

            // Nothing that happens from `earliest` on can reach another entity before `limit`.
            let limit = window_end(earliest, shard.lookahead())?;
            handled += handle_window(shard, &mut queue, &mut outboxes, limit, u64::MAX)?;
            link.report_progress(earliest)?;
        }
    }

    fn check(&self, lookahead: f64, _ranks: u32) -> Result<(), Error> {
        require_lookahead("lockstep", lookahead)
    }
}
