//! What the operating system gives this process.

use std::process::Command;

use sysinfo::{Pid, Process, ProcessesToUpdate, System};

/// The cores that this process may use, within its affinity mask and cgroup quota.
pub fn available_cores() -> u32 {
    std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32)
}

/// The bytes that this process could still allocate, within its cgroup and address-space limits.
/// `None` where the system does not say.
pub fn available_memory() -> Option<u64> {
    let (system, own) = inspect_self()?;
    // A cgroup's page cache counts as used, but gives way to a simulation; its resident set does not.
    let cgroups = [system.process(own).and_then(Process::cgroup_limits), system.cgroup_limits()];
    let cgroups = cgroups.into_iter().flatten().map(|limits| limits.total_memory.saturating_sub(limits.rss));
    let machine = Some(system.available_memory()).filter(|&bytes| bytes > 0);
    let address_space = proc_number("limits", "Max address space")
        .map(|limit| limit.saturating_sub(proc_number("status", "VmSize:").unwrap_or(0) * 1024));
    cgroups.chain(machine).chain(address_space).min()
}

/// The most memory that this process has had resident. Outside Linux, what it has now.
pub(crate) fn peak_memory() -> u64 {
    let current = || inspect_self().and_then(|(system, own)| system.process(own).map(Process::memory));
    proc_number("status", "VmHWM:").map(|kibibytes| kibibytes * 1024).or_else(current).unwrap_or(0)
}

fn inspect_self() -> Option<(System, Pid)> {
    let mut system = System::new().ok()?;
    system.refresh_memory();
    let own = sysinfo::get_current_pid().ok()?;
    system.refresh_processes(ProcessesToUpdate::Some(&[own]), false);
    Some((system, own))
}

/// The first word after `label` in one of Linux's files about this process.
pub(crate) fn proc_field(file: &str, label: &str) -> Option<String> {
    let text = std::fs::read_to_string(format!("/proc/self/{file}")).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next().map(str::to_owned)
}

fn proc_number(file: &str, label: &str) -> Option<u64> {
    proc_field(file, label)?.parse().ok()
}

/// On Linux, makes the child of `command` terminate when the thread that spawns it ends, however
/// that happens.
#[allow(unsafe_code)]
pub fn bind_to_parent(command: &mut Command) -> &mut Command {
    #[cfg(target_os = "linux")]
    // SAFETY: the closure makes one system call and allocates nothing, so it may run after a fork.
    unsafe {
        std::os::unix::process::CommandExt::pre_exec(command, || {
            end_with_parent();
            Ok(())
        });
    }
    command
}

#[cfg(any(target_os = "linux", feature = "mpi"))]
pub(crate) fn end_with_parent() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::TERM));
}

/// Moves this thread to the allowed core that its rank picks, and lets it go again. Ranks often start
/// on one core, and the scheduler takes longer to part them than a short run lasts. Staying pinned
/// would make two jobs on one machine collide.
pub(crate) fn move_to_own_core(rank: crate::Rank) {
    #[cfg(target_os = "linux")]
    {
        use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
        let Ok(allowed) = sched_getaffinity(None) else { return };
        let mut own = CpuSet::new();
        (0..CpuSet::MAX_CPU)
            .filter(|&core| allowed.is_set(core))
            .cycle()
            .skip(rank.index())
            .take(1)
            .for_each(|core| own.set(core));
        let _ = sched_setaffinity(None, &own).and_then(|()| sched_setaffinity(None, &allowed));
    }
    #[cfg(not(target_os = "linux"))]
    let _ = rank;
}
