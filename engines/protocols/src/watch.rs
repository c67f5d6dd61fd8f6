//! How a run is watched from outside: its progress, its stalls, and the panics that end it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use crate::{Error, Rank, Time};

/// How far a running simulation has come. Another thread may read it.
#[derive(Debug, Default)]
pub struct Progress {
    time: AtomicU64,
    is_partitioning: AtomicBool,
    is_cancelled: AtomicBool,
}

impl Progress {
    /// The simulated time that the root rank has reached.
    pub fn time(&self) -> Time {
        Time(f64::from_bits(self.time.load(Ordering::Relaxed)))
    }

    /// Whether the run is still partitioning the model's graph, which is the one part of set-up that can take minutes.
    pub fn is_partitioning(&self) -> bool {
        self.is_partitioning.load(Ordering::Relaxed)
    }

    /// Makes the run fail with [`Error::Aborted`], once the root next waits or reports progress.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }

    pub(crate) fn while_partitioning<T>(&self, partition: impl FnOnce() -> T) -> T {
        self.is_partitioning.store(true, Ordering::Relaxed);
        let result = partition();
        self.is_partitioning.store(false, Ordering::Relaxed);
        result
    }

    /// Notes that the run has come to `time`, and fails if it has been cancelled.
    #[doc(hidden)]
    pub fn reach(&self, time: Time) -> Result<(), Error> {
        self.time.store(time.0.to_bits(), Ordering::Relaxed);
        if self.is_cancelled() { Err(Error::Aborted) } else { Ok(()) }
    }
}

static STALL_LISTENER: OnceLock<fn(&str)> = OnceLock::new();

/// From now on, each of the first 16 ranks tells `listener` whom it is waiting for once it has been blocked for
/// 10 seconds, and again after ten times as long. Only the first call in a process counts.
pub fn report_stalls_to(listener: fn(&str)) {
    let _ = STALL_LISTENER.set(listener);
}

/// Gives `message` to the listener, if there is one.
pub fn notify_of_stall(message: &str) {
    STALL_LISTENER.get().into_iter().for_each(|listener| listener(message));
}

/// Runs `work`, and turns a panic into an error that names `rank`.
///
/// # Errors
/// Those of `work`, or [`Error::Panic`] if it panics.
#[inline(always)]
pub fn catch_panic<T>(rank: Rank, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Error::Panic(rank, text.unwrap_or("no message").to_owned()))
    })
}
