//! What the simulator needs of a trace: operations, each as it becomes ready.

use lapdes_files::InputError;

use crate::Processor;

/// Simulated time in nanoseconds. GOAL's times are whole nanoseconds, which add up exactly in this unit.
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
    /// Like computing, but not scaled by the machine's speed.
    Sleep,
}

/// A line of one of the trace's files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SourceLine(pub u64);

impl SourceLine {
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
    /// The bytes of a message, or the nanoseconds of computing at speed 1.
    pub amount: f64,
    pub peer: Processor,
    pub tag: u64,
    pub cpu: u8,
    pub nic: u8,
    /// Identifies the operation to its schedule. The simulator does not interpret it.
    pub handle: u64,
    pub place: SourceLine,
}

/// Operations that may start, each with the time from which it may.
pub type Ready = Vec<(Operation, Nanos)>;

pub trait Schedule {
    /// How many CPUs and how many network ports each rank has.
    fn cpus_and_nics(&self) -> (usize, usize);
    fn begin(&mut self, rank: Processor, ready: &mut Ready) -> Result<(), InputError>;
    fn started(&mut self, operation: &Operation, at: Nanos, ready: &mut Ready) -> Result<(), InputError>;
    /// Reports that an operation ends at `at`, which may still be in the future.
    fn done(&mut self, operation: &Operation, at: Nanos, ready: &mut Ready) -> Result<(), InputError>;
    /// Orders operations that are ready together as LogGOPSim would, if the format leaves their order open.
    fn order_as_loggopsim(&self, _ready: &mut Ready) {}
    fn barrier_nanos(&self, rank: Processor) -> Nanos;
    /// The file and line of `place`, such as `trace.txt:7`.
    fn describe(&self, place: SourceLine) -> String;
    /// The collective that a tag belongs to.
    fn collective(&self, tag: u64) -> Option<&'static str>;
    /// What the replay so far has had to assume, each in a sentence.
    fn assumptions(&self) -> Vec<String>;
    /// What the format leaves out that may be why the replay did not finish.
    fn possible_causes(&self) -> Vec<&'static str> {
        Vec::new()
    }
}
