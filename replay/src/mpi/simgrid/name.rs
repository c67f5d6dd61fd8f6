//! The names of SimGrid's actions.

use lapdes_files::{excerpt, suggest};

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
