//! Sorts one bucket in linear time when its times are spread out, and by comparison when not.

use bytemuck::{Pod, Zeroable};

use super::bins::{round_small, span};
use super::buckets::{Bucket, Pool};
use crate::Event;

/// With this many bins for each event, few events share one.
const BINS_PER_EVENT: usize = 4;
/// Insertion sort is quadratic in the events that share a bin.
const CROWDED_BIN: u64 = 32;
const FEWEST_EVENTS: usize = 8;
const MOST_EVENTS: usize = u16::MAX as usize;
/// A one in each 16-bit lane of a word.
const LANE_ONES: u64 = 0x0001_0001_0001_0001;

/// Keeps its working space between buckets.
#[derive(Default)]
pub struct Sorter {
    /// As bytes, which are copied in bulk.
    unsorted: Vec<u8>,
    bins: Vec<u32>,
    ends: Vec<u16>,
}

impl Sorter {
    /// Moves the `count` events of `bucket` into the empty `sorted`, latest first.
    pub fn sort<P: Pod>(&mut self, pool: &mut Pool<P>, mut bucket: Bucket, count: usize, sorted: &mut Vec<Event<P>>) {
        if !(FEWEST_EVENTS..=MOST_EVENTS).contains(&count) {
            while let Some(chunk) = pool.take_chunk(&mut bucket) {
                sorted.extend_from_slice(chunk);
            }
            return sorted.sort_unstable_by(|a, b| b.cmp(a));
        }
        let mut unsorted = std::mem::take(&mut self.unsorted);
        while let Some(chunk) = pool.take_chunk(&mut bucket) {
            unsorted.extend_from_slice(bytemuck::cast_slice(chunk));
        }
        let events: &[Event<P>] = bytemuck::cast_slice(&unsorted);
        if self.assign_bins(events) {
            sorted.resize(count, Event::zeroed());
            scatter(events, &self.bins, &mut self.ends, sorted);
            insertion_sort(sorted);
        } else {
            sorted.extend_from_slice(events);
            sorted.sort_unstable_by(|a, b| b.cmp(a));
        }
        unsorted.clear();
        self.unsorted = unsorted;
    }

    /// Finds each event's bin and each bin's end. Returns whether the bins separate the events.
    fn assign_bins<P: Pod>(&mut self, events: &[Event<P>]) -> bool {
        let (first, last) = span(events.iter());
        let bin_count = events.len() * BINS_PER_EVENT;
        let scale = (bin_count - 1) as f64 / (last.0 - first.0);
        if !scale.is_finite() {
            return false;
        }
        self.ends.clear();
        self.ends.resize(bin_count, 0);
        self.bins.clear();
        self.bins.extend(events.iter().map(|event| round_small((last.0 - event.time().0) * scale)));
        for &bin in &self.bins {
            self.ends[bin as usize] += 1;
        }
        // One multiplication gives the running sums of four counts.
        let (mut before, mut seen) = (0_u64, 0);
        for four in self.ends.as_chunks_mut::<4>().0 {
            let counts = four.iter().rev().fold(0, |word, &count| word << 16 | u64::from(count));
            let sums = counts.wrapping_mul(LANE_ONES);
            *four = [0, 16, 32, 48].map(|shift| ((sums + before * LANE_ONES) >> shift) as u16);
            before += sums >> 48;
            seen |= counts;
        }
        seen & !((CROWDED_BIN - 1) * LANE_ONES) == 0
    }
}

fn scatter<P: Pod>(events: &[Event<P>], bins: &[u32], ends: &mut [u16], places: &mut [Event<P>]) {
    for (event, &bin) in events.iter().zip(bins) {
        let end = &mut ends[bin as usize];
        *end -= 1;
        places[usize::from(*end)] = *event;
    }
}

fn insertion_sort<P: Pod>(events: &mut [Event<P>]) {
    let mut position = 1;
    while let Some(offset) =
        events.get(position - 1..).and_then(|rest| rest.windows(2).position(|pair| pair[0].time() <= pair[1].time()))
    {
        position += offset + 1;
        sink_last(&mut events[..position]);
    }
}

/// Moves the last event to its place among the others, which are sorted latest first.
#[inline(always)]
pub fn sink_last<P: Pod>(events: &mut [Event<P>]) {
    let mut position = events.len() - 1;
    let event = events[position];
    while position > 0 && events[position - 1] < event {
        events[position] = events[position - 1];
        position -= 1;
    }
    events[position] = event;
}
