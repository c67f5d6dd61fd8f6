//! Events and their total order, and the quantities that models and engines exchange.

use core::cmp::Ordering;
use core::fmt;
use core::ops::Add;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

/// Something that happens to one entity at one time.
///
/// It is packed plain data, so a batch crosses between ranks without encoding. Events compare by
/// their place in the total order alone.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Event<P> {
    /// The sequence number in the high 32 bits, and the source in the low 32 bits.
    tiebreak: u64,
    time: Time,
    destination: EntityId,
    payload: P,
}

/// A position in the total order of events.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub struct Key(u128);

impl Key {
    /// A key that no event sorts before.
    pub const FIRST: Self = Self(0);
    /// A key that sorts after every event.
    pub const NEVER: Self = Self::first_at(Time::NEVER);

    /// The smallest key with this time stamp. Times are never negative, so their bits sort in numerical order.
    pub const fn first_at(time: Time) -> Self {
        Self((time.0.to_bits() as u128) << 64)
    }

    /// The key's time stamp.
    pub fn time(self) -> Time {
        Time(f64::from_bits((self.0 >> 64) as u64))
    }
}

impl<P: Pod> Event<P> {
    /// An event made outside a simulation, to exercise a queue. `time` must be
    /// finite, with a positive sign.
    #[inline]
    pub fn new(time: Time, source: EntityId, sequence: u32, destination: EntityId, payload: P) -> Self {
        let tiebreak = u64::from(sequence) << 32 | u64::from(source.0);
        Self { tiebreak, time, destination, payload }
    }

    /// The event's time stamp.
    #[inline]
    pub fn time(&self) -> Time {
        self.time
    }

    /// The entity that scheduled it.
    #[inline]
    pub fn source(&self) -> EntityId {
        EntityId(self.tiebreak as u32)
    }

    /// The entity that handles it.
    #[inline]
    pub fn destination(&self) -> EntityId {
        self.destination
    }

    /// The model's data.
    #[inline]
    pub fn payload(&self) -> P {
        self.payload
    }

    /// The same event with other data, for a model that wraps another.
    #[inline]
    pub fn with_payload<Q: Pod>(&self, payload: Q) -> Event<Q> {
        Event { tiebreak: self.tiebreak, time: self.time, destination: self.destination, payload }
    }

    /// The sequence number that its source gave it.
    #[inline]
    pub fn sequence(&self) -> u32 {
        (self.tiebreak >> 32) as u32
    }

    /// What orders events of one time.
    #[doc(hidden)]
    #[inline]
    pub fn tiebreak(&self) -> u64 {
        self.tiebreak
    }

    /// The event's position in the total order.
    #[inline]
    pub fn key(&self) -> Key {
        Key(Key::first_at(self.time).0 | u128::from(self.tiebreak))
    }
}

impl<P: Pod> Ord for Event<P> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(&other.key())
    }
}

impl<P: Pod> PartialOrd for Event<P> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<P: Pod> PartialEq for Event<P> {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl<P: Pod> Eq for Event<P> {}

impl<P: Pod> fmt::Debug for Event<P> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (source, destination) = (self.source(), self.destination());
        write!(formatter, "{source}#{} -> {destination} at {}", self.sequence(), self.time())
    }
}

/// An entity's index, from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable, Serialize, Deserialize)]
#[repr(transparent)]
pub struct EntityId(pub u32);

/// A process or thread of a parallel run, from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Rank(pub u32);

/// A point in simulated time.
///
/// It has no subtraction on purpose: `(t + delay) - t` can round to less than `delay`, so bounds
/// are compared as sums.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Pod, Zeroable, Serialize, Deserialize)]
#[repr(transparent)]
pub struct Time(pub f64);

impl EntityId {
    /// The position in a table with a row per entity.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Rank {
    /// The rank that reads the input and collects the results.
    pub const ROOT: Self = Self(0);

    /// The position in a table with a row per rank.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Time {
    /// When every simulation starts.
    pub const ZERO: Self = Self(0.0);
    /// Later than any event.
    pub const NEVER: Self = Self(f64::INFINITY);

    /// An integer that orders non-negative times correctly, and is quicker to compare than a float. Negative times map
    /// below all of those, and a NaN maps below or above them, depending on its sign.
    #[doc(hidden)]
    #[inline(always)]
    pub fn ordinal(self) -> i64 {
        self.0.to_bits().cast_signed()
    }

    /// The earlier of two times.
    #[inline]
    pub fn min(self, other: Self) -> Self {
        if other < self { other } else { self }
    }

    /// The later of two times.
    #[inline]
    pub fn max(self, other: Self) -> Self {
        if other > self { other } else { self }
    }
}

impl Add<f64> for Time {
    type Output = Self;

    #[inline]
    fn add(self, delay: f64) -> Self {
        Self(self.0 + delay)
    }
}

macro_rules! display_as_number {
    ($($unit:ty),*) => {$(
        impl fmt::Display for $unit {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(formatter)
            }
        }
    )*};
}
display_as_number!(EntityId, Rank, Time);
