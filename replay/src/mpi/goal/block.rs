//! One rank's operations, linked and written to the spool.
//!
//! A rank's row in the spool holds the number of operations that depend on nothing, their handles, and then a record
//! for each operation.

use std::ops::Range;

use lapdes_files::InputError;

use crate::Processor;
use crate::mpi::schedule::{ANY_TAG, Kind, Operation, SourceLine};
use crate::mpi::spool::Spool;

const KINDS: [Kind; 3] = [Kind::Send, Kind::Receive, Kind::Compute];
/// The offsets of a record's words. The handles of the operations that depend on it come after them.
const KIND_AND_NEEDS: u64 = 0;
const AMOUNT: u64 = 1;
const PEER_AND_TAG: u64 = 2;
const PLACE: u64 = 3;
const FOLLOWER_COUNTS: u64 = 4;
const WORDS: u64 = 5;

/// An operation's position in its block.
pub type Index = u32;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum After {
    Start,
    End,
}

pub struct Packed([u64; WORDS as usize]);

fn pair(high: u32, low: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

fn halves(word: u64) -> (u32, u32) {
    ((word >> 32) as u32, word as u32)
}

impl Packed {
    pub fn new(operation: &Operation) -> Self {
        let kind = u32::from_le_bytes([operation.kind as u8, operation.cpu, operation.nic, 0]);
        let peer_and_tag = pair(operation.peer.0, operation.tag as u32);
        Self([pair(kind, 0), operation.amount.to_bits(), peer_and_tag, operation.place.0, 0])
    }

    pub fn needs(spool: &mut Spool, rank: Processor, handle: u64) -> Result<u32, InputError> {
        Ok(halves(spool.get(rank, handle + KIND_AND_NEEDS)?).1)
    }

    pub fn operation(spool: &mut Spool, rank: Processor, handle: u64) -> Result<Operation, InputError> {
        let [kind, cpu, nic, _] = halves(spool.get(rank, handle + KIND_AND_NEEDS)?).0.to_le_bytes();
        let (peer, tag) = halves(spool.get(rank, handle + PEER_AND_TAG)?);
        Ok(Operation {
            rank,
            kind: KINDS[usize::from(kind)],
            amount: f64::from_bits(spool.get(rank, handle + AMOUNT)?),
            peer: Processor(peer),
            tag: if tag == u32::MAX { ANY_TAG } else { tag.into() },
            cpu,
            nic,
            handle,
            place: SourceLine(spool.get(rank, handle + PLACE)?),
        })
    }

    /// The ranges in the row that hold the handles of the operations that wait for this one's start, and for its end.
    pub fn followers(spool: &mut Spool, rank: Processor, handle: u64) -> Result<[Range<u64>; 2], InputError> {
        let (after_start, after_end) = halves(spool.get(rank, handle + FOLLOWER_COUNTS)?);
        let middle = handle + WORDS + u64::from(after_start);
        Ok([handle + WORDS..middle, middle..middle + u64::from(after_end)])
    }

    pub fn cpu(&self) -> u8 {
        halves(self.0[KIND_AND_NEEDS as usize]).0.to_le_bytes()[1]
    }

    fn own_needs(&self) -> u32 {
        halves(self.0[KIND_AND_NEEDS as usize]).1
    }
}

#[derive(Default)]
pub struct Block {
    pub records: Vec<Packed>,
    /// An operation, and one that waits for it.
    edges: Vec<(Index, After, Index)>,
}

impl Block {
    pub fn link(&mut self, earlier: Index, after: After, later: Index) {
        self.records[later as usize].0[KIND_AND_NEEDS as usize] += 1;
        self.records[earlier as usize].0[FOLLOWER_COUNTS as usize] +=
            if after == After::Start { pair(1, 0) } else { 1 };
        self.edges.push((earlier, after, later));
    }

    /// Writes the block to the spool and empties it. An error comes with its line, if it has one.
    pub fn write(&mut self, rank: Processor, spool: &mut Spool) -> Result<(), (Option<SourceLine>, String)> {
        // The sort must be stable, because dependent operations start in the order of their lines.
        self.edges.sort_by_key(|&(earlier, after, _)| (earlier, after));
        let mut first_edges = vec![0];
        for record in &self.records {
            let (after_start, after_end) = halves(record.0[FOLLOWER_COUNTS as usize]);
            first_edges.push(first_edges[first_edges.len() - 1] + (after_start + after_end) as usize);
        }
        let followers =
            |index: usize| self.edges[first_edges[index]..first_edges[index + 1]].iter().map(|edge| edge.2 as usize);
        let roots: Vec<_> = (0..self.records.len()).filter(|&index| self.records[index].own_needs() == 0).collect();
        if let Some(stuck) = self.never_ready(&roots, followers) {
            let problem = "this operation can never start, because it waits on a cycle of `requires`".to_owned();
            return Err((Some(SourceLine(stuck.0[PLACE as usize])), problem));
        }

        let handle = |index: usize| (1 + roots.len() + first_edges[index]) as u64 + WORDS * index as u64;
        let records = self
            .records
            .iter()
            .enumerate()
            .flat_map(|(index, it)| it.0.into_iter().chain(followers(index).map(handle)));
        let head = std::iter::once(roots.len() as u64).chain(roots.iter().copied().map(handle));
        spool.extend(rank, head.chain(records)).map_err(|problem| (None, problem))?;
        self.records.clear();
        self.edges.clear();
        Ok(())
    }

    fn never_ready<F: Iterator<Item = usize>>(
        &self,
        roots: &[usize],
        followers: impl Fn(usize) -> F,
    ) -> Option<&Packed> {
        let (mut needs, mut free): (Vec<_>, _) = (self.records.iter().map(Packed::own_needs).collect(), roots.to_vec());
        while let Some(index) = free.pop() {
            for later in followers(index) {
                needs[later] -= 1;
                free.extend((needs[later] == 0).then_some(later));
            }
        }
        needs.iter().position(|&left| left > 0).map(|index| &self.records[index])
    }
}
