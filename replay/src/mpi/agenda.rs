//! What happens next. Among equal times the oldest goes first, however often it has been put off.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::schedule::Nanos;
use super::slab::Ticket;

/// Numbers operations, messages and packets as they come to be.
pub type Age = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Entry {
    Operation(Ticket),
    /// A send's message is at its receiver.
    Arrival(Ticket),
    /// It may be the turn of the oldest in this line.
    Line(u32),
    Packet(Ticket),
}

#[derive(Default)]
pub struct Agenda {
    /// Times are not negative, so their bits sort as they do.
    entries: BinaryHeap<Reverse<(u128, Entry)>>,
    pub ages: Age,
}

impl Agenda {
    pub fn add(&mut self, time: Nanos, entry: Entry) {
        self.ages += 1;
        self.put_off(time, self.ages, entry);
    }

    pub fn put_off(&mut self, time: Nanos, age: Age, entry: Entry) {
        self.entries.push(Reverse((u128::from(time.to_bits()) << 64 | u128::from(age), entry)));
    }

    pub fn next(&mut self) -> Option<(Nanos, Age, Entry)> {
        self.entries.pop().map(|Reverse((key, entry))| (f64::from_bits((key >> 64) as u64), key as u64, entry))
    }
}
