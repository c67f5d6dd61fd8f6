//! Gives up whole buckets unsorted, to an engine that sorts a window's events in its own way.

use bytemuck::Pod;

use super::{BEFORE_ALL, LARGEST_RUN, LadderQueue};
use crate::queue::bins::Span;
use crate::queue::buckets::Bucket;
use crate::{Event, Queue, Time};

/// A bucket is drained unsorted if at least one in this many of its events is due. The others must be filed again.
const SMALLEST_DRAINED_SHARE: usize = 8;

impl<P: Pod> LadderQueue<P> {
    #[inline(never)]
    pub(super) fn first_time_without_sorting(&mut self) -> Time {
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

    pub(super) fn drain_without_sorting(&mut self, limit: Time, most: usize, out: &mut Vec<Event<P>>) {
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
