//! Lets another thread watch a running simulation, and cancel it.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use crate::Time;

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

    /// Makes the run fail with [`Error::Aborted`](crate::Error::Aborted), once the root next waits or reports progress.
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

    pub(crate) fn set(&self, time: Time) {
        self.time.store(time.0.to_bits(), Ordering::Relaxed);
    }
}
