//! A row of buckets of equal width. The first also takes all earlier events, the last all later ones.

use bytemuck::Pod;

use super::bins::{Span, extremes, round_small};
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

    /// A rung for these events, if any can part them. With only two buckets, it parts them from later ones alone.
    pub fn cut_for<'a, P: Pod, Chunks: Iterator<Item = &'a [Event<P>]>>(
        chunks: impl Fn() -> Chunks,
        bucket_count: usize,
        first: usize,
    ) -> Option<Self> {
        let span = chunks().map(Span::of).fold(Span::EMPTY, Span::join);
        let tiebreaks = (span.first == span.last).then(|| extremes(chunks().flatten().map(Event::tiebreak)));
        let width = tiebreaks.map_or(span.width(), |(least, most)| (most - least) as f64);
        // Short of the last bucket, which is kept for what is pushed later.
        let buckets_per_unit = (bucket_count as f64 - 1.6) / width;
        let rung = Self {
            start: span.first,
            first_tiebreak: tiebreaks.map(|(least, _)| least),
            buckets_per_unit,
            bucket_count,
            first,
            next: first,
        };
        buckets_per_unit.is_finite().then_some(rung)
    }

    /// The same rung, going on for so many times its length before its last bucket takes the rest.
    pub fn stretched(self, times: usize) -> Self {
        Self { bucket_count: self.bucket_count * if self.first_tiebreak.is_some() { 1 } else { times }, ..self }
    }

    /// Counts each event's bucket from the first that is not yet served. A served one wraps around to
    /// a number beyond any bucket.
    #[inline(always)]
    pub fn find_buckets<P: Pod>(&self, events: &[Event<P>], targets: &mut Vec<usize>) {
        let (highest, served) = ((self.bucket_count - 1) as f64, self.next - self.first);
        let bucket_at = |distance: f64| {
            let position = distance * self.buckets_per_unit;
            let position = if position > 0.0 { position } else { 0.0 };
            let position = if position < highest { position } else { highest };
            (round_small(position) as usize).wrapping_sub(served)
        };
        targets.clear();
        match self.first_tiebreak {
            None => targets.extend(events.iter().map(|event| bucket_at(event.time().0 - self.start.0))),
            Some(first) => targets.extend(events.iter().map(|event| {
                let is_tied = event.time() == self.start;
                let distance = if is_tied {
                    event.tiebreak().saturating_sub(first) as f64
                } else {
                    (event.time().0 - self.start.0) * f64::INFINITY
                };
                bucket_at(distance)
            })),
        }
    }
}
