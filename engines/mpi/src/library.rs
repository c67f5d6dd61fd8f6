//! The lock that serialises calls to the MPI library, the calls that concern the whole job, and the limits on its
//! shutdown.

use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;

const RETRY: Duration = Duration::from_millis(1);
/// With a node gone, even `MPI_Abort` may hang.
const LONGEST_ABORT: Duration = Duration::from_secs(5);
/// A launcher may drop output that it has not yet forwarded when the job is aborted.
const TIME_TO_FORWARD_OUTPUT: Duration = Duration::from_millis(200);

static CALLS: Mutex<()> = Mutex::new(());

/// Hold this during every call to the library.
pub fn lock() -> MutexGuard<'static, ()> {
    CALLS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Like [`lock`], but gives up after `limit`, for a thread that must continue even if another is stuck in the library.
pub fn lock_within(limit: Duration) -> Option<MutexGuard<'static, ()>> {
    let began = Instant::now();
    loop {
        match CALLS.try_lock() {
            Ok(guard) => return Some(guard),
            Err(_) if began.elapsed() > limit => return None,
            Err(_) => std::thread::sleep(RETRY),
        }
    }
}

/// Reports, as a stall, why the job is about to end.
pub fn report_fatal(message: &str) {
    lapdes_protocols::notify_of_stall(message);
    std::thread::sleep(TIME_TO_FORWARD_OUTPUT);
}

/// Ends every process of the job.
pub fn abort(status: i32) -> ! {
    let _ = std::thread::Builder::new().spawn(move || {
        std::thread::sleep(LONGEST_ABORT);
        std::process::exit(status)
    });
    let _guard = lock();
    SimpleCommunicator::world().abort(status)
}

pub fn version() -> String {
    let text = mpi::environment::library_version().unwrap_or_default();
    let first = text.split([',', '\n', '\0']).next().unwrap_or_default();
    first.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The timeout for a job that has no heartbeat.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(20);
const SHORTEST_TIMEOUT: Duration = Duration::from_secs(2);

/// How long the steps of shutting down may take.
#[derive(Clone, Copy)]
pub struct ShutdownLimits {
    /// The limit for the last sends to complete.
    pub last_sends: Duration,
    /// The limit for all steps together, including `MPI_Finalize`.
    pub whole: Duration,
}

impl ShutdownLimits {
    /// Limits in proportion to the heartbeat's timeout, which tells how slow a healthy rank may be.
    pub fn from_timeout(timeout: Duration) -> Self {
        let last_sends = timeout.max(SHORTEST_TIMEOUT);
        Self { last_sends, whole: last_sends.saturating_mul(3) }
    }
}

impl Default for ShutdownLimits {
    fn default() -> Self {
        Self::from_timeout(DEFAULT_TIMEOUT)
    }
}

/// Ends the process unless it is dropped in time. Its thread makes no MPI call, so it suits every thread level.
pub struct Watchdog {
    _disarms_when_dropped: Sender<()>,
}

impl Watchdog {
    /// After `limit`, it reports `message` and exits with status 1.
    pub fn arm(limit: Duration, message: String) -> Self {
        let (armed, disarmed) = channel();
        // If no thread can be started, shutting down without a limit is still better than not shutting down.
        let _ = std::thread::Builder::new().name("watchdog".into()).spawn(move || {
            if disarmed.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) {
                report_fatal(&message);
                std::process::exit(1);
            }
        });
        Self { _disarms_when_dropped: armed }
    }
}
