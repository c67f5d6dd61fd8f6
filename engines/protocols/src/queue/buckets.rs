//! Unsorted buckets of events, chained from one pool of small chunks.
//!
//! A vector for each bucket would keep its largest size for ever. Chunks are reused last in, first
//! out, so memory follows the number of pending events and a fresh chunk is usually in the cache.

use std::hint::cold_path;

use bytemuck::{Pod, Zeroable};

use super::rung::Rung;
use crate::Event;
use lapdes_core::hardware::{advise_huge_pages, prefetch};

const CHUNK: usize = 32;
/// Marks an event that has no place in a rung, because its bucket has already been emptied.
const NOWHERE: usize = usize::MAX;

/// A bucket, represented by the position in the pool where its next event goes. A multiple of `CHUNK` means that it
/// needs a new chunk, and 0 that it is empty.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Bucket(usize);

impl Bucket {
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The occupied positions in the bucket's newest chunk.
    fn newest(self) -> std::ops::Range<usize> {
        (self.0 - 1) / CHUNK * CHUNK..self.0
    }
}

/// Which chunks make up each bucket, and which are free.
#[derive(Default)]
struct Chains {
    /// For each chunk, the state of its bucket before the chunk was added. This links it to the next older chunk.
    older: Vec<Bucket>,
    free: Vec<usize>,
}

impl Chains {
    /// Replaces each element of `places`, an index into `open`, with a newly reserved position in that bucket. An index
    /// that is out of range becomes `NOWHERE`. Returns whether all were in range.
    fn take_places(&mut self, places: &mut [usize], open: &mut [Bucket]) -> bool {
        let mut are_all_placed = true;
        for place in places {
            if let Some(bucket) = open.get_mut(*place) {
                *place = self.take_place(bucket);
            } else {
                cold_path();
                *place = NOWHERE;
                are_all_placed = false;
            }
        }
        are_all_placed
    }

    #[inline(always)]
    fn take_place(&mut self, bucket: &mut Bucket) -> usize {
        let mut place = bucket.0;
        if place.is_multiple_of(CHUNK) {
            cold_path();
            let chunk = self.free.pop().unwrap_or_else(|| self.new_chunk());
            self.older[chunk] = *bucket;
            place = chunk * CHUNK;
        }
        bucket.0 = place + 1;
        place
    }

    #[cold]
    fn new_chunk(&mut self) -> usize {
        self.older.push(Bucket::default());
        self.older.len() - 1
    }
}

/// The storage for the events of all buckets.
pub struct Pool<P> {
    events: Vec<Event<P>>,
    chains: Chains,
    /// A scratch buffer for `distribute`.
    places: Vec<usize>,
}

impl<P: Pod> Pool<P> {
    pub fn new() -> Self {
        Self { events: Vec::new(), chains: Chains::default(), places: Vec::new() }
    }

    /// Moves `events` to their buckets in `rung`. Those whose bucket has already been emptied stay in `events`.
    ///
    /// Each step is a separate loop. In a single loop, reading a bucket's end would wait for the address of the
    /// previous store.
    #[inline(never)]
    pub fn distribute(&mut self, events: &mut Vec<Event<P>>, rung: &Rung, buckets: &mut [Bucket]) {
        rung.find_buckets(events, &mut self.places);
        let are_all_placed = self.chains.take_places(&mut self.places, &mut buckets[rung.next..]);
        self.allocate_new_chunks();
        scatter(events, &self.places, &mut self.events);
        if are_all_placed {
            return events.clear();
        }
        let mut places = self.places.iter();
        events.retain(|_| places.next() == Some(&NOWHERE));
    }

    #[inline(always)]
    pub fn push(&mut self, bucket: &mut Bucket, event: &Event<P>) {
        let place = self.chains.take_place(bucket);
        self.allocate_new_chunks();
        self.events[place] = *event;
    }

    #[inline(always)]
    fn allocate_new_chunks(&mut self) {
        let needed = self.chains.older.len() * CHUNK;
        if self.events.len() < needed {
            self.grow_to(needed);
        }
    }

    #[cold]
    fn grow_to(&mut self, length: usize) {
        if length > self.events.capacity() {
            self.events.reserve(length - self.events.len());
            advise_huge_pages(&self.events);
        }
        self.events.resize(length, Event::zeroed());
    }

    fn chain(&self, bucket: Bucket) -> impl Iterator<Item = std::ops::Range<usize>> {
        let filled = |bucket: Bucket| (!bucket.is_empty()).then(|| bucket.newest());
        std::iter::successors(filled(bucket), move |chunk| filled(self.chains.older[chunk.start / CHUNK]))
    }

    pub fn len(&self, bucket: Bucket) -> usize {
        self.chain(bucket).map(|chunk| chunk.len()).sum()
    }

    pub fn chunks(&self, bucket: Bucket) -> impl Iterator<Item = &[Event<P>]> {
        self.chain(bucket).map(|chunk| &self.events[chunk])
    }

    /// Removes a bucket's newest chunk, and returns its events.
    #[inline]
    pub fn take_chunk(&mut self, bucket: &mut Bucket) -> Option<&[Event<P>]> {
        if bucket.is_empty() {
            return None;
        }
        let chunk = bucket.newest();
        *bucket = self.chains.older[chunk.start / CHUNK];
        // Chunks are scattered over the pool, so the hardware prefetcher cannot predict the next one.
        for step in 0..CHUNK / 4 {
            prefetch(&self.events, bucket.0.wrapping_sub(4 * step + 3));
        }
        self.chains.free.push(chunk.start / CHUNK);
        Some(&self.events[chunk])
    }
}

#[inline(never)]
fn scatter<P: Pod>(events: &[Event<P>], places: &[usize], pool: &mut [Event<P>]) {
    for (event, &place) in events.iter().zip(places) {
        if let Some(place) = pool.get_mut(place) {
            *place = *event;
        }
    }
}
