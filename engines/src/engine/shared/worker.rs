//! One worker thread. In each *turn* at the scheduler it gives back its batches and takes new ones, which it then runs.

use std::sync::TryLockError;

use super::GroupId;
use super::bounds::Bounds;
use super::scheduler::{Batch, Scheduler, Turn};
use crate::system::threading::{Instant, Mutex, MutexGuard};
use crate::tools::{Key, Outboxes, Traffic, counters, enqueue, handle_window};
use crate::{Counters, Error, Layout, Link, Model, Queue, Rank, Shard, Time};

/// The scheduler's lock is held for a microsecond or so, far less than it takes to wake a thread.
const TRIES_BEFORE_SLEEP: u32 = 2000;

pub struct Common<Q> {
    scheduler: Mutex<Scheduler>,
    queues: Vec<CachePadded<Mutex<Q>>>,
}

/// Keeps workers that write to neighbouring queues out of each other's cache lines.
#[repr(align(128))]
struct CachePadded<T>(T);

impl<Q> Common<Q> {
    pub fn new(scheduler: Scheduler, queues: impl Iterator<Item = Q>) -> Self {
        Self { scheduler: Mutex::new(scheduler), queues: queues.map(|queue| CachePadded(Mutex::new(queue))).collect() }
    }

    pub fn queue(&self, group: GroupId) -> Result<MutexGuard<'_, Q>, Error> {
        self.queues[group.index()].0.lock().map_err(|_| Error::Aborted)
    }
}

fn lock_with_spinning<'a>(
    scheduler: &'a Mutex<Scheduler>,
    link: &Link<'_>,
) -> Result<MutexGuard<'a, Scheduler>, Error> {
    for _ in 0..if link.oversubscribed() { 0 } else { TRIES_BEFORE_SLEEP } {
        match scheduler.try_lock() {
            Ok(scheduler) => return Ok(scheduler),
            Err(TryLockError::WouldBlock) => std::hint::spin_loop(),
            Err(TryLockError::Poisoned(_)) => break,
        }
    }
    scheduler.lock().map_err(|_| Error::Aborted)
}

pub struct Worker<'a, Q> {
    common: &'a Common<Q>,
    outboxes: Outboxes<'a>,
    lookahead: f64,
    wake_ups: u64,
}

impl<'a, Q> Worker<'a, Q> {
    pub fn new(common: &'a Common<Q>, layout: &'a Layout, lookahead: f64) -> Self {
        Self { common, outboxes: Outboxes::of_groups(layout), lookahead, wake_ups: 0 }
    }

    pub fn run<M: Model>(mut self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error>
    where
        Q: Queue<M::Payload>,
    {
        let (mut batches, mut batch_count, mut turns) = (Vec::new(), 0, 0_u64);
        loop {
            let horizon = match self.take_turn(&mut batches, link)? {
                Turn::Work(horizon) => horizon,
                Turn::Done => break,
                Turn::Wait => {
                    link.receive(&mut Vec::new())?;
                    continue;
                }
            };
            link.report_progress(batches[0].bounds.next.time())?;
            turns += 1;
            batch_count += batches.len();
            let mut began = Instant::now();
            for batch in &mut batches {
                shard.with_group(batch.group, |shard| self.run_batch(batch, horizon, shard, link))?;
                let ended = Instant::now();
                batch.nanos = (ended - began).as_nanos() as u64;
                began = ended;
            }
        }
        // A wake-up is a message, but no null message: it says nothing of time.
        let mut figures = Traffic::default().counters();
        figures.extend(counters([("messages", self.wake_ups as f64), ("wake_ups", self.wake_ups as f64)]));
        figures.extend(counters([("batches", batch_count as f64), ("turns", turns as f64)]));
        Ok(figures)
    }

    fn take_turn(&mut self, batches: &mut Vec<Batch>, link: &mut Link<'_>) -> Result<Turn, Error> {
        let mut scheduler = lock_with_spinning(&self.common.scheduler, link)?;
        batches.drain(..).for_each(|batch| scheduler.take_back(batch));
        let Outboxes { parcels, earliest, .. } = &mut self.outboxes;
        for ((group, events), earliest) in (0..).map(Rank).zip(parcels).zip(earliest) {
            if !events.is_empty() {
                let first = Key::first_at(std::mem::replace(earliest, Time::NEVER));
                scheduler.post(group, events, Bounds::from(first, self.lookahead));
                events.clear();
            }
        }
        let turn = scheduler.hand_out(link.rank(), batches);
        self.wake_another(scheduler, link)?;
        Ok(turn)
    }

    /// Wakes an idle worker by a message, so that the link does the waiting and counts its time.
    fn wake_another(&mut self, mut scheduler: MutexGuard<'_, Scheduler>, link: &mut Link<'_>) -> Result<(), Error> {
        let Some(idle) = scheduler.worker_to_wake() else { return Ok(()) };
        drop(scheduler);
        self.wake_ups += 1;
        link.send(idle, &mut Vec::new())?;
        link.flush()
    }

    fn run_batch<M: Model>(
        &mut self,
        batch: &mut Batch,
        mut horizon: Key,
        shard: &mut Shard<'_, M>,
        link: &mut Link<'_>,
    ) -> Result<(), Error>
    where
        Q: Queue<M::Payload>,
    {
        let queue = &mut *self.common.queue(batch.group)?;
        self.outboxes.turn_to(batch.group);
        shard.prefetch_for(batch.usual_events);
        enqueue(&batch.inbox, queue);
        let bounds = Bounds::of_queue(queue, shard);
        // The scheduler knew only the time of the inbox's first event. Its tie-break and duration may move the horizon.
        if bounds.earliest_output > batch.bounds.earliest_output && batch.bounds.earliest_output == horizon {
            batch.bounds = bounds;
            let mut scheduler = lock_with_spinning(&self.common.scheduler, link)?;
            scheduler.revise(batch);
            horizon = horizon.max(scheduler.horizon_of_running(batch.group));
            self.wake_another(scheduler, link)?;
        }

        // An event at the horizon's very time is safe only if it is the first of all.
        let (limit, most_events) = match bounds.next {
            next if next.time() < horizon.time() => (horizon.time(), batch.most_events),
            next => (Time::NEVER, u64::from(next <= horizon)),
        };
        batch.events = handle_window(shard, queue, &mut self.outboxes, limit, most_events)?;
        batch.bounds = Bounds::of_queue(queue, shard);
        Ok(())
    }
}
