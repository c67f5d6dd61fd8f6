//! This process's processor time, environment and child processes.

use std::process::Command;

/// The first word after `label` in a file under `/proc/self`.
pub fn proc_field(file: &str, label: &str) -> Option<String> {
    let text = std::fs::read_to_string(format!("/proc/self/{file}")).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next().map(str::to_owned)
}

/// Whose processor time is meant.
#[derive(Clone, Copy)]
pub(crate) enum Processes {
    /// This process, with all its threads.
    Own,
    /// The children that it has waited for, with those that they have waited for.
    Children,
}

/// What some processes have used so far.
pub(crate) struct Resources {
    /// User and system time.
    pub cpu_seconds: f64,
    /// The peak resident memory of the largest one.
    pub largest_peak_bytes: u64,
}

/// It is known only on Linux.
#[allow(unsafe_code)]
pub(crate) fn resources(whose: Processes) -> Option<Resources> {
    #[cfg(target_os = "linux")]
    {
        let who = match whose {
            Processes::Own => libc::RUSAGE_SELF,
            Processes::Children => libc::RUSAGE_CHILDREN,
        };
        let mut usage = std::mem::MaybeUninit::<libc::rusage>::zeroed();
        // SAFETY: the call writes one `rusage` to a live one, which holds only integers, and so is valid as zeros too.
        let usage = unsafe { (libc::getrusage(who, usage.as_mut_ptr()) == 0).then(|| usage.assume_init()) }?;
        let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 * 1e-6;
        let cpu_seconds = seconds(usage.ru_utime) + seconds(usage.ru_stime);
        Some(Resources { cpu_seconds, largest_peak_bytes: 1024 * usage.ru_maxrss as u64 })
    }
    #[cfg(not(target_os = "linux"))]
    {
        let _ = whose;
        None
    }
}

/// On Linux, makes the child of `command` terminate when the thread that spawns it ends, however that happens. If this
/// process is to outlive its terminal, as under `nohup`, so does the child.
#[allow(unsafe_code)]
pub fn bind_to_parent(command: &mut Command) -> &mut Command {
    #[cfg(target_os = "linux")]
    {
        let ignored_signals = proc_field("status", "SigIgn:").and_then(|mask| u64::from_str_radix(&mask, 16).ok());
        let ignores_hang_ups = ignored_signals.is_some_and(|mask| mask & 1 << (libc::SIGHUP - 1) != 0);
        // SAFETY: the closure makes only system calls and allocates nothing, so it may run after a fork.
        unsafe {
            std::os::unix::process::CommandExt::pre_exec(command, move || {
                // A launcher does not go on ignoring hang-ups, so it must be out of their reach.
                if ignores_hang_ups {
                    let _ = rustix::process::setsid();
                }
                end_with_parent();
                Ok(())
            });
        }
    }
    command
}

/// On Linux, makes this process terminate when the thread that spawned it ends.
pub fn end_with_parent() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::TERM));
}

/// Whether the kernel refuses `process_vm_readv`, as it does in many containers.
#[allow(unsafe_code)]
pub fn is_denied_other_memory() -> bool {
    #[cfg(target_os = "linux")]
    {
        let (mut source, mut copy) = (1_u8, 0_u8);
        let span = |byte: &mut u8| libc::iovec { iov_base: std::ptr::from_mut(byte).cast(), iov_len: 1 };
        let (from, to) = (span(&mut source), span(&mut copy));
        // SAFETY: it copies one byte between two live variables of this process.
        unsafe { libc::process_vm_readv(std::process::id() as libc::pid_t, &to, 1, &from, 1, 0) != 1 }
    }
    #[cfg(not(target_os = "linux"))]
    false
}
