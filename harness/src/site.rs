//! Where a job runs, and whether it fits there.

use lapdes_engines::{available_memory, named_enum};
use lapdes_results::units::{bytes, plural};
use serde::{Deserialize, Serialize};

use crate::{Failure, Outcome};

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

/// Refuses work that would need more than the memory that this process can have.
pub fn check_memory(needed: f64) -> Outcome {
    check_room(needed, available_memory(), 1)
}

pub(crate) fn check_room(needed: f64, available: Option<u64>, ranks: u32) -> Outcome {
    let Some(available) = available.filter(|&available| needed > available as f64) else { return Ok(()) };
    let (needed, available, ranks) = (bytes(needed), bytes(available as f64), plural(ranks, "rank"));
    Err(Failure::BadInput(format!(
        "this run needs about {needed} of memory on {ranks}, but only {available} is available"
    )))
}
