//! What a process reserves but never touches. It takes no memory, and yet counts against `ulimit -v`.

use lapdes_engines::available_cores;

const STACK_BYTES: u64 = 2 << 20;
/// glibc reserves an arena for each new thread, as long as there is room for two and the cores have fewer than eight each.
const ARENA_BYTES: u64 = 64 << 20;
const ARENAS_FOR_A_CORE: u32 = 8;
/// What starting Open MPI maps: its components, its own threads and its shared segments.
const MPI_BYTES: u64 = 210 << 20;

/// What each process of a run will reserve.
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
