//! What a trace leaves open, and how a replay fills it in.

use std::collections::BTreeSet;

use super::line::Name;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Assumption {
    CountsElements,
    CollectivesAmongAll,
    ScatterOfBlocks,
    ExchangesHaveNoTags,
    NullReceives,
    WildcardReceives,
    NoExchangeWasDropped,
    ReceivesFirst,
    FirstToEnd,
    LastTestSucceeds,
}

impl Assumption {
    pub fn text(self) -> &'static str {
        match self {
            Self::CountsElements => {
                "no version is declared, so all counts are read as elements; up to SimGrid 3.28 some were bytes, so \
                 for such a trace add the line `# simgrid 3.28`"
            }
            Self::CollectivesAmongAll => {
                "every collective is among all ranks, since SimGrid records no communicator; if the program split \
                 them, the time may be too long"
            }
            Self::ScatterOfBlocks => {
                "a `reducescatter` of zeros is MPI_Reduce_scatter_block, with an element of a block for each zero"
            }
            Self::ExchangesHaveNoTags => "`sendRecv` has tag 0, since SimGrid records none for it",
            Self::NullReceives => {
                "an `irecv` from rank -333 that no message is left for is from MPI_PROC_NULL, or is cancelled"
            }
            Self::WildcardReceives => "an `irecv` from rank -333 that a message is left for is from MPI_ANY_SOURCE",
            Self::NoExchangeWasDropped => {
                "the program has no messages between pairs of ranks, as the trace shows none; but SimGrid drops every \
                 MPI_Sendrecv that has MPI_PROC_NULL on one side"
            }
            Self::ReceivesFirst => "a wait that does not name its requests, and is for only some, is for receives",
            Self::FirstToEnd => "a wait or a test that does not name its requests is for those that end first",
            Self::LastTestSucceeds => "a `test` succeeds unless the rank goes on to test or wait for that request",
        }
    }
}

/// What may have stopped a replay. `stalled` has the action of each rank that waits, and whether it is a collective.
pub fn possible_causes(
    assumptions: &BTreeSet<Assumption>,
    is_before_3_30: bool,
    stalled: impl Iterator<Item = (Name, bool)> + Clone,
) -> Vec<&'static str> {
    let mut causes = Vec::new();
    if assumptions.contains(&Assumption::ExchangesHaveNoTags) {
        causes.push(
            "SimGrid drops a whole MPI_Sendrecv if one side is MPI_PROC_NULL, as at the open edge of a halo exchange, \
             and records no tags for the others; record it with MPI_Irecv and MPI_Isend instead",
        );
    }
    if stalled.clone().any(|(_, is_collective)| is_collective) {
        causes.push("SimGrid records no communicator, so a collective among some ranks is played among all");
    }
    if stalled.clone().any(|(name, _)| name == Name::Waitall) {
        causes.push(
            "the count of a `waitall` includes null requests, so it may be taken to cover a request that it did not",
        );
    }
    if is_before_3_30 {
        causes.push(
            "before 3.30, SimGrid records a peer in a sub-communicator by its rank there; record it with a later one",
        );
    }
    causes
}
