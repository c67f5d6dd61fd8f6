//! What a line of SimGrid's is made of: the name of an action, and numbers for datatypes and special ranks.

use std::ops::RangeInclusive;

use lapdes_files::{excerpt, suggest};

use crate::Processor;
use crate::mpi::schedule::SourceLine;

macro_rules! names {
    ($($variant:ident $text:literal)+) => {
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Name { $($variant),+ }

        const NAMES: &[(Name, &str)] = &[$((Name::$variant, $text)),+];
    };
}

names! {
    Compute "compute" Send "send" Recv "recv" Isend "isend" Irecv "irecv"
    Wait "wait" Waitall "waitall" Test "test" SendRecv "sendRecv" Sleep "sleep"
    Barrier "barrier" Bcast "bcast" Reduce "reduce" Allreduce "allreduce" Scan "scan"
    Exscan "exscan" Gather "gather" Gatherv "gatherv" Scatter "scatter" Scatterv "scatterv"
    Allgather "allgather" Allgatherv "allgatherv" Alltoall "alltoall" Alltoallv "alltoallv" Reducescatter "reducescatter"
    Init "init" Finalize "finalize" CommSize "comm_size" CommSplit "comm_split" CommDup "comm_dup"
    Location "location" Waitany "waitAny"
}

/// Prefixes of the calls that SimGrid records but `replay` does not support. Non-blocking collectives are recognised
/// separately.
const NOT_PLAYED: [&str; 18] = [
    "ssend",
    "issend",
    "bsend",
    "ibsend",
    "testa",
    "testsome",
    "waitsome",
    "start",
    "win_",
    "put",
    "get",
    "accumulate",
    "rput",
    "rget",
    "raccumulate",
    "compare_and_swap",
    "fetch_and_op",
    "migrate",
];

impl Name {
    pub fn parse(word: &str) -> Result<Self, String> {
        let known = NAMES.iter().find(|(_, text)| text.eq_ignore_ascii_case(word));
        known.map(|&(name, _)| name).ok_or_else(|| {
            let texts: Vec<_> = NAMES.iter().map(|&(_, text)| text).collect();
            let lower = word.to_ascii_lowercase();
            if lower == "io" {
                return format!("unknown action `{word}`: `replay` does not play MPI-IO");
            }
            let is_blocking = |name: &str| texts.iter().any(|text| text.eq_ignore_ascii_case(name));
            let is_non_blocking = lower.strip_prefix('i').is_some_and(is_blocking);
            if is_non_blocking || NOT_PLAYED.iter().any(|start| lower.starts_with(start)) {
                return format!("unknown action `{}`: `replay` does not play this MPI call", excerpt(word));
            }
            format!("unknown action `{}`; {}", excerpt(word), suggest(word, &texts))
        })
    }

    pub fn numbered(number: u64) -> Option<Self> {
        NAMES.get(number as usize).map(|&(name, _)| name)
    }

    pub fn is_send(self) -> bool {
        matches!(self, Self::Send | Self::Isend)
    }

    pub fn text(self) -> &'static str {
        NAMES[self as usize].1
    }
}

/// The bytes of each datatype, by SimGrid's number for it, on a 64-bit machine.
const TYPE_BYTES: [u8; 60] = [
    8, 4, 1, 2, 8, 4, 1, 8, 1, 1, 2, 4, 8, 8, 16, 4, 1, 1, 2, 4, 8, 1, 2, 4, 8, 8, 16, 32, 8, 8, 8, 16, 16, 8, 8, 8,
    16, 16, 4, 4, 8, 16, 8, 16, 16, 4, 2, 4, 8, 16, 32, 1, 8, 16, 32, 0, 0, 1, 8, 8,
];

/// The number of a derived datatype, and of `MPI_DATATYPE_NULL`.
pub const DERIVED_TYPE: f64 = -1.0;

/// `MPI_DOUBLE` to `MPI_BYTE`. Up to 3.28, a count of any other datatype is in bytes.
pub const BASIC_TYPES: RangeInclusive<f64> = 0.0..=6.0;

/// `MPI_PROC_NULL`, up to 3.29.
pub const PROC_NULL: f64 = -666.0;

/// `MPI_UNDEFINED`, which since 3.30 stands for both `MPI_PROC_NULL` and `MPI_ANY_SOURCE`.
pub const UNDEFINED: f64 = -333.0;

/// The bytes of a predefined datatype.
pub fn type_bytes(id: f64) -> Option<f64> {
    TYPE_BYTES.get(id as usize).filter(|_| id >= 0.0 && id.fract() == 0.0).map(|&bytes| bytes.into())
}

/// One line of a trace, as it comes back from the spool.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub rank: Processor,
    /// Where in the rank's row it ends, which orders the rank's lines.
    pub position: Position,
    pub place: SourceLine,
    pub name: Name,
    pub numbers: &'a [f64],
}

/// The index of a word in a rank's row of the spool.
pub type Position = u64;
