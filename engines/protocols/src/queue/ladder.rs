//! The default pending event set, a variant of the ladder queue (Tang, Goh and Thng, 2005).
//!
//! A heap costs O(log n) for each event, and a calendar queue depends on a bucket width that suits the model. A ladder
//! queue puts off sorting until events are nearly due, and takes its bucket widths from the time stamps that are
//! actually pending, so there is nothing to tune.
//!
//! An event is in one of these places:
//!
//! - The *inbox* holds new events, unsorted, until they are moved to buckets in a batch.
//! - A *rung* is a row of unsorted buckets of equal width. Its last bucket also takes all later events, so no separate
//!   list like the paper's Top is needed. When a bucket is next in turn, it is sorted into the run or, if it is too
//!   large, spread over a new, finer rung.
//! - The *run* (the paper's Bottom) holds the earliest events in sorted order. Events are popped from it.
//! - A *late* event is one that is pushed after its bucket has been emptied. It is inserted into the run if it belongs
//!   near the front, and otherwise goes to a heap. Once there have been enough to justify the cost, the run and the
//!   heap are spread over a new rung.
//!
//! The order is exact despite rounding. A rung maps events to buckets by one monotone function, an event reaches a
//! finer rung only if the coarser ones have already passed its bucket, and the run is sorted by the full key.
//!
//! Trade-offs:
//!
//! - A rung spreads n events over at most 2√n buckets, not n. The buckets' ends then stay in the cache, and a bucket is
//!   large enough for a counting sort to pay off. The price is that late events are more common.
//! - The inbox exists because a store whose address depends on a freshly computed time stamp would stall the handlers
//!   that follow.
//! - Many events with one time stamp are spread over buckets by their tiebreaks instead. A few are sorted by
//!   comparison.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::cold_path;

use bytemuck::Pod;

use super::buckets::{Bucket, Pool};
use super::rung::{Rung, Span};
use super::sort::{Sorter, Times, insert_from_end};
use crate::{EntityId, Event, Queue, QueueFamily, Time};

/// How many new events are collected before they are moved to buckets.
const INBOX_CAPACITY: usize = 256;
/// Up to this many events are kept in the run alone, since a rung would cost more than it saves.
const FEW_EVENTS: usize = 24;
/// A bucket with more events than this is spread over a finer rung if possible, so that a sort fits the second-level
/// cache.
pub const LARGEST_RUN: usize = 8192;
/// How far from the front a late event is still inserted directly.
const INSERTION_REACH: usize = 256;
/// Within this distance of the front, shifting events one by one is cheaper than a binary search.
const LINEAR_INSERTION_REACH: usize = 12;
/// The coarsest rung covers this multiple of its events' time span, so that new events seldom land in its last bucket
/// and have to be spread a second time.
const TOP_RUNG_EXTENSION: usize = 4;
/// The frontier while no bucket has been sorted into the run, so that every new event goes to the inbox.
const BEFORE_ALL: Time = Time(-1.0);
/// The frontier while the queue's only event is in the run, or has just been popped. If it has been popped, the next
/// event goes straight to the run and bypasses the inbox.
const SINGLE_EVENT: Time = Time::NEVER;
const MAX_RUNGS: usize = 8;
const PREFETCH_DISTANCE: usize = 12;

/// A self-tuning queue that takes amortised constant time per event.
pub struct LadderQueue<P> {
    /// New events, all after the frontier.
    inbox: Vec<Event<P>>,
    /// The latest time in `run` and `late`, or `SINGLE_EVENT`.
    frontier: Time,
    /// The rungs, coarsest first.
    rungs: Vec<Rung>,
    /// The buckets of all rungs, in the same order.
    buckets: Vec<Bucket>,
    pool: Pool<P>,
    /// The earliest events, sorted latest first so that the next one is popped from the end.
    run: Vec<Event<P>>,
    /// The late events that belong too far from the front of the run to be inserted there.
    late: BinaryHeap<Reverse<Event<P>>>,
    /// How many more late events are accepted before the run and the heap go back into a rung.
    late_allowance: usize,
    /// How many rungs have been created since the last late event or bucket of clustered times. Either is a sign that
    /// buckets should be smaller.
    rungs_since_conflict: usize,
    sorter: Sorter,
    /// The unsorted bucket whose first time was last asked for, and that time. A push changes the bucket's value.
    searched: Option<(Bucket, Time)>,
}

impl<P: Pod> Default for LadderQueue<P> {
    fn default() -> Self {
        Self {
            inbox: Vec::with_capacity(INBOX_CAPACITY),
            frontier: BEFORE_ALL,
            rungs: Vec::new(),
            buckets: Vec::new(),
            pool: Pool::new(),
            run: Vec::new(),
            late: BinaryHeap::new(),
            late_allowance: 0,
            rungs_since_conflict: 0,
            sorter: Sorter::default(),
            searched: None,
        }
    }
}

impl QueueFamily for LadderQueue<()> {
    type Queue<P: Pod + Send> = LadderQueue<P>;
}

impl<P: Pod> Queue<P> for LadderQueue<P> {
    #[inline(always)]
    fn push(&mut self, event: Event<P>) {
        if event.time().ordinal() > self.frontier.ordinal() && self.inbox.len() < self.inbox.capacity() {
            return self.inbox.push(event);
        }
        cold_path();
        self.push_slow(event.time(), event.source(), event.sequence(), event.destination(), event.payload());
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

    #[inline]
    fn first_time(&mut self) -> Time {
        match self.run.last() {
            Some(first) if self.late.is_empty() => first.time(),
            _ => self.first_time_without_sorting(),
        }
    }

    fn drain_before(&mut self, limit: Time, most: usize, out: &mut Vec<Event<P>>) {
        self.drain_without_sorting(limit, most, out);
    }

    #[inline(always)]
    fn upcoming(&self) -> Option<&Event<P>> {
        self.run.get(self.run.len().saturating_sub(PREFETCH_DISTANCE))
    }
}

impl<P: Pod> LadderQueue<P> {
    /// Pushes an event that is not after the frontier, or that finds the inbox full. The fields are passed separately
    /// so that they stay in registers; a whole event would be stored and loaded again.
    #[inline(never)]
    fn push_slow(&mut self, time: Time, source: EntityId, sequence: u32, destination: EntityId, payload: P) {
        let event = || Event::new(time, source, sequence, destination, payload);
        if self.frontier == SINGLE_EVENT {
            if self.run.is_empty() {
                return self.run.push(event());
            }
            self.frontier = self.last_in_run();
        }
        // Every rung has already passed the bucket of an event before the frontier, so none needs to be searched.
        if time < self.frontier || (time == self.frontier && self.rungs.is_empty()) {
            return self.push_late(event());
        }
        if self.inbox.len() == self.inbox.capacity() {
            self.flush_inbox();
        }
        self.inbox.push(event());
        if time <= self.frontier {
            self.flush_inbox();
        }
    }

    /// Moves the inbox's events to their buckets.
    #[inline(never)]
    fn flush_inbox(&mut self) {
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
        self.rungs_since_conflict = 0;
        self.late_allowance = self.late_allowance.saturating_sub(1);
        if self.late_allowance == 0 && self.run.len() + self.late.len() > FEW_EVENTS {
            self.return_run_to_a_bucket();
        }
    }

    /// Moves the run and the heap into a new rung with a single bucket. That is spread only when an event is next
    /// needed, so that the bucket width takes a whole burst of pushes into account.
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
        if is_within(LINEAR_INSERTION_REACH) {
            self.run.push(event);
            insert_from_end(event, &mut self.run);
        } else if is_within(INSERTION_REACH) {
            let start = self.run.len().saturating_sub(INSERTION_REACH);
            self.run.insert(start + self.run[start..].partition_point(|other| *other > event), event);
        } else {
            self.late.push(Reverse(event));
        }
    }

    /// Makes the queue's first event, if there is one, the next to be popped from the run.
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
        self.frontier = if self.run.len() == 1 { SINGLE_EVENT } else { self.last_in_run() };
    }

    fn last_in_run(&self) -> Time {
        self.run.first().map_or(BEFORE_ALL, Event::time)
    }

    #[inline(never)]
    fn refill_run(&mut self) {
        self.frontier = BEFORE_ALL;
        self.flush_inbox();
        while self.run.is_empty()
            && let Some((bucket, was_last)) = self.take_next_bucket()
        {
            self.spread_or_sort(bucket, was_last);
        }
    }

    /// Takes the finest rung's next non-empty bucket, or else its last, and says whether it was the last. Taking the
    /// last bucket removes the rung.
    fn take_next_bucket(&mut self) -> Option<(Bucket, bool)> {
        self.searched = None;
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
    fn spread_or_sort(&mut self, mut bucket: Bucket, was_last: bool) {
        let count = self.pool.len(bucket);
        // A last bucket has no upper bound. If it became the run, most new events would be late, so it gets a rung even
        // when it is small.
        let worth_a_rung = count > if was_last { FEW_EVENTS } else { LARGEST_RUN };
        if worth_a_rung
            && self.rungs.len() < MAX_RUNGS
            && let Some(rung) =
                Rung::for_events(|| self.pool.chunks(bucket), self.buckets_for(count), self.buckets.len())
        {
            let rung = rung.extended(if self.rungs.is_empty() { TOP_RUNG_EXTENSION } else { 1 });
            self.add(rung);
            self.rungs_since_conflict += 1;
            while let Some(chunk) = self.pool.take_chunk(&mut bucket) {
                self.inbox.extend_from_slice(chunk);
                self.pool.distribute(&mut self.inbox, &rung, &mut self.buckets);
            }
            return;
        }
        if self.sorter.sort(&mut self.pool, bucket, count, &mut self.run) == Times::Clustered {
            self.rungs_since_conflict = 0;
        }
        self.frontier = self.last_in_run();
        self.late_allowance = FEW_EVENTS + count;
    }

    /// The number of buckets for `count` events. Each bucket has a fixed cost to sort, so a small rung gets fewer and
    /// larger buckets as long as there are no late events or clustered times.
    fn buckets_for(&self, count: usize) -> usize {
        let most_halvings = match count {
            ..256 => 3,
            256..LARGEST_RUN => 2,
            _ => 0,
        };
        let halvings = self.rungs_since_conflict.min(most_halvings);
        ((2 * count.isqrt()) >> halvings).max(2)
    }

    fn add(&mut self, rung: Rung) {
        self.buckets.resize(rung.first + rung.bucket_count, Bucket::default());
        self.rungs.push(rung);
    }
}

// Whole buckets are given up unsorted, to an engine that sorts a window's events in its own way.

/// A bucket is drained unsorted if at least one in this many of its events is due. The others must be filed again.
const SMALLEST_DRAINED_SHARE: usize = 8;

impl<P: Pod> LadderQueue<P> {
    #[inline(never)]
    fn first_time_without_sorting(&mut self) -> Time {
        let first = self.first_bucket();
        if let Some((_, time)) = self.searched.filter(|&(searched, _)| Some(searched) == first) {
            return time;
        }
        // Each push would have the bucket searched again, so a large one is spread instead.
        let Some(bucket) = first.filter(|&bucket| self.pool.len(bucket) <= LARGEST_RUN) else {
            return self.peek().map_or(Time::NEVER, Event::time);
        };
        let time = self.pool.chunks(bucket).map(Span::of).fold(Span::EMPTY, Span::join).first;
        self.searched = Some((bucket, time));
        time
    }

    fn drain_without_sorting(&mut self, limit: Time, most: usize, out: &mut Vec<Event<P>>) {
        let full = out.len().saturating_add(most);
        while out.len() < full {
            let Some(bucket) = self.first_bucket() else {
                let Some(event) = self.pop_before(limit) else { return };
                out.push(event);
                continue;
            };
            let due = self.pool.chunks(bucket).flatten().filter(|event| event.time() < limit).count();
            if due == 0 {
                return;
            }
            let Some((bucket, was_last)) = self.take_next_bucket() else { return };
            if due <= full - out.len() && due * SMALLEST_DRAINED_SHARE >= self.pool.len(bucket) {
                self.drain_bucket(bucket, limit, out);
            } else {
                self.spread_or_sort(bucket, was_last);
            }
        }
    }

    /// The bucket that has the first event, unless that event has been sorted already or there is none.
    fn first_bucket(&mut self) -> Option<Bucket> {
        let has_sorted_events = |queue: &Self| !queue.run.is_empty() || !queue.late.is_empty();
        if has_sorted_events(self) || self.rungs.is_empty() {
            return None;
        }
        self.frontier = BEFORE_ALL;
        self.flush_inbox();
        // The inbox may have held events whose buckets are gone.
        if has_sorted_events(self) {
            return None;
        }
        loop {
            let left = &self.buckets[self.rungs.last()?.next..];
            if let Some(&bucket) = left.iter().find(|bucket| !bucket.is_empty()) {
                return Some(bucket);
            }
            self.take_next_bucket();
        }
    }

    fn drain_bucket(&mut self, mut bucket: Bucket, limit: Time, out: &mut Vec<Event<P>>) {
        while let Some(chunk) = self.pool.take_chunk(&mut bucket) {
            for &event in chunk {
                if event.time() < limit { out.push(event) } else { self.run.push(event) }
            }
        }
        if !self.run.is_empty() {
            self.return_run_to_a_bucket();
        }
    }
}
