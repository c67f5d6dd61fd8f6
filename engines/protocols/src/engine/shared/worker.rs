//! One worker thread. In each *turn* at the scheduler it gives back its batches and takes new ones, which it then runs.

use std::sync::TryLockError;

use super::scheduler::{Batch, Bounds, GroupId, Scheduler, Turn};
use super::serial::Phase;
use crate::system::threading::{Instant, Mutex, MutexGuard};
use crate::tools::{EntityOrder, Key, Outboxes, Traffic, counters, enqueue, handle_window};
use crate::{Counters, Error, Event, Layout, Link, Model, Pod, Queue, Rank, Shard, Time};

/// The scheduler's lock is held for a microsecond or so, far less than it takes to wake a thread.
const TRIES_BEFORE_SLEEP: u32 = 2000;

pub struct Common<P, Q> {
    scheduler: Mutex<Scheduler>,
    groups: Vec<CachePadded<Mutex<GroupEvents<P, Q>>>>,
}

/// A group's pending events, but for those in its inbox.
pub struct GroupEvents<P, Q> {
    pub queue: Q,
    pub order: EntityOrder<P>,
}

/// Keeps workers that write to neighbouring queues out of each other's cache lines.
#[repr(align(128))]
struct CachePadded<T>(T);

impl<P, Q> Common<P, Q> {
    pub fn new(scheduler: Scheduler, groups: impl Iterator<Item = GroupEvents<P, Q>>) -> Self {
        Self { scheduler: Mutex::new(scheduler), groups: groups.map(|group| CachePadded(Mutex::new(group))).collect() }
    }

    pub fn events(&self, group: GroupId) -> Result<MutexGuard<'_, GroupEvents<P, Q>>, Error> {
        self.groups[group.index()].0.lock().map_err(|_| Error::Aborted)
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

pub struct Worker<'a, P, Q> {
    common: &'a Common<P, Q>,
    outboxes: Outboxes<'a>,
    lookahead: f64,
    wake_ups: u64,
}

impl<'a, P: Pod, Q: Queue<P>> Worker<'a, P, Q> {
    pub fn new(common: &'a Common<P, Q>, layout: &'a Layout, lookahead: f64) -> Self {
        Self { common, outboxes: Outboxes::of_groups(layout), lookahead, wake_ups: 0 }
    }

    pub fn run<M: Model<Payload = P>>(
        mut self,
        shard: &mut Shard<'_, M>,
        new_queue: impl Fn() -> Q,
        link: &mut Link<'_>,
    ) -> Result<Counters, Error> {
        let mut serial_events = 0;
        let (mut batches, mut batch_count, mut turns) = (Vec::new(), 0, 0_u64);
        loop {
            let horizon = match self.take_turn(&mut batches, link)? {
                Turn::Work(horizon) => horizon,
                Turn::Serial(phase) => {
                    serial_events += self.run_serially(&phase, &mut batches, new_queue(), shard, link)?;
                    continue;
                }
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
        figures.extend(counters([("serial_events", serial_events as f64)]));
        if link.rank() == Rank::ROOT {
            for group in (0..shard.layout().ranks()).map(Rank) {
                for (name, count) in self.common.events(group)?.order.counters() {
                    *figures.entry(name).or_default() += count;
                }
            }
        }
        Ok(figures)
    }

    fn take_turn(&mut self, batches: &mut Vec<Batch>, link: &mut Link<'_>) -> Result<Turn, Error> {
        let mut scheduler = lock_with_spinning(&self.common.scheduler, link)?;
        scheduler.end_turn(batches);
        self.outboxes.drain(|group, events, earliest| {
            scheduler.post(group, events, Bounds::from(Key::first_at(earliest), self.lookahead));
        });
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

    fn run_batch<M: Model<Payload = P>>(
        &mut self,
        batch: &mut Batch,
        mut horizon: Key,
        shard: &mut Shard<'_, M>,
        link: &mut Link<'_>,
    ) -> Result<(), Error> {
        let GroupEvents { queue, order } = &mut *self.common.events(batch.group)?;
        self.outboxes.turn_to(batch.group);
        shard.prefetch_for(batch.usual_events);
        enqueue(&batch.inbox, queue);
        let bounds = Bounds::of_group(queue, order, shard);
        // The scheduler knew only the time of the inbox's first event. Its tie-break and duration may move the horizon.
        if bounds.earliest_output > batch.bounds.earliest_output && batch.bounds.earliest_output == horizon {
            batch.bounds = bounds;
            let mut scheduler = lock_with_spinning(&self.common.scheduler, link)?;
            scheduler.revise(batch);
            horizon = horizon.max(scheduler.horizon_of_running(batch.group));
            self.wake_another(scheduler, link)?;
        }

        batch.events = if bounds.next.time() < horizon.time() || order.open_since().is_some() {
            order.handle_window(shard, queue, &mut self.outboxes, horizon.time(), batch.most_events)?
        } else {
            // An event at the horizon's very time is safe only if it is the first of all.
            handle_window(shard, queue, &mut self.outboxes, Time::NEVER, u64::from(bounds.next <= horizon))?
        };
        batch.bounds = Bounds::of_group(queue, order, shard);
        Ok(())
    }

    /// Gathers the events of all groups into `all`, runs the phase, and deals out what is left. Returns how many it handled.
    #[inline(never)]
    fn run_serially<M: Model<Payload = P>>(
        &mut self,
        phase: &Phase,
        batches: &mut [Batch],
        mut all: Q,
        shard: &mut Shard<'_, M>,
        link: &mut Link<'_>,
    ) -> Result<u64, Error> {
        let began = Instant::now();
        let mut groups = batches.iter().map(|batch| self.common.events(batch.group)).collect::<Result<Vec<_>, _>>()?;
        for (batch, group) in batches.iter().zip(&mut groups) {
            let GroupEvents { queue, order } = &mut **group;
            order.close_window(queue);
            enqueue(&batch.inbox, &mut all);
            std::iter::from_fn(|| queue.pop()).for_each(|event| all.push(event));
        }
        let gathering = began.elapsed();
        let events = shard.with_all_groups(|shard| phase.run(gathering, shard, &mut all, link))?;

        let bounds = Bounds::from(all.peek().map_or(Key::NEVER, Event::key), self.lookahead);
        batches.iter_mut().for_each(|batch| batch.bounds = bounds);
        while let Some(event) = all.pop() {
            groups[shard.layout().rank_of(event.destination()).index()].queue.push(event);
        }
        Ok(events)
    }
}
