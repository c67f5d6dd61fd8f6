//! Unsorted buckets of events, chained from one pool of small chunks.
//!
//! A vector for each bucket would keep its largest size for ever. Chunks are reused last in, first
//! out, so memory follows the number of pending events and a fresh chunk is usually in the cache.

use bytemuck::{Pod, Zeroable};

use super::rung::Rung;
use crate::Event;
use crate::hardware::{advise_huge_pages, prefetch};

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
        rung.find_buckets(events, &mut self.targets);
        let (open, batch) = (&mut buckets[rung.next..], events.as_mut_slice());
        let (mut index, mut kept) = (0, 0);
        loop {
            index += append_while_room(&mut self.events, open, &batch[index..], &self.targets[index..]);
            let Some(event) = batch.get(index) else { break };
            if let Some(bucket) = open.get_mut(self.targets[index] as usize) {
                self.push(bucket, event);
            } else {
                batch[kept] = *event;
                kept += 1;
            }
            index += 1;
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

    pub fn events(&self, bucket: Bucket) -> impl Iterator<Item = &Event<P>> {
        self.chain(bucket).flat_map(|chunk| &self.events[chunk])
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

/// The common case of [`Pool::distribute`], free of calls. Returns how many events it took.
#[inline(always)]
fn append_while_room<P: Pod>(
    pool: &mut [Event<P>],
    buckets: &mut [Bucket],
    events: &[Event<P>],
    targets: &[u32],
) -> usize {
    let is_left = |(event, &target): (&Event<P>, &u32)| {
        let Some(Bucket(end)) = buckets.get_mut(target as usize).filter(|bucket| !bucket.0.is_multiple_of(CHUNK))
        else {
            return true;
        };
        *end += 1;
        pool[*end - 1] = *event;
        false
    };
    events.iter().zip(targets).position(is_left).unwrap_or(events.len())
}
