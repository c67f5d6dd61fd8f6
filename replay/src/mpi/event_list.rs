//! The future event list of the MPI simulator. Among entries with equal times the oldest goes first, however often it
//! has been rescheduled.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::schedule::Nanos;

/// A serial number that operations, messages and packets get when they are created. Lower is older.
pub type Age = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Entry {
    Operation(Ticket),
    /// A send's message arrives at its receiver.
    Arrival(Ticket),
    /// The oldest entry in this wait queue may be able to start.
    WaitQueue(u32),
    Packet(Ticket),
}

#[derive(Default)]
pub struct EventList {
    /// Times are not negative, so their bits sort as they do.
    entries: BinaryHeap<Reverse<(u128, Entry)>>,
    pub ages: Age,
}

impl EventList {
    pub fn add(&mut self, time: Nanos, entry: Entry) {
        self.ages += 1;
        self.reschedule(time, self.ages, entry);
    }

    pub fn reschedule(&mut self, time: Nanos, age: Age, entry: Entry) {
        self.entries.push(Reverse((u128::from(time.to_bits()) << 64 | u128::from(age), entry)));
    }

    pub fn next(&mut self) -> Option<(Nanos, Age, Entry)> {
        self.entries.pop().map(|Reverse((key, entry))| (f64::from_bits((key >> 64) as u64), key as u64, entry))
    }
}

pub type Ticket = u32;

/// A slab allocator: stores values under small numbers, which are reused.
pub struct Slab<T> {
    values: Vec<T>,
    free: Vec<Ticket>,
}

impl<T> Default for Slab<T> {
    fn default() -> Self {
        Self { values: Vec::new(), free: Vec::new() }
    }
}

impl<T: Copy> Slab<T> {
    pub fn insert(&mut self, value: T) -> Ticket {
        let Some(ticket) = self.free.pop() else {
            self.values.push(value);
            return (self.values.len() - 1) as Ticket;
        };
        self.values[ticket as usize] = value;
        ticket
    }

    pub fn get(&mut self, ticket: Ticket) -> &mut T {
        &mut self.values[ticket as usize]
    }

    pub fn remove(&mut self, ticket: Ticket) -> T {
        self.free.push(ticket);
        self.values[ticket as usize]
    }
}
