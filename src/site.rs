//! Where a job runs: its number of ranks and their transport.

use std::fmt::Debug;

use lapdes_benchmark::{Expectation, RunOptions};
use lapdes_protocols::named_enum;
use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Result};

named_enum! {
    /// How ranks exchange messages.
    pub enum TransportKind {
        /// As processes of an MPI job.
        Mpi = "mpi",
        /// As threads of one process.
        Threads = "threads",
    }
}

pub const HOW_TO_GET_MPI: &str = "for MPI, install Open MPI or MPICH and libclang, and build with `--features mpi`";

/// The number of ranks that a job runs on, and their transport.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Site {
    /// The total number of ranks.
    pub ranks: u32,
    /// How the ranks exchange messages. A single rank needs no transport.
    pub transport: Option<TransportKind>,
    /// Over MPI, how many of the ranks are threads of each process.
    pub threads_per_process: u32,
}

impl Site {
    /// One rank, without a transport.
    pub const ALONE: Self = Self { ranks: 1, transport: None, threads_per_process: 1 };

    /// A site of `ranks` ranks. Unless `transport` is given, several ranks use MPI if this build has it, and else
    /// threads.
    pub fn new(ranks: u32, transport: Option<TransportKind>) -> Self {
        let default = if cfg!(feature = "mpi") { TransportKind::Mpi } else { TransportKind::Threads };
        Self { ranks, transport: transport.or((ranks > 1).then_some(default)), threads_per_process: 1 }
    }

    /// The same ranks, as threads inside MPI processes.
    /// It fails if the transport is not MPI, or the ranks do not fill their processes evenly.
    pub fn with_threads(self, threads_per_process: u32) -> Result<Self> {
        let problem = if threads_per_process == 1 {
            return Ok(self);
        } else if !self.ranks.is_multiple_of(threads_per_process) {
            format!(
                "is {threads_per_process}, so --ranks, the total, must be a multiple of that, and not {}",
                self.ranks
            )
        } else if !self.is_mpi() {
            "needs the transport mpi; with the transport threads, all ranks are in one process".to_owned()
        } else {
            return Ok(Self { threads_per_process, ..self });
        };
        Err(Failure::BadInput(format!("--threads-per-process {problem}")))
    }

    /// The expected peak memory of a run at this site.
    pub fn memory_bytes(self, expected: &Expectation, options: &RunOptions) -> f64 {
        match self.is_mpi() {
            true => expected.memory_bytes_of_processes(options, self.ranks, self.threads_per_process),
            false => expected.memory_bytes(options, self.ranks, false),
        }
    }

    /// The number of processes, if the transport is MPI.
    pub fn processes(self) -> u32 {
        self.ranks / self.threads_per_process
    }

    /// Whether its ranks are MPI processes.
    pub fn is_mpi(self) -> bool {
        self.transport == Some(TransportKind::Mpi)
    }

    /// The transport's name in records.
    pub fn transport_name(self) -> &'static str {
        self.transport.map_or("none", TransportKind::name)
    }
}
