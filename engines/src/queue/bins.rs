//! The arithmetic of spreading events over bins.

use bytemuck::Pod;

use crate::{Event, Time};

#[inline(always)]
pub fn extremes(numbers: impl Iterator<Item = u64>) -> (u64, u64) {
    numbers.fold((u64::MAX, 0), |(least, most), number| (number.min(least), number.max(most)))
}

/// Integer comparisons have a shorter latency, and the bits of times sort as they do.
#[inline(always)]
pub fn span<'a, P: Pod>(events: impl Iterator<Item = &'a Event<P>>) -> (Time, Time) {
    let (first, last) = extremes(events.map(|event| event.time().0.to_bits()));
    (Time(f64::from_bits(first)), Time(f64::from_bits(last)))
}

/// Rounds a number in `0..2^32` to the nearest integer, faster than a saturating cast.
#[inline(always)]
pub fn round_small(number: f64) -> u32 {
    const UNIT_IN_LAST_PLACE_IS_ONE: f64 = (1_u64 << 52) as f64;
    (number + UNIT_IN_LAST_PLACE_IS_ONE).to_bits() as u32
}
