//! What each action's numbers mean.

use super::arguments::{Arguments, BASIC_TYPES, DERIVED_TYPE, UNDEFINED};
use super::collectives::{Collective, Transfer};
use super::dialect::Era;
use super::layouts;
use super::name::Name;
use super::requests::{Counted, Envelope};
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
            _ => Self::Collective(layouts::collective(name, given)?),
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
