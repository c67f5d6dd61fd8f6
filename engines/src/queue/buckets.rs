//! Unsorted buckets of events, chained from one pool of small chunks.
//!
//! A vector for each bucket would keep its largest size for ever. Chunks are reused last in, first
//! out, so memory follows the number of pending events and a fresh chunk is usually in the cache.

use bytemuck::{Pod, Zeroable};

use super::sort::{round_small, span};
use crate::hardware::{advise_huge_pages, prefetch};
use crate::{Event, Time};

const CHUNK: usize = 32;
/// The most events that are distributed at once.
pub const BATCH: usize = 256;

/// Where a bucket's next event goes. A multiple of `CHUNK` means that it needs a new chunk.
#[derive(Clone, Copy, Default)]
pub struct Bucket(usize);

impl Bucket {
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The positions in use of the newest chunk.
    fn newest(self) -> std::ops::Range<usize> {
        (self.0 - 1) / CHUNK * CHUNK..self.0
    }
}

/// A row of buckets of equal width. The first also takes all earlier times, the last all later ones.
#[derive(Clone, Copy)]
pub struct Rung {
    pub start: Time,
    pub buckets_per_time: f64,
    /// The number of its last bucket, counted within the rung.
    pub highest: f64,
    /// Positions, among the buckets of all rungs, of its first and of the first not yet served.
    pub first: usize,
    pub next: usize,
}

impl Rung {
    #[inline(always)]
    fn bucket_of(&self, time: Time) -> u32 {
        let position = (time.0 - self.start.0) * self.buckets_per_time;
        let position = if position > 0.0 { position } else { 0.0 };
        let position = if position < self.highest { position } else { self.highest };
        self.first as u32 + round_small(position)
    }
}

pub struct Pool<P> {
    targets: [u32; BATCH],
    events: Vec<Event<P>>,
    /// For each chunk, its bucket as it was before the chunk joined.
    older: Vec<Bucket>,
    free: Vec<usize>,
}

impl<P: Pod> Pool<P> {
    pub fn new() -> Self {
        Self { targets: [0; BATCH], events: Vec::new(), older: Vec::new(), free: Vec::new() }
    }

    /// Moves `events` to their buckets in `rung`, except those whose bucket has been served.
    #[inline]
    pub fn distribute(&mut self, events: &mut Vec<Event<P>>, rung: &Rung, buckets: &mut [Bucket]) {
        for (target, event) in self.targets.iter_mut().zip(events.iter()) {
            *target = rung.bucket_of(event.time());
        }
        let (mut kept, next, batch) = (0, rung.next, events.as_mut_slice());
        assert!(batch.len() <= BATCH);
        for index in 0..batch.len() {
            let target = self.targets[index] as usize;
            if target >= next {
                self.push(&mut buckets[target], &batch[index]);
            } else {
                batch[kept] = batch[index];
                kept += 1;
            }
        }
        events.truncate(kept);
    }

    #[inline(always)]
    pub fn push(&mut self, bucket: &mut Bucket, event: &Event<P>) {
        let position = if bucket.0.is_multiple_of(CHUNK) { self.extend(*bucket) } else { bucket.0 };
        bucket.0 = position + 1;
        self.events[position] = *event;
    }

    #[inline(never)]
    fn extend(&mut self, bucket: Bucket) -> usize {
        let chunk = self.free.pop().unwrap_or_else(|| {
            if self.events.len() == self.events.capacity() {
                self.events.reserve(CHUNK);
                advise_huge_pages(&self.events);
            }
            self.events.resize(self.events.len() + CHUNK, Event::zeroed());
            self.older.push(Bucket::default());
            self.older.len() - 1
        });
        self.older[chunk] = bucket;
        chunk * CHUNK
    }

    fn chain(&self, bucket: Bucket) -> impl Iterator<Item = std::ops::Range<usize>> {
        let filled = |bucket: Bucket| (!bucket.is_empty()).then(|| bucket.newest());
        std::iter::successors(filled(bucket), move |chunk| filled(self.older[chunk.start / CHUNK]))
    }

    pub fn len(&self, bucket: Bucket) -> usize {
        self.chain(bucket).map(|chunk| chunk.len()).sum()
    }

    pub fn span(&self, bucket: Bucket) -> (Time, Time) {
        let spans = self.chain(bucket).map(|chunk| span(&self.events[chunk]));
        spans.fold((Time::NEVER, Time::ZERO), |all, one| (all.0.min(one.0), all.1.max(one.1)))
    }

    /// Removes a bucket's newest chunk, and returns its events.
    #[inline]
    pub fn take_chunk(&mut self, bucket: &mut Bucket) -> Option<&[Event<P>]> {
        if bucket.is_empty() {
            return None;
        }
        let chunk = bucket.newest();
        *bucket = self.older[chunk.start / CHUNK];
        // Chunks lie anywhere, so the processor cannot guess the next one.
        for step in 0..CHUNK / 4 {
            prefetch(&self.events, bucket.0.wrapping_sub(4 * step + 3));
        }
        self.free.push(chunk.start / CHUNK);
        Some(&self.events[chunk])
    }
}
