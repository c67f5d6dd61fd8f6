use std::sync::atomic::{AtomicU64, Ordering};

use crate::Time;

/// How far a running simulation has come. Another thread may read it.
#[derive(Debug, Default)]
pub struct Progress(AtomicU64);

impl Progress {
    /// The simulated time that the root rank has reached.
    pub fn time(&self) -> Time {
        Time(f64::from_bits(self.0.load(Ordering::Relaxed)))
    }

    pub(crate) fn set(&self, time: Time) {
        self.0.store(time.0.to_bits(), Ordering::Relaxed);
    }
}
