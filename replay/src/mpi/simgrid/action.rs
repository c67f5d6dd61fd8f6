//! What each action's numbers mean.

use super::arguments::Arguments;
use super::collectives::{Collective, Pattern, Transfer};
use super::dialect::Era;
use super::line::{BASIC_TYPES, DERIVED_TYPE, Name, UNDEFINED, type_bytes};
use super::requests::{Counted, Envelope};
use crate::Processor;
use crate::mpi::schedule::{ANY_SOURCE, Kind};

pub enum Action {
    Nothing,
    SetDefaultType(f64),
    /// Computes or sleeps for this many nanoseconds. A flop takes one at speed 1.
    Spend(Kind, f64),
    /// A blocking send, receive or both, with the tag.
    Block([Option<Transfer>; 2], u64),
    /// Begins a request, which has no transfer if its peer is `MPI_PROC_NULL`.
    Begin(Option<Transfer>, Envelope),
    /// Begins a receive from either `MPI_ANY_SOURCE` or `MPI_PROC_NULL`.
    BeginWildcardOrNull(Envelope),
    Wait(Envelope),
    Test(Envelope),
    /// Tests a request. Up to 3.30, a trace does not say which.
    TestAny,
    WaitForAny(Counted),
    Collective(Collective),
}

impl Action {
    pub fn new(name: Name, given: Arguments<'_>) -> Result<Self, String> {
        let is_bare = given.numbers.is_empty();
        Ok(match name {
            // Any argument to `init` means that the trace counts in doubles rather than bytes.
            Name::Init => given.expect(0..=1).map(|_| Self::SetDefaultType(if is_bare { 1.0 } else { 8.0 }))?,
            Name::Compute => Self::Spend(Kind::Compute, given.expect(1..=1)?.amount(0)?),
            Name::Sleep => Self::Spend(Kind::Sleep, given.expect(1..=1)?.amount(0)? * 1e9),
            Name::Send | Name::Isend | Name::Recv | Name::Irecv => Self::point_to_point(name, given)?,
            Name::SendRecv => Self::send_and_receive(given)?,
            Name::Wait if is_bare && given.dialect.era == Era::Untagged => Self::WaitForAny(Counted::ONE),
            Name::Wait => Self::Wait(given.expect(3..=3)?.envelope()?),
            Name::Test if is_bare => Self::TestAny,
            Name::Test => Self::Test(given.expect(3..=3)?.envelope()?),
            Name::Waitany if is_bare => Self::WaitForAny(Counted { wanted: 1, among: usize::MAX }),
            Name::Waitany => Self::WaitForAny(Counted { wanted: 1, among: given.expect(1..=1)?.amount(0)? as usize }),
            Name::Waitall if !is_bare => Self::WaitForAny(Counted::all(given.expect(1..=1)?.amount(0)? as usize)),
            Name::Waitall | Name::Finalize => {
                given.expect(0..=0).map(|_| Self::WaitForAny(Counted::all(usize::MAX)))?
            }
            Name::CommSize | Name::CommSplit | Name::CommDup | Name::Location => Self::Nothing,
            _ => Self::Collective(collective(name, given)?),
        })
    }

    /// The numbers are the peer, since 3.20 the tag, the count, and perhaps the datatype.
    fn point_to_point(name: Name, given: Arguments<'_>) -> Result<Self, String> {
        let kind = if name.is_send() { Kind::Send } else { Kind::Receive };
        let has_peer = kind == Kind::Send || !omits_wildcard(given);
        let has_tag = given.dialect.era != Era::Untagged;
        let count = usize::from(has_peer) + usize::from(has_tag);
        given.expect(count + 1..=count + 2)?;
        let peer = if has_peer { given.peer(0, kind)? } else { Some(ANY_SOURCE) };
        let tag = if has_tag { given.tag(count - 1, kind)? } else { 0 };
        // A receive may not know its size, and the sender's is the one that counts.
        let bytes = if kind == Kind::Send && peer.is_some() { given.bytes(count, count + 1)? } else { 0.0 };
        let transfer = peer.map(|peer| (kind, peer, bytes));
        let other = peer.unwrap_or(ANY_SOURCE);
        Ok(match name {
            Name::Isend => Self::Begin(transfer, Envelope { from: given.rank, to: other, tag }),
            Name::Irecv if given.numbers[0] == UNDEFINED => {
                Self::BeginWildcardOrNull(Envelope { from: other, to: given.rank, tag })
            }
            Name::Irecv => Self::Begin(transfer, Envelope { from: other, to: given.rank, tag }),
            _ => Self::Block([transfer, None], tag),
        })
    }

    /// The numbers are the count and the peer of the send, those of the receive, and perhaps their datatypes.
    fn send_and_receive(given: Arguments<'_>) -> Result<Self, String> {
        // 3.28 leaves out a count of 0, and then nothing tells which number is which.
        given.expect(if given.dialect.era == Era::CountsBytes { 6..=6 } else { 4..=6 })?;
        let first = f64::from(given.dialect.is_before_3_30);
        let bytes = given.bytes(0, 4)?;
        let send = given.peer_from(first, 1, Kind::Send)?.map(|to| (Kind::Send, to, bytes));
        let receive = given.peer_from(first, 3, Kind::Receive)?.map(|from| (Kind::Receive, from, 0.0));
        Ok(Self::Block([send, receive], 0))
    }
}

/// Up to 3.20 and a little later, a receive from any source is written without a peer. It is then shorter than any send.
fn omits_wildcard(given: Arguments<'_>) -> bool {
    let is_short = given.numbers.len() < given.dialect.shortest_send;
    let is_datatype = |id: &f64| *id == DERIVED_TYPE || BASIC_TYPES.contains(id);
    let is_no_rank = |number: &f64| *number >= given.ranks.into();
    match (given.dialect.era, given.numbers) {
        (Era::Untagged, [_]) => true,
        (Era::Untagged, [count, datatype]) => is_datatype(datatype) && (is_short || is_no_rank(count)),
        (Era::CountsBytes, [_, _, _]) => is_short,
        _ => false,
    }
}

// Where a collective's counts, root and datatypes stand on its line.
//
// SimGrid writes the datatypes last, and a line that is written by hand may leave them out. A line of a `v` form has
// counts for each rank of its communicator, so its length shows whether that is all ranks.

/// The index of a datatype that the line does not have.
const NO_TYPE: usize = usize::MAX;

pub fn collective(name: Name, given: Arguments<'_>) -> Result<Collective, String> {
    match name {
        Name::Bcast => alike(Pattern::Broadcast(given.expect(1..=3)?.root(1)?), given.bytes(0, 2)?, 0.0),
        Name::Reduce => alike(Pattern::Reduce(given.expect(2..=4)?.root(2)?), given.bytes(0, 3)?, given.amount(1)?),
        Name::Allreduce => alike(Pattern::AllReduce, given.expect(2..=3)?.bytes(0, 2)?, given.amount(1)?),
        Name::Scan | Name::Exscan => scan(given),
        Name::Gather => {
            let (root, datatype) = root_and_type(given)?;
            alike(Pattern::Gather(root), if given.rank == root { 0.0 } else { given.bytes(0, datatype)? }, 0.0)
        }
        Name::Scatter => {
            let (root, datatype) = root_and_type(given)?;
            alike(Pattern::Scatter(root), if given.rank == root { given.bytes(0, datatype)? } else { 0.0 }, 0.0)
        }
        Name::Allgather | Name::Alltoall => {
            // The parts are as large as they are received, which helps if they are sent as a derived datatype.
            let as_received =
                |problem| if given.numbers.len() == 4 { given.bytes(1, 3).or(Err(problem)) } else { Err(problem) };
            alike(Pattern::AllToAll, given.expect(1..=4)?.bytes(0, 2).or_else(as_received)?, 0.0)
        }
        Name::Gatherv => gatherv(given),
        Name::Scatterv => scatterv(given),
        Name::Allgatherv => allgatherv(given),
        Name::Alltoallv => alltoallv(given),
        Name::Reducescatter => reduce_scatter(given),
        _ => alike(Pattern::Barrier, given.expect(0..=0).map(|_| 0.0)?, 0.0),
    }
}

fn alike(pattern: Pattern, bytes: f64, flops: f64) -> Result<Collective, String> {
    Ok(Collective::new(pattern, vec![bytes], flops))
}

fn for_each_rank(given: Arguments<'_>, first: usize, datatype: usize) -> Result<Vec<f64>, String> {
    (first..first + given.ranks as usize).map(|count| given.bytes(count, datatype)).collect()
}

/// The refusal of a line whose counts are not for all ranks. With datatypes, it should have `expected` numbers.
fn not_for_all(given: Arguments<'_>, expected: usize) -> String {
    let (ranks, count) = (given.ranks, given.numbers.len());
    format!(
        "has {count} numbers, but counts for all {ranks} ranks and the datatypes make {expected}; if it is on a \
         communicator of fewer ranks, SimGrid does not record which they are"
    )
}

/// Whether a line that is as long as one without datatypes is rather for fewer ranks, with datatypes. It is if it ends as
/// those do, and the rank's own count at `single` is not the one that it has in the list at `first`.
fn is_for_fewer(given: Arguments<'_>, single: usize, first: usize) -> bool {
    let counts = &given.numbers[first..][..given.ranks as usize];
    let disagrees = counts[given.rank.0 as usize] != given.numbers[single] && counts.iter().any(|&count| count != 0.0);
    let ends_in_types = |&[sent, received]: &[f64; 2]| {
        (sent == received && type_bytes(sent).is_some()) || sent.min(received) == DERIVED_TYPE
    };
    disagrees && given.numbers.last_chunk().is_some_and(ends_in_types)
}

/// The count, the flops and the datatype. Up to 3.28 it is written as a send is.
fn scan(given: Arguments<'_>) -> Result<Collective, String> {
    let (count, datatype, flops) = match (given.dialect.era, given.numbers) {
        (Era::Untagged, [_] | [_, _]) => (0, 1, 0.0),
        (Era::CountsBytes, [0.0, _, _]) => (1, 2, 0.0),
        (_, [-1.0, 0.0, _, _]) => (2, 3, 0.0),
        _ => (0, 2, given.expect(2..=3)?.amount(1)?),
    };
    alike(Pattern::Scan, given.bytes(count, datatype)?, flops)
}

/// Of `gather` and `scatter`: the counts sent and received, the root, and their datatypes. Returns the root and the index
/// of the datatype that is sent.
fn root_and_type(given: Arguments<'_>) -> Result<(Processor, usize), String> {
    match (given.dialect.era, given.expect(1..=5)?.numbers) {
        // `MPI_BYTE` is written as nothing, and so is a root of 0 before it.
        (Era::Untagged, [_, _, DERIVED_TYPE]) => Ok((Processor(0), NO_TYPE)),
        // A count of 0 to receive is left out.
        (Era::CountsBytes | Era::Current, [_, _, _, _]) => Ok((given.root(1)?, 2)),
        _ => Ok((given.root(2)?, 3)),
    }
}

/// The count sent, the counts received, the root and the datatypes. Up to 3.28 a datatype's size stands before the list,
/// which only the root has, and 3.28 leaves out a count of 0.
fn gatherv(given: Arguments<'_>) -> Result<Collective, String> {
    let (ranks, length, is_old) = (given.ranks as usize, given.numbers.len(), given.dialect.era != Era::Current);
    let has_types = length == ranks + 4 || (is_old && length == ranks + 5);
    let is_without_list = is_old
        && !has_types
        && matches!(given.numbers, [_, 1.0, _, _, _] | [_, _, _, _, DERIVED_TYPE] | [1.0, _, _, _]);
    let root = match length {
        _ if has_types || is_without_list => length - 3,
        _ if (ranks + 1..=ranks + 3).contains(&length) && !is_for_fewer(given, 0, 1) => ranks + 1,
        _ => return Err(not_for_all(given, ranks + 4)),
    };
    let root_rank = given.root(root)?;
    let sends_nothing = given.rank == root_rank || (is_without_list && length == 4);
    alike(Pattern::Gather(root_rank), if sends_nothing { 0.0 } else { given.bytes(0, root + 1)? }, 0.0)
}

/// The counts sent, the count received, the root and the datatypes. Up to 3.28 it differs as `gatherv` does.
fn scatterv(given: Arguments<'_>) -> Result<Collective, String> {
    let (ranks, length, is_old) = (given.ranks as usize, given.numbers.len(), given.dialect.era != Era::Current);
    let has_size = is_old && length >= 4 && (given.numbers[0] == 1.0 || given.numbers[length - 2] == DERIVED_TYPE);
    let (first, root) = match length {
        _ if has_size && (length <= 5 || length == ranks + 4) => (1, length - 3),
        _ if is_old && length == ranks + 5 => (1, length - 3),
        _ if length == ranks + 4 => (0, ranks + 1),
        _ if (ranks + 1..=ranks + 3).contains(&length) && !is_for_fewer(given, ranks, 0) => (0, ranks + 1),
        _ => return Err(not_for_all(given, ranks + 4)),
    };
    let root_rank = given.root(root)?;
    let pattern = Pattern::Scatter(root_rank);
    if given.rank != root_rank {
        return alike(pattern, 0.0, 0.0);
    }
    if first + ranks > root {
        return Err(not_for_all(given, ranks + 5));
    }
    Ok(Collective::new(pattern, for_each_rank(given, first, root + 1)?, 0.0))
}

/// The count sent, the counts received and the datatypes, and perhaps displacements. Up to 3.28 a datatype's size stands
/// before the list, and 3.28 leaves out a count of 0.
fn allgatherv(given: Arguments<'_>) -> Result<Collective, String> {
    let (ranks, length, era) = (given.ranks as usize, given.numbers.len(), given.dialect.era);
    let bytes = match length {
        _ if era != Era::Current && length == ranks + 4 => given.bytes(0, ranks + 2)?,
        _ if era == Era::CountsBytes && length == ranks + 3 && given.numbers[0] == 1.0 => 0.0,
        _ if era == Era::Untagged && length == ranks + 2 && given.numbers[1] == 1.0 => given.bytes(0, NO_TYPE)?,
        _ if length == ranks + 3 || length == 2 * ranks + 3 => {
            let as_received = |problem| given.bytes(1 + given.rank.0 as usize, ranks + 2).or(Err(problem));
            given.bytes(0, ranks + 1).or_else(as_received)?
        }
        _ if length == 2 * ranks + 1 || (length == ranks + 1 && !is_for_fewer(given, 0, 1)) => {
            given.bytes(0, NO_TYPE)?
        }
        _ => return Err(not_for_all(given, ranks + 3)),
    };
    alike(Pattern::AllToAll, bytes, 0.0)
}

/// The total and the counts sent, the same received, and the datatypes. 3.28 leaves out a total of 0.
fn alltoallv(given: Arguments<'_>) -> Result<Collective, String> {
    let (ranks, numbers) = (given.ranks as usize, given.numbers);
    let adds_up = |counts: usize| numbers[0] > 0.0 && numbers[1..=counts].iter().sum::<f64>() == numbers[0];
    let is_for_one_fewer = || numbers.len() == 2 * ranks + 2 && adds_up(ranks - 1) && !adds_up(ranks);
    if !(2 * ranks + 2..=2 * ranks + 4).contains(&numbers.len()) || is_for_one_fewer() {
        return Err(not_for_all(given, 2 * ranks + 4));
    }
    let bytes = if numbers.len() == 2 * ranks + 3 && numbers[..ranks].iter().all(|&count| count == 0.0) {
        vec![0.0]
    } else if given.dialect.era != Era::Current && numbers.len() > 2 * ranks + 2 {
        for_each_rank(Arguments { default_type_bytes: 1.0, ..given }, 1, NO_TYPE)?
    } else {
        for_each_rank(given, 1, 2 * ranks + 2)?
    };
    Ok(Collective::new(Pattern::AllToAll, bytes, 0.0))
}

/// Whether the line is of `MPI_Reduce_scatter_block`, which is written as a zero for each element of a block, and then the
/// datatype.
pub fn is_scatter_of_blocks(numbers: &[f64]) -> bool {
    let is_datatype = |id: f64| id == DERIVED_TYPE || type_bytes(id).is_some();
    numbers.split_last().is_some_and(|(&last, zeros)| is_datatype(last) && zeros.iter().all(|&zero| zero == 0.0))
}

/// The counts, the flops and the datatype. Up to 3.28 it is a datatype's size, the counts and the datatype.
fn reduce_scatter(given: Arguments<'_>) -> Result<Collective, String> {
    let (ranks, numbers, era) = (given.ranks as usize, given.numbers, given.dialect.era);
    if is_scatter_of_blocks(numbers) {
        let last = numbers.len() - 1;
        let zeros = last.saturating_sub(usize::from(era == Era::Untagged));
        return alike(Pattern::AllToAll, given.bytes_of(zeros as f64, last)?, 0.0);
    }
    let is_for_one_fewer =
        || numbers.len() == ranks + 1 && numbers[ranks - 1] == 0.0 && type_bytes(numbers[ranks]).is_some();
    if !(ranks + 1..=ranks + 2).contains(&numbers.len()) || is_for_one_fewer() {
        return Err(not_for_all(given, ranks + 2));
    }
    let has_size = era != Era::Current && (numbers[0] == 1.0 || numbers.get(ranks + 1) == Some(&DERIVED_TYPE));
    let flops = if has_size { 0.0 } else { given.amount(ranks)? };
    Ok(Collective::new(Pattern::AllToAll, for_each_rank(given, has_size.into(), ranks + 1)?, flops))
}
