//! A row of buckets of equal width. The first also takes all earlier events, the last all later ones.

use bytemuck::Pod;

use super::bins::{extremes, round_small, span};
use crate::{Event, Time};

#[derive(Clone, Copy)]
pub struct Rung {
    start: Time,
    /// If set, the rung spreads events that are all due at `start`, by their tiebreaks from this on.
    first_tiebreak: Option<u64>,
    buckets_per_unit: f64,
    pub bucket_count: usize,
    /// Positions, among the buckets of all rungs, of its first and of the first not yet served.
    pub first: usize,
    pub next: usize,
}

impl Rung {
    pub fn single(first: usize) -> Self {
        Self { start: Time::ZERO, first_tiebreak: None, buckets_per_unit: 0.0, bucket_count: 1, first, next: first }
    }

    /// A rung that parts the first of these events from the last, if any can.
    pub fn cut_for<'a, P: Pod, Events: Iterator<Item = &'a Event<P>>>(
        events: impl Fn() -> Events,
        bucket_count: usize,
        first: usize,
    ) -> Option<Self> {
        let (start, end) = span(events());
        let tiebreaks = (start == end).then(|| extremes(events().map(Event::tiebreak)));
        let width = tiebreaks.map_or(end.0 - start.0, |(least, most)| (most - least) as f64);
        // Short of the last bucket, which is kept for what is pushed later.
        let buckets_per_unit = (bucket_count as f64 - 1.6) / width;
        let rung = Self {
            start,
            first_tiebreak: tiebreaks.map(|(least, _)| least),
            buckets_per_unit,
            bucket_count,
            first,
            next: first,
        };
        buckets_per_unit.is_finite().then_some(rung)
    }

    /// Counts each event's bucket from the first that is not yet served. A served one wraps around to
    /// a number beyond any bucket.
    #[inline(always)]
    pub fn find_buckets<P: Pod>(&self, events: &[Event<P>], targets: &mut [u32]) {
        let (highest, served) = ((self.bucket_count - 1) as f64, (self.next - self.first) as u32);
        let bucket_at = |distance: f64| {
            let position = distance * self.buckets_per_unit;
            let position = if position > 0.0 { position } else { 0.0 };
            round_small(if position < highest { position } else { highest }).wrapping_sub(served)
        };
        let pairs = targets.iter_mut().zip(events);
        match self.first_tiebreak {
            None => pairs.for_each(|(target, event)| *target = bucket_at(event.time().0 - self.start.0)),
            Some(first) => pairs.for_each(|(target, event)| {
                let is_tied = event.time() == self.start;
                let distance = if is_tied {
                    event.tiebreak().saturating_sub(first) as f64
                } else {
                    (event.time().0 - self.start.0) * f64::INFINITY
                };
                *target = bucket_at(distance);
            }),
        }
    }
}
