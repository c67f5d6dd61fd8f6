//! How much memory this process can still allocate, and its peak use so far.

use serde::{Deserialize, Serialize};
use sysinfo::{Pid, Process, ProcessesToUpdate, System};

use crate::system::allocation::memory_granted_here;
use crate::system::process::proc_field;

/// The bytes that could still be allocated. Each is `None` where nothing limits it, or the system does not say.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Room {
    /// The limit for all of a job's processes on this machine together, given its cgroup and what Slurm has granted.
    pub shared: Option<u64>,
    /// The limit for each single process, given `ulimit -v`.
    pub each_process: Option<u64>,
}

impl Room {
    /// Measures what is available on this machine now.
    pub fn detect() -> Self {
        let mapped = proc_number("status", "VmSize:").unwrap_or(0) * 1024;
        Self {
            shared: free_on_machine().into_iter().chain(memory_granted_here()).min(),
            each_process: proc_number("limits", "Max address space").map(|limit| limit.saturating_sub(mapped)),
        }
    }
}

/// The bytes that this process could still allocate, within its cgroup and address-space limits.
/// `None` where the system does not say.
pub fn available_memory() -> Option<u64> {
    let room = Room::detect();
    room.shared.into_iter().chain(room.each_process).min()
}

fn free_on_machine() -> Option<u64> {
    let (system, own) = inspect_self()?;
    // A cgroup's usage includes its page cache, which the kernel frees on demand, so only its resident set is
    // subtracted.
    let cgroups = [system.process(own).and_then(Process::cgroup_limits), system.cgroup_limits()];
    let cgroups = cgroups.into_iter().flatten().map(|limits| limits.total_memory.saturating_sub(limits.rss));
    let machine = Some(system.available_memory()).filter(|&bytes| bytes > 0);
    cgroups.chain(machine).min()
}

/// The most memory that this process has had resident. Outside Linux, it is the current amount.
pub fn peak_memory() -> u64 {
    let current = || inspect_self().and_then(|(system, own)| system.process(own).map(Process::memory));
    proc_number("status", "VmHWM:").map(|kibibytes| kibibytes * 1024).or_else(current).unwrap_or(0)
}

/// Returns freed memory to the system and resets this process's peak, so that the next run's peak excludes earlier
/// runs.
///
/// # Errors
/// Where the system cannot do that, as outside Linux.
pub fn forget_peak_memory() -> std::io::Result<()> {
    const RESET_THE_PEAK: &str = "5";
    crate::system::memory::release_free_memory();
    std::fs::write("/proc/self/clear_refs", RESET_THE_PEAK)
}

fn inspect_self() -> Option<(System, Pid)> {
    let mut system = System::new().ok()?;
    system.refresh_memory();
    let own = sysinfo::get_current_pid().ok()?;
    system.refresh_processes(ProcessesToUpdate::Some(&[own]), false);
    Some((system, own))
}

fn proc_number(file: &str, label: &str) -> Option<u64> {
    proc_field(file, label)?.parse().ok()
}

/// Returns freed memory to the operating system. glibc would otherwise keep it resident.
#[allow(unsafe_code)]
pub(crate) fn release_free_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it touches only memory that the allocator holds as free, under the allocator's own locks.
    unsafe {
        libc::malloc_trim(0);
    }
}
