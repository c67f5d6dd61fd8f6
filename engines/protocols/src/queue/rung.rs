//! One rung of the ladder queue: a row of buckets of equal width. The first bucket also takes all earlier events, and
//! the last all later ones.

use bytemuck::Pod;

use crate::{Event, Time};

#[derive(Clone, Copy)]
pub struct Rung {
    start: Time,
    /// If this is set, the rung was made for events that all have the time `start`. It spreads them by their tiebreaks,
    /// of which this is the smallest.
    first_tiebreak: Option<u64>,
    buckets_per_unit: f64,
    pub bucket_count: usize,
    /// The index of this rung's first bucket among the buckets of all rungs.
    pub first: usize,
    /// The index of its first bucket that has not been emptied yet.
    pub next: usize,
}

impl Rung {
    /// A rung with one bucket, which takes every event.
    pub fn single(first: usize) -> Self {
        Self { start: Time::ZERO, first_tiebreak: None, buckets_per_unit: 0.0, bucket_count: 1, first, next: first }
    }

    /// A rung that spans the events in `chunks`, or `None` if their keys are too close to separate. With only two
    /// buckets, all of them go to the first, and the rung only separates them from later events.
    pub fn for_events<'a, P: Pod, Chunks: Iterator<Item = &'a [Event<P>]>>(
        chunks: impl Fn() -> Chunks,
        bucket_count: usize,
        first: usize,
    ) -> Option<Self> {
        let span = chunks().map(Span::of).fold(Span::EMPTY, Span::join);
        let tiebreaks = (span.first == span.last).then(|| extremes(chunks().flatten().map(Event::tiebreak)));
        let width = tiebreaks.map_or(span.width(), |(least, most)| (most - least) as f64);
        // The scale stops short of the last bucket, which is reserved for later events.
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

    /// The same rung with `times` as many buckets of the same width. A rung that spreads by tiebreaks is unchanged.
    pub fn extended(self, times: usize) -> Self {
        Self { bucket_count: self.bucket_count * if self.first_tiebreak.is_some() { 1 } else { times }, ..self }
    }

    /// Fills `targets` with each event's bucket, counted from `next`. For a bucket that has already been emptied, the
    /// subtraction wraps around to an index that is out of range.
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

/// The earliest and the latest of a set of time stamps.
#[derive(Clone, Copy)]
pub struct Span {
    pub first: Time,
    pub last: Time,
}

impl Span {
    pub const EMPTY: Self = Self { first: Time::NEVER, last: Time::ZERO };

    #[inline(always)]
    pub fn of<P: Pod>(events: &[Event<P>]) -> Self {
        // Independent lanes let the processor overlap the comparisons.
        const LANES: usize = 4;
        let (mut firsts, mut lasts) = ([Time::NEVER; LANES], [Time::ZERO; LANES]);
        let (groups, rest) = events.as_chunks::<LANES>();
        for group in groups {
            for lane in 0..LANES {
                firsts[lane] = group[lane].time().min(firsts[lane]);
                lasts[lane] = group[lane].time().max(lasts[lane]);
            }
        }
        let rest = rest.iter().map(Event::time);
        Self {
            first: rest.clone().chain(firsts).fold(Time::NEVER, Time::min),
            last: rest.chain(lasts).fold(Time::ZERO, Time::max),
        }
    }

    pub fn join(self, other: Self) -> Self {
        Self { first: self.first.min(other.first), last: self.last.max(other.last) }
    }

    pub fn width(self) -> f64 {
        self.last.0 - self.first.0
    }
}

/// The minimum and the maximum of `numbers`.
pub fn extremes(numbers: impl Iterator<Item = u64>) -> (u64, u64) {
    numbers.fold((u64::MAX, 0), |(least, most), number| (number.min(least), number.max(most)))
}

/// Rounds a number in `0..2^32` to the nearest integer, faster than a saturating cast.
#[inline(always)]
pub fn round_small(number: f64) -> u32 {
    const UNIT_IN_LAST_PLACE_IS_ONE: f64 = (1_u64 << 52) as f64;
    (number + UNIT_IN_LAST_PLACE_IS_ONE).to_bits() as u32
}
