//! The numbers of one line, read as counts, datatypes, ranks and tags.

use std::ops::RangeInclusive;

use super::dialect::{Dialect, Era};
use super::line::{BASIC_TYPES, DERIVED_TYPE, PROC_NULL, UNDEFINED, type_bytes};
use super::requests::Envelope;
use crate::Processor;
use crate::mpi::schedule::{ANY_SOURCE, ANY_TAG, Kind, LARGEST_MESSAGE_BYTES};

const MAX_FLOPS: f64 = 1e24;

#[derive(Clone, Copy)]
pub struct Arguments<'a> {
    pub numbers: &'a [f64],
    pub rank: Processor,
    pub ranks: u32,
    pub default_type_bytes: f64,
    pub dialect: &'a Dialect,
}

impl Arguments<'_> {
    /// Refuses a line with too few numbers or too many.
    pub fn expect(self, allowed: RangeInclusive<usize>) -> Result<Self, String> {
        match self.numbers.len() {
            count if count < *allowed.start() => {
                Err(format!("needs at least {} numbers, and has {count}", allowed.start()))
            }
            count if count > *allowed.end() => Err(format!("takes at most {} numbers, and has {count}", allowed.end())),
            _ => Ok(self),
        }
    }

    pub fn number(self, index: usize) -> Result<f64, String> {
        Ok(self.expect(index + 1..=usize::MAX)?.numbers[index])
    }

    pub fn amount(self, index: usize) -> Result<f64, String> {
        let amount = self.number(index)?;
        let is_in_range = (0.0..=MAX_FLOPS).contains(&amount);
        is_in_range
            .then_some(amount.abs())
            .ok_or_else(|| format!("has the amount {amount}, which must be in [0, {MAX_FLOPS:e}]"))
    }

    /// The bytes of a message, from the arguments at the indices `count` and `datatype`. The datatype may be absent.
    pub fn bytes(self, count: usize, datatype: usize) -> Result<f64, String> {
        self.bytes_of(self.amount(count)?, datatype)
    }

    pub fn bytes_of(self, count: f64, datatype: usize) -> Result<f64, String> {
        let counts_bytes = |id: f64| match self.dialect.era {
            Era::Untagged => id == DERIVED_TYPE,
            Era::CountsBytes => !BASIC_TYPES.contains(&id),
            Era::Current => false,
        };
        let each = match self.numbers.get(datatype).copied() {
            None => self.default_type_bytes,
            Some(id) if counts_bytes(id) || count == 0.0 => 1.0,
            Some(DERIVED_TYPE) => return Err("has a derived datatype, whose size SimGrid does not record since 3.29; for an older trace, add the line `# simgrid 3.28`".into()),
            Some(id) => type_bytes(id).ok_or_else(|| format!("has the datatype {id}, whose size is not known"))?,
        };
        let bytes = count.round() * each;
        (bytes <= LARGEST_MESSAGE_BYTES).then_some(bytes).ok_or_else(|| "sends more than 2^40 bytes at once".into())
    }

    /// The rank in the argument at `index`, or `None` for `MPI_PROC_NULL`.
    pub fn peer(self, index: usize, kind: Kind) -> Result<Option<Processor>, String> {
        self.peer_from(0.0, index, kind)
    }

    /// Like [`peer`](Self::peer), where rank 0 has the number `first`.
    pub fn peer_from(self, first: f64, index: usize, kind: Kind) -> Result<Option<Processor>, String> {
        match self.number(index)? {
            PROC_NULL => Ok(None),
            UNDEFINED if kind == Kind::Send => Ok(None),
            peer if peer < 0.0 && kind == Kind::Receive => Ok(Some(ANY_SOURCE)),
            peer => self.rank_numbered(peer - first).map(Some),
        }
    }

    fn rank_numbered(self, number: f64) -> Result<Processor, String> {
        if number.fract() == 0.0 && (0.0..self.ranks.into()).contains(&number) {
            return Ok(Processor(number as u32));
        }
        let is_last = self.ranks == self.rank.0 + 1;
        let hint = if is_last { "; if each rank has a file, give the file that lists them" } else { "" };
        Err(format!("names rank {number}, but the trace has ranks 0 to {}{hint}", self.ranks - 1))
    }

    /// The envelope by which a wait or a test names its request. `MPI_PROC_NULL` counts as the wildcard there, since the
    /// two may look alike.
    pub fn envelope(self) -> Result<Envelope, String> {
        let first = f64::from(self.dialect.era == Era::CountsBytes);
        let end = |index| self.peer_from(first, index, Kind::Receive).map(|end| end.unwrap_or(ANY_SOURCE));
        Ok(Envelope { from: end(0)?, to: end(1)?, tag: self.tag(2, Kind::Receive)? })
    }

    /// The root at `index`, which is rank 0 if the line ends before it.
    pub fn root(self, index: usize) -> Result<Processor, String> {
        self.numbers.get(index).map_or(Ok(Processor(0)), |&root| self.rank_numbered(root))
    }

    pub fn tag(self, index: usize, kind: Kind) -> Result<u64, String> {
        match self.number(index)? {
            tag if tag < 0.0 && kind == Kind::Receive => Ok(ANY_TAG),
            tag if tag.fract() == 0.0 && (0.0..=u32::MAX.into()).contains(&tag) => Ok(tag as u64),
            tag => Err(format!("has the tag {tag}, which must be a whole number in [0, {}]", u32::MAX)),
        }
    }
}
