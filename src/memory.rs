//! Refuses work that does not fit in memory, or in a limited address space.

use lapdes_benchmark::Workload;
use lapdes_protocols::system::cores::available_cores;
use lapdes_protocols::system::memory::{Room, available_memory};
use lapdes_results::units::{bytes, plural};

use crate::failure::{Failure, Result};

const STACK_BYTES: u64 = 2 << 20;
/// glibc reserves an arena for each new thread, as long as there is room for two and the cores have fewer than eight each.
const ARENA_BYTES: u64 = 64 << 20;
const ARENAS_FOR_A_CORE: u32 = 8;
/// What starting Open MPI maps: its components, its own threads and its shared segments.
const MPI_BYTES: u64 = 210 << 20;

/// What each process of a run will reserve but never touch. It takes no memory, and yet counts against `ulimit -v`.
#[derive(Clone, Copy, Default)]
pub struct Reserved {
    /// The threads that it will start.
    pub threads: u32,
    /// Whether it has yet to start MPI.
    pub starts_mpi: bool,
    /// The room that its vectors have to grow into.
    pub spare_capacity: f64,
}

impl Reserved {
    /// The address space that is left for the run's data, in a process that now has `room`.
    pub fn left_of(self, room: u64) -> u64 {
        let mpi = if self.starts_mpi { MPI_BYTES } else { 0 };
        let room = room.saturating_sub(mpi + u64::from(self.threads) * STACK_BYTES);
        let wanted_arenas = self.threads.min(ARENAS_FOR_A_CORE * available_cores());
        let possible_arenas = (room / ARENA_BYTES).saturating_sub(1);
        room - possible_arenas.min(wanted_arenas.into()) * ARENA_BYTES
    }
}

/// Refuses work that needs more bytes than the memory available to this process.
pub fn check_memory(needed: f64) -> Result {
    check_room(needed, available_memory(), " on 1 rank")
}

/// Refuses a run whose ranks are the threads of one worker process.
pub fn check_memory_of_threads(needed: f64, reserved: Reserved, ranks: u32) -> Result {
    let (room, place) = (Room::detect(), format!(" on {}", plural(ranks, "rank")));
    check_room(needed, room.shared, &place)?;
    check_address_space(needed, reserved, room, &format!("{place}, whose address space is limited"))
}

pub fn check_address_space(needed: f64, reserved: Reserved, room: Room, place: &str) -> Result {
    check_room(needed + reserved.spare_capacity, room.each_process.map(|limit| reserved.left_of(limit)), place)
}

pub fn check_room(needed: f64, available: Option<u64>, place: &str) -> Result {
    let Some(available) = available.filter(|&available| needed > available as f64) else { return Ok(()) };
    let (needed, available) = (bytes(needed), bytes(available as f64));
    Err(Failure::BadInput(format!("this run needs about {needed} of memory{place}, but only {available} is available")))
}

/// Refuses a workload whose reference run cannot fit in one process.
pub fn check_memory_of_reference(workload: &Workload) -> Result {
    let refusal = |failure| Failure::BadInput(format!("the reference cannot verify it: {failure}"));
    let reserved = Reserved { threads: 2, ..Reserved::default() };
    check_memory_of_threads(workload.expectation().reference_memory_bytes(), reserved, 1).map_err(refusal)
}
