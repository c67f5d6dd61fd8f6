//! What the simulator needs of a trace: operations, each as it becomes ready.

use lapdes_files::InputError;

use crate::Processor;

/// Simulated time. Whole nanoseconds, which GOAL has, add up exactly.
pub type Nanos = f64;

pub const ANY_SOURCE: Processor = Processor(u32::MAX);
pub const ANY_TAG: u64 = u64::MAX;
/// Tags from this one on are a collective's, and no wildcard matches them.
pub const FIRST_COLLECTIVE_TAG: u64 = 1 << 62;
pub const LARGEST_MESSAGE_BYTES: f64 = (1_u64 << 40) as f64;

/// Operations that become ready together start in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Send,
    Receive,
    Compute,
    /// Like computing, but no machine is faster at it.
    Sleep,
}

/// A line of one of the trace's files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place(pub u64);

impl Place {
    const LINE_BITS: u32 = 40;

    pub fn new(file: usize, line: u64) -> Self {
        Self((file as u64) << Self::LINE_BITS | line)
    }

    pub fn file(self) -> usize {
        (self.0 >> Self::LINE_BITS) as usize
    }

    pub fn line(self) -> u64 {
        self.0 & ((1 << Self::LINE_BITS) - 1)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Operation {
    pub rank: Processor,
    pub kind: Kind,
    /// Bytes, or nanoseconds at speed 1.
    pub amount: f64,
    pub peer: Processor,
    pub tag: u64,
    pub cpu: u8,
    pub nic: u8,
    /// The schedule's own.
    pub handle: u64,
    pub place: Place,
}

/// Operations that may start, each with the time from which it may.
pub type Ready = Vec<(Operation, Nanos)>;

pub trait Schedule {
    /// How many CPUs and how many network ports each rank has.
    fn cpus_and_nics(&self) -> (usize, usize);
    fn begin(&mut self, rank: Processor, ready: &mut Ready) -> Result<(), InputError>;
    fn started(&mut self, operation: &Operation, at: Nanos, ready: &mut Ready) -> Result<(), InputError>;
    /// It may be told in advance.
    fn done(&mut self, operation: &Operation, at: Nanos, ready: &mut Ready) -> Result<(), InputError>;
    /// For a format that leaves their order open.
    fn order_as_loggopsim(&self, _ready: &mut Ready) {}
    fn barrier_nanos(&self, rank: Processor) -> Nanos;
    /// Such as `trace.txt:7`.
    fn describe(&self, place: Place) -> String;
    /// The collective that a tag belongs to.
    fn collective(&self, tag: u64) -> Option<&'static str>;
}
