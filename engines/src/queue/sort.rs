//! Sorts one bucket in linear time when its times are spread out, and by comparison when not.

use bytemuck::Pod;

use super::bins::{Span, round_small};
use super::buckets::{Bucket, Pool};
use super::counting::{BINS_IN_A_ROW, CountingSort, MOST_ITEMS};
use crate::{Event, Time};

const FEWEST_EVENTS: usize = 8;

/// What a sort found.
#[derive(PartialEq, Eq)]
pub enum Times {
    Spread,
    /// Many were equal or close, and had to be compared.
    Crowded,
}

/// Keeps its working space between buckets.
#[derive(Default)]
pub struct Sorter {
    /// As bytes, which are copied in bulk.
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
        if !(FEWEST_EVENTS..=MOST_ITEMS).contains(&count) {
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
            Times::Crowded
        }
    }
}

/// `None` if the times are too close to be told apart.
fn assign_bins<'a, P: Pod>(events: &[Event<P>], bins: &'a mut Vec<u32>) -> Option<&'a mut [u32]> {
    let span = Span::of(events);
    let scale = (events.len() * BINS_IN_A_ROW - 1) as f64 / span.width();
    if !scale.is_finite() {
        return None;
    }
    bins.clear();
    bins.extend(events.iter().map(|event| round_small((span.last.0 - event.time().0) * scale)));
    Some(bins)
}

fn insertion_sort<P: Pod>(events: &mut [Event<P>]) -> Times {
    let (mut earliest, mut sunk) = (Time::NEVER, 0);
    for position in 0..events.len() {
        let time = events[position].time();
        if time.ordinal() < earliest.ordinal() {
            earliest = time;
        } else {
            std::hint::cold_path();
            sink(events[position], &mut events[..=position]);
            sunk += 1;
        }
    }
    if 2 * sunk < events.len() { Times::Spread } else { Times::Crowded }
}

/// Puts `event` in its place among `events`, which are sorted latest first and end with a place to spare.
#[inline(always)]
pub fn sink<P: Pod>(event: Event<P>, events: &mut [Event<P>]) {
    let mut position = events.len() - 1;
    while position > 0 && events[position - 1] < event {
        events[position] = events[position - 1];
        position -= 1;
    }
    events[position] = event;
}
