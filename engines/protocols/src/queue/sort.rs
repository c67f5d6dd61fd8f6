//! Sorts one bucket of the ladder queue.
//!
//! A counting sort by time nearly orders the events in linear time, and an insertion sort by the full key finishes the
//! job. If the times are clustered, or the bucket is very small or very large, a comparison sort is used instead.

use bytemuck::Pod;

use super::buckets::{Bucket, Pool};
use super::rung::{Span, round_small};
use crate::{Event, Time};

const MIN_FOR_COUNTING_SORT: usize = 8;

/// How the time stamps of a sorted bucket were distributed.
#[derive(PartialEq, Eq)]
pub enum Times {
    Spread,
    /// Many were equal or close together, and had to be sorted by comparison.
    Clustered,
}

/// Sorts buckets, and reuses its scratch buffers from one to the next.
#[derive(Default)]
pub struct Sorter {
    /// The bucket's events, held as bytes so that they are copied in bulk.
    unsorted: Vec<u8>,
    bins: Vec<u32>,
    counting: CountingSort,
}

impl Sorter {
    /// Moves the `count` events of `bucket` into the empty `sorted`, latest first.
    pub fn sort<P: Pod>(
        &mut self,
        pool: &mut Pool<P>,
        mut bucket: Bucket,
        count: usize,
        sorted: &mut Vec<Event<P>>,
    ) -> Times {
        if !(MIN_FOR_COUNTING_SORT..=MAX_ITEMS).contains(&count) {
            while let Some(chunk) = pool.take_chunk(&mut bucket) {
                sorted.extend_from_slice(chunk);
            }
            sorted.sort_unstable_by(|a, b| b.cmp(a));
            return Times::Spread;
        }
        self.unsorted.clear();
        while let Some(chunk) = pool.take_chunk(&mut bucket) {
            self.unsorted.extend_from_slice(bytemuck::cast_slice(chunk));
        }
        let events: &[Event<P>] = bytemuck::cast_slice(&self.unsorted);
        if let Some(order) = assign_bins(events, &mut self.bins).and_then(|bins| self.counting.order(bins)) {
            sorted.extend(order.iter().map(|&index| events[usize::from(index)]));
            insertion_sort(sorted)
        } else {
            sorted.extend_from_slice(events);
            sorted.sort_unstable_by(|a, b| b.cmp(a));
            Times::Clustered
        }
    }
}

/// Maps each event to a bin, the latest to bin 0. Returns `None` if the times are too close to be told apart.
fn assign_bins<'a, P: Pod>(events: &[Event<P>], bins: &'a mut Vec<u32>) -> Option<&'a mut [u32]> {
    let span = Span::of(events);
    let scale = (events.len() * BINS_PER_ROW - 1) as f64 / span.width();
    if !scale.is_finite() {
        return None;
    }
    bins.clear();
    bins.extend(events.iter().map(|event| round_small((span.last.0 - event.time().0) * scale)));
    Some(bins)
}

fn insertion_sort<P: Pod>(events: &mut [Event<P>]) -> Times {
    let (mut earliest, mut displaced) = (Time::NEVER, 0);
    for position in 0..events.len() {
        let time = events[position].time();
        if time.ordinal() < earliest.ordinal() {
            earliest = time;
        } else {
            std::hint::cold_path();
            insert_from_end(events[position], &mut events[..=position]);
            displaced += 1;
        }
    }
    if 2 * displaced < events.len() { Times::Spread } else { Times::Clustered }
}

/// One step of an insertion sort. `events` is sorted latest first, except for its last element, which is overwritten.
#[inline(always)]
pub fn insert_from_end<P: Pod>(event: Event<P>, events: &mut [Event<P>]) {
    let mut position = events.len() - 1;
    while position > 0 && events[position - 1] < event {
        events[position] = events[position - 1];
        position -= 1;
    }
    events[position] = event;
}

// A counting sort of bin numbers, with eight bins for each item so that few items share one.
//
// Eight bins form a *row*, which is one 64-bit word with a byte for each bin. Counting an item adds one to its bin's
// byte and to all later bytes of the row, in a single addition. A row thus holds its own prefix sums, and the pass
// that computes the overall prefix sums takes one step per row instead of one per bin.

/// There is one row for each item, so this is also the number of bins per item.
pub const BINS_PER_ROW: usize = 8;
pub const MAX_ITEMS: usize = u16::MAX as usize;
/// The sort gives up if a row has this many items, because the insertion sort that follows is quadratic in the items of
/// one bin.
const ROW_LIMIT: u8 = 64;
const ROW_OF_ONES: u64 = u64::from_le_bytes([1; BINS_PER_ROW]);

/// A counting sort that reuses its scratch buffers from one call to the next.
#[derive(Default)]
pub struct CountingSort {
    /// Where each bin ends, from the start of its row.
    rows: Vec<[u8; BINS_PER_ROW]>,
    row_starts: Vec<u16>,
    order: Vec<u16>,
}

impl CountingSort {
    /// Returns the indices of `bins`, sorted by their values, or `None` if a row is overfull. It overwrites `bins`.
    pub fn order(&mut self, bins: &mut [u32]) -> Option<&[u16]> {
        self.count(bins);
        if !self.find_row_starts() {
            return None;
        }
        self.turn_into_places(bins);
        // This is a separate loop, because otherwise reading each bin's end would wait for the address of the previous
        // store.
        let order = scratch(&mut self.order, bins.len());
        for (index, &place) in bins.iter().enumerate() {
            order[place as usize] = index as u16;
        }
        Some(order)
    }

    fn count(&mut self, bins: &[u32]) {
        self.rows.clear();
        self.rows.resize(bins.len(), [0; BINS_PER_ROW]);
        let rows = self.rows.as_mut_slice();
        for &bin in bins {
            let row = &mut rows[bin as usize / BINS_PER_ROW];
            let from_bin_on = ROW_OF_ONES << (bin as usize % BINS_PER_ROW * 8);
            *row = u64::from_le_bytes(*row).wrapping_add(from_bin_on).to_le_bytes();
        }
    }

    /// Returns whether all rows are below the limit. A row whose count has overflowed its byte shows as a total that is
    /// too small.
    fn find_row_starts(&mut self) -> bool {
        let (mut total, mut seen) = (0, 0);
        for (start, &[.., in_row]) in scratch(&mut self.row_starts, self.rows.len()).iter_mut().zip(&self.rows) {
            *start = total as u16;
            total += usize::from(in_row);
            seen |= in_row;
        }
        total == self.rows.len() && seen < ROW_LIMIT
    }

    fn turn_into_places(&mut self, bins: &mut [u32]) {
        let rows = self.rows.as_mut_slice();
        let row_starts = &self.row_starts[..rows.len()];
        for bin in bins {
            let row = *bin as usize / BINS_PER_ROW;
            let end = &mut rows[row][*bin as usize % BINS_PER_ROW];
            *end -= 1;
            *bin = u32::from(row_starts[row]) + u32::from(*end);
        }
    }
}

/// The first `count` elements of `space`, which grows if necessary. Their values are arbitrary.
fn scratch(space: &mut Vec<u16>, count: usize) -> &mut [u16] {
    if space.len() < count {
        space.resize(count, 0);
    }
    &mut space[..count]
}

#[test]
fn an_overfull_row_is_refused_even_if_its_count_wraps_around() {
    const ITEMS: u32 = 1000;
    for (together, is_refused) in [(2, false), (63, false), (64, true), (255, true), (256, true), (260, true)] {
        let bin_of = |item| if item < together { item % 8 } else { item * 8 };
        let mut bins: Vec<u32> = (0..ITEMS).rev().map(bin_of).collect();
        let before = bins.clone();
        let mut sort = CountingSort::default();
        let order = sort.order(&mut bins);
        assert_eq!(order.is_none(), is_refused, "{together} in one row");
        assert!(order.unwrap_or_default().is_sorted_by_key(|&index| before[usize::from(index)]));
    }
}
