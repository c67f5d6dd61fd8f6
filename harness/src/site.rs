//! On how many ranks a job runs, and how they talk.

use lapdes_engines::named_enum;
use serde::{Deserialize, Serialize};

named_enum! {
    /// How ranks talk.
    pub enum TransportKind {
        /// As processes of an MPI job.
        Mpi = "mpi",
        /// As threads of one process.
        Threads = "threads",
    }
}

/// Where a job runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Site {
    /// On how many ranks.
    pub ranks: u32,
    /// A single rank needs none.
    pub transport: Option<TransportKind>,
}

impl Site {
    /// One rank.
    pub const ALONE: Self = Self { ranks: 1, transport: None };

    /// Several ranks talk over MPI if this build has it, unless `transport` says otherwise.
    pub fn new(ranks: u32, transport: Option<TransportKind>) -> Self {
        let default = if cfg!(feature = "mpi") { TransportKind::Mpi } else { TransportKind::Threads };
        Self { ranks, transport: transport.or((ranks > 1).then_some(default)) }
    }

    /// Whether its ranks are MPI processes.
    pub fn is_mpi(self) -> bool {
        self.transport == Some(TransportKind::Mpi)
    }

    /// As records name it.
    pub fn transport_name(self) -> &'static str {
        self.transport.map_or("none", TransportKind::name)
    }
}
