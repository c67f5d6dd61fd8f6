//! Processes: starting them, timing them and ending them all at once.

use std::ffi::c_int;
use std::io::Write;
use std::os::unix::net::UnixStream;
use std::sync::Mutex;
use std::sync::atomic::{AtomicI32, AtomicU32, Ordering};

use crate::exchange::Pid;

/// The signal that tells processor 0 that another has aborted and has printed the reason.
const ABORT: c_int = libc::SIGUSR2;

/// Processor 0's process id. It is set only in the other processors.
static FIRST: AtomicI32 = AtomicI32::new(0);
/// The other processors' process ids. They are used only in processor 0.
static OTHERS: Mutex<Vec<libc::pid_t>> = Mutex::new(Vec::new());

/// How many processors the program has said that there are, or 0.
static OFFERED: AtomicU32 = AtomicU32::new(0);

pub enum Forked {
    /// Processor 0, with a socket to each other processor.
    First(Vec<UnixStream>),
    Other(Pid, UnixStream),
}

pub fn offer_processors(processors: u32) {
    OFFERED.store(processors, Ordering::Relaxed);
}

/// What `bsp_nprocs` says before `bsp_begin`.
pub fn offered_processors() -> Result<u32, String> {
    let Ok(text) = std::env::var("LAPDES_BSP_PROCESSORS") else {
        return Ok(match OFFERED.load(Ordering::Relaxed) {
            0 => std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32),
            offered => offered,
        });
    };
    let count = text.trim().parse().ok().filter(|count| (1..=1 << 20).contains(count));
    count.ok_or_else(|| format!("LAPDES_BSP_PROCESSORS is `{text}`, but must be a whole number in [1, {}]", 1 << 20))
}

pub fn fork_processors(processors: u32) -> Result<Forked, String> {
    extern "C" fn on_abort(_: c_int) {
        exit_now(1)
    }
    // Without a flush, every forked process would print what is still buffered.
    flush_output();
    raise_open_file_limit();
    // SAFETY: the handler only exits, which a handler may.
    unsafe { libc::signal(ABORT, on_abort as extern "C" fn(c_int) as libc::sighandler_t) };
    let (first, mut streams) = (std::process::id() as libc::pid_t, Vec::new());
    for own in 1..processors {
        let cannot =
            |error| format!("cannot start processor {own} of {processors}; see `ulimit -n` and `ulimit -u`: {error}");
        let (near, far) = UnixStream::pair().map_err(cannot)?;
        // SAFETY: BSPlib is called from one thread, so none of its locks is held in the copy, and the C library resets
        // its own.
        match unsafe { libc::fork() } {
            -1 => return Err(cannot(std::io::Error::last_os_error())),
            0 => {
                die_with(first);
                return Ok(Forked::Other(own, far));
            }
            process => OTHERS.lock().map_err(|error| error.to_string())?.push(process),
        }
        streams.push(near);
    }
    Ok(Forked::First(streams))
}

/// Makes this process die with processor 0. Only Linux can do that at once; elsewhere it notices at its next sync.
fn die_with(first: libc::pid_t) {
    FIRST.store(first, Ordering::Relaxed);
    // SAFETY: neither call touches memory.
    #[cfg(target_os = "linux")]
    unsafe {
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
        if libc::getppid() != first {
            exit_now(1);
        }
    }
}

/// Raises the limit on open files, because processor 0 has a socket for each of the others.
fn raise_open_file_limit() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: both calls get a valid `rlimit`.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 {
            limit.rlim_cur = limit.rlim_max;
            libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        }
    }
}

/// The CPU time of this process alone, so that processors which share a core do not count each other's time.
pub fn cpu_seconds() -> f64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call gets a valid `timespec`.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

/// Prints a line to stderr in a single call, so that the lines of several processors do not mix.
pub fn tell(line: &str) {
    let _ = std::io::stderr().write_all(format!("{line}\n").as_bytes());
}

pub fn flush_output() {
    // SAFETY: null stands for all of C's streams.
    unsafe { libc::fflush(std::ptr::null_mut()) };
}

/// Waits for the other processors, which have ended.
pub fn reap() {
    for process in OTHERS.lock().map(|mut others| std::mem::take(&mut *others)).unwrap_or_default() {
        // SAFETY: a null status is allowed.
        unsafe { libc::waitpid(process, std::ptr::null_mut(), 0) };
    }
}

/// Ends this process without the program's exit handlers, which are processor 0's to run.
pub fn exit_now(status: c_int) -> ! {
    // SAFETY: it touches no memory.
    unsafe { libc::_exit(status) }
}

/// Ends all processors, with status 1.
pub fn halt() -> ! {
    let first = FIRST.load(Ordering::Relaxed);
    // SAFETY: neither call touches memory.
    unsafe {
        if first != 0 && libc::getppid() == first {
            libc::kill(first, ABORT);
        }
    }
    exit_now(1)
}
