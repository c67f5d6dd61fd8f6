//! The timing of a run whose entities are in no [`Shard`](crate::Shard), because they live on another device.

use std::time::Instant;

use crate::system::memory::peak_memory;
use crate::system::usage::{Meter, SuspensionWatch, Usage, usage_of};
use crate::{Balance, Counters, Digest, RankReport, Report};

/// Times the set-up and the run of one rank, which is the calling thread, and watches the machine meanwhile.
pub struct Stopwatch {
    began: Instant,
    suspension: Option<SuspensionWatch>,
    meter: Meter,
    run_began: Instant,
}

impl Stopwatch {
    /// Starts the set-up.
    pub fn start() -> Self {
        let (suspension, meter, began) = (SuspensionWatch::start(), Meter::of_rank(true), Instant::now());
        Self { began, suspension, meter, run_began: began }
    }

    /// Counts all the time so far as set-up.
    pub fn begin_run(&mut self) {
        (self.meter, self.run_began) = (Meter::of_rank(true), Instant::now());
    }

    /// Ends the run.
    pub fn report<T>(self, entities: u32, events: u64, digest: Digest, tally: T, counters: Counters) -> Report<T> {
        let run_seconds = self.run_began.elapsed().as_secs_f64().max(1e-9);
        let mut usage = self.meter.sample(1, false);
        usage.suspended_seconds = self.suspension.map_or(0.0, SuspensionWatch::seconds);
        let rank = RankReport {
            entities,
            events,
            busy_seconds: run_seconds,
            peak_memory_bytes: None,
            counters: counters.clone(),
        };
        Report {
            events,
            digest,
            setup_seconds: (self.run_began - self.began).as_secs_f64(),
            run_seconds,
            peak_memory_bytes: peak_memory(),
            // The processor only waited, so a rate for each of its seconds would flatter the run.
            usage: Usage { cpu_seconds: None, ..usage_of(&[usage]) },
            oversubscribed: false,
            balance: Balance { achieved: 1.0, best: 1.0 },
            load_history: Vec::new(),
            protocol: None,
            counters,
            ranks: vec![rank],
            tallies: vec![tally],
        }
    }
}
