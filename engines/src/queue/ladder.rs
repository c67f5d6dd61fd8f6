//! The default queue, of the ladder family (Tang, Goh and Thng, 2005).
//!
//! Far events wait unsorted in the buckets of a *rung*. A bucket whose turn has come is sorted into
//! the *run*, or, if it is too large, spread over a finer rung. A rung's last bucket takes all that
//! is later, so buckets get their width from the times that are really pending and there is nothing to tune.
//!
//! Trade-offs:
//! - A rung spreads n events over at most 2√n buckets, not n. Their ends stay in the cache, and a bucket
//!   is large enough for a counting sort to pay.
//! - Large buckets make *late* events, those due within the run, more common. They are inserted
//!   directly when their place is near the front, and otherwise go to a heap. Once enough have
//!   come to pay for it, run and heap are spread over a new rung.
//! - New events wait in an inbox and are filed in batches. A store whose address depends on a
//!   freshly computed time would hold up the handlers that follow.
//! - Order never rests on rounding. A rung maps events to buckets by one monotone function, and an
//!   event reaches a finer rung only if the coarser ones have already passed its bucket.
//! - Many equal times are spread by their tiebreaks instead; a few are sorted by comparison.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::cold_path;

use bytemuck::Pod;

use super::buckets::{Bucket, Pool};
use super::rung::Rung;
use super::sort::{Sorter, Times, sink};
use crate::{EntityId, Event, Queue, Time};

/// So many new events are filed at once.
const INBOX: usize = 256;
/// So few events are best kept in the run alone.
const FEW_EVENTS: usize = 24;
/// The most events that are sorted at once, chosen to fit the second-level cache.
const LARGEST_RUN: usize = 8192;
/// How far from the front a late event is still inserted directly.
const INSERTION_REACH: usize = 256;
/// So near the front, a search costs more than moving the events one by one.
const SINKING_REACH: usize = 12;
/// The coarsest rung goes on beyond its events, so that new ones seldom need spreading a second time.
const STRETCH: usize = 4;
const BEFORE_ALL: Time = Time(-1.0);
/// The frontier while the run has the only event, or has just given it up. The next need not wait in the inbox.
const LONE: Time = Time::NEVER;
const MAX_RUNGS: usize = 8;
const PREFETCH_DISTANCE: usize = 12;

/// A self-tuning queue that takes amortised constant time for an event.
pub struct LadderQueue<P> {
    /// New events, all after the frontier.
    inbox: Vec<Event<P>>,
    /// The latest time in `run` and `late`, or `LONE`.
    frontier: Time,
    /// Coarsest first.
    rungs: Vec<Rung>,
    /// The buckets of all rungs, in the same order.
    buckets: Vec<Bucket>,
    pool: Pool<P>,
    /// Latest first.
    run: Vec<Event<P>>,
    late: BinaryHeap<Reverse<Event<P>>>,
    /// How many more late events it takes to pay for a new rung.
    late_allowance: usize,
    /// The rungs cut since the last late event or crowded bucket.
    quiet_rungs: usize,
    sorter: Sorter,
}

impl<P: Pod> Default for LadderQueue<P> {
    fn default() -> Self {
        Self {
            inbox: Vec::with_capacity(INBOX),
            frontier: BEFORE_ALL,
            rungs: Vec::new(),
            buckets: Vec::new(),
            pool: Pool::new(),
            run: Vec::new(),
            late: BinaryHeap::new(),
            late_allowance: 0,
            quiet_rungs: 0,
            sorter: Sorter::default(),
        }
    }
}

impl<P: Pod> Queue<P> for LadderQueue<P> {
    #[inline(always)]
    fn push(&mut self, event: Event<P>) {
        if event.time().ordinal() > self.frontier.ordinal() && self.inbox.len() < self.inbox.capacity() {
            return self.inbox.push(event);
        }
        cold_path();
        self.file(event.time(), event.source(), event.sequence(), event.destination(), event.payload());
    }

    #[inline(always)]
    fn peek(&mut self) -> Option<&Event<P>> {
        if self.run.is_empty() || !self.late.is_empty() {
            self.bring_first_to_run();
        }
        self.run.last()
    }

    #[inline(always)]
    fn pop_before(&mut self, limit: Time) -> Option<Event<P>> {
        if let Some(first) = self.run.last()
            && self.late.is_empty()
        {
            return if first.time() < limit { self.run.pop() } else { None };
        }
        cold_path();
        self.bring_first_to_run();
        self.run.pop_if(|first| first.time() < limit)
    }

    #[inline(always)]
    fn upcoming(&self) -> Option<&Event<P>> {
        self.run.get(self.run.len().saturating_sub(PREFETCH_DISTANCE))
    }
}

impl<P: Pod> LadderQueue<P> {
    /// Takes an event that the inbox cannot. Its parts stay in registers, where a whole one would be stored and read again.
    #[inline(never)]
    fn file(&mut self, time: Time, source: EntityId, sequence: u32, destination: EntityId, payload: P) {
        let event = || Event::new(time, source, sequence, destination, payload);
        if self.frontier == LONE {
            if self.run.is_empty() {
                return self.run.push(event());
            }
            self.frontier = self.last_in_run();
        }
        // Before the frontier, every rung has passed an event's bucket, so there is no need to ask them.
        if time < self.frontier || (time == self.frontier && self.rungs.is_empty()) {
            return self.push_late(event());
        }
        if self.inbox.len() == self.inbox.capacity() {
            self.file_inbox();
        }
        self.inbox.push(event());
        if time <= self.frontier {
            self.file_inbox();
        }
    }

    /// Moves the inbox's events to their buckets.
    #[inline(never)]
    fn file_inbox(&mut self) {
        let mut inbox = std::mem::take(&mut self.inbox);
        for level in 0..self.rungs.len() {
            self.pool.distribute(&mut inbox, &self.rungs[level], &mut self.buckets);
            if inbox.is_empty() {
                break;
            }
        }
        let rungs = self.rungs.len();
        for event in inbox.drain(..) {
            match self.buckets.last_mut() {
                Some(newest) if self.rungs.len() > rungs => self.pool.push(newest, &event),
                _ => self.push_late(event),
            }
        }
        self.inbox = inbox;
    }

    #[inline(always)]
    fn push_late(&mut self, event: Event<P>) {
        self.frontier = self.frontier.max(event.time());
        self.insert_late(event);
        self.quiet_rungs = 0;
        self.late_allowance = self.late_allowance.saturating_sub(1);
        if self.late_allowance == 0 && self.run.len() + self.late.len() > FEW_EVENTS {
            self.return_run_to_a_bucket();
        }
    }

    /// One bucket for now, so that a burst is complete before its rung is cut.
    #[inline(never)]
    fn return_run_to_a_bucket(&mut self) {
        let rung = Rung::single(self.buckets.len());
        self.add(rung);
        for event in self.run.drain(..).chain(self.late.drain().map(|late| late.0)) {
            self.pool.push(&mut self.buckets[rung.first], &event);
        }
        self.frontier = BEFORE_ALL;
    }

    #[inline(always)]
    fn insert_late(&mut self, event: Event<P>) {
        let is_within = |reach: usize| self.run.len().checked_sub(reach + 1).is_none_or(|far| self.run[far] > event);
        if is_within(SINKING_REACH) {
            self.run.push(event);
            sink(event, &mut self.run);
        } else if is_within(INSERTION_REACH) {
            let start = self.run.len().saturating_sub(INSERTION_REACH);
            self.run.insert(start + self.run[start..].partition_point(|other| *other > event), event);
        } else {
            self.late.push(Reverse(event));
        }
    }

    #[inline(never)]
    fn bring_first_to_run(&mut self) {
        match self.late.peek() {
            Some(&Reverse(late)) if self.run.last().is_none_or(|first| late < *first) => {
                self.late.pop();
                self.run.push(late);
            }
            Some(_) => {}
            None if self.rungs.is_empty() && self.inbox.len() <= FEW_EVENTS => self.sort_inbox(),
            None => self.refill_run(),
        }
    }

    #[inline(always)]
    fn sort_inbox(&mut self) {
        self.run.extend(self.inbox.drain(..).rev());
        self.run.sort_unstable_by(|one, other| other.cmp(one));
        self.frontier = if self.run.len() == 1 { LONE } else { self.last_in_run() };
    }

    fn last_in_run(&self) -> Time {
        self.run.first().map_or(BEFORE_ALL, Event::time)
    }

    #[inline(never)]
    fn refill_run(&mut self) {
        self.frontier = BEFORE_ALL;
        self.file_inbox();
        while self.run.is_empty()
            && let Some((bucket, was_last)) = self.take_next_bucket()
        {
            self.serve(bucket, was_last);
        }
    }

    /// The finest rung's next bucket with events, or its last. Taking the last removes the rung.
    fn take_next_bucket(&mut self) -> Option<(Bucket, bool)> {
        let rung = self.rungs.last_mut()?;
        let last = self.buckets.len() - 1;
        let position = (rung.next..last).find(|&position| !self.buckets[position].is_empty()).unwrap_or(last);
        let bucket = self.buckets[position];
        rung.next = position + 1;
        if position == last {
            self.buckets.truncate(rung.first);
            self.rungs.pop();
        }
        Some((bucket, position == last))
    }

    /// Spreads a bucket over a new rung, or sorts it into the run.
    fn serve(&mut self, mut bucket: Bucket, was_last: bool) {
        let count = self.pool.len(bucket);
        // What follows a last bucket would all be late without a new rung.
        let worth_a_rung = count > if was_last { FEW_EVENTS } else { LARGEST_RUN };
        if worth_a_rung
            && self.rungs.len() < MAX_RUNGS
            && let Some(rung) = Rung::cut_for(|| self.pool.chunks(bucket), self.buckets_for(count), self.buckets.len())
        {
            let rung = rung.stretched(if self.rungs.is_empty() { STRETCH } else { 1 });
            self.add(rung);
            self.quiet_rungs += 1;
            while let Some(chunk) = self.pool.take_chunk(&mut bucket) {
                self.inbox.extend_from_slice(chunk);
                self.pool.distribute(&mut self.inbox, &rung, &mut self.buckets);
            }
            return;
        }
        if self.sorter.sort(&mut self.pool, bucket, count, &mut self.run) == Times::Crowded {
            self.quiet_rungs = 0;
        }
        self.frontier = self.last_in_run();
        self.late_allowance = FEW_EVENTS + count;
    }

    /// Few events make small buckets, which each cost a sort's overhead. Larger ones pay while all is quiet.
    fn buckets_for(&self, count: usize) -> usize {
        let most_halvings = match count {
            ..256 => 3,
            256..LARGEST_RUN => 2,
            _ => 0,
        };
        let halvings = self.quiet_rungs.min(most_halvings);
        ((2 * count.isqrt()) >> halvings).max(2)
    }

    fn add(&mut self, rung: Rung) {
        self.buckets.resize(rung.first + rung.bucket_count, Bucket::default());
        self.rungs.push(rung);
    }
}
