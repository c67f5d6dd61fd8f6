use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

/// Something that happens to one entity at one time. It is plain data: copy it, and send its bytes.
///
/// An entity must handle its events in the order of time, then sequence, then source.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[repr(C)]
pub struct Event {
    /// The simulated time. It is finite and not negative, so its bits, read as an integer, sort in the same order.
    pub time: f64,
    /// The model's data.
    pub payload: u64,
    /// The sequence number that its source gave it, which breaks ties of time.
    pub sequence: u32,
    /// The entity that scheduled it.
    pub source: u32,
    /// The entity that handles it.
    pub destination: u32,
}

impl Event {
    /// The order among events of one time, as one number. The lowest goes first.
    #[inline]
    pub fn priority(&self) -> u64 {
        u64::from(self.sequence) << 32 | u64::from(self.source)
    }

    fn key(&self) -> (u64, u64) {
        (self.time.to_bits(), self.priority())
    }
}

impl Ord for Event {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(&other.key())
    }
}

impl PartialOrd for Event {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Event {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Event {}
