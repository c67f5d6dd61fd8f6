//! Watches another simulator's processes from outside.

use std::collections::BTreeSet;
use std::process::{Child, ExitStatus};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::ProcessCounters;
use super::counters::{ThreadTimes, thread_states};
use super::judge::{RankSample, Usage, usage_of};
use crate::system::cores::{CoreId, available_cores};
use crate::system::process::{Processes, resources};

/// The counters at the start of a child process, and what has been seen of it since.
pub struct ChildMeter {
    counters: ProcessCounters,
    began: Instant,
    last_look: Instant,
    suspended: Duration,
    cores_used: BTreeSet<CoreId>,
}

/// How a child ended.
pub struct ChildExit {
    /// What it exited with.
    pub status: ExitStatus,
    time: Instant,
    run_queue_seconds: Option<f64>,
}

/// What a child took, with all that it started and waited for.
#[derive(Serialize, Deserialize)]
pub struct ChildSample {
    rank: RankSample,
    /// The peak memory of the largest of those processes.
    pub largest_process_bytes: Option<u64>,
}

impl ChildMeter {
    /// Call it right before the child is spawned.
    pub fn start() -> Self {
        let (counters, began) = (ProcessCounters::read(Processes::Children), Instant::now());
        Self { counters, began, last_look: began, suspended: Duration::ZERO, cores_used: BTreeSet::new() }
    }

    /// Looks at the child's `processes`, about `interval` after the last look.
    pub fn look_at(&mut self, processes: &[u32], interval: Duration) {
        /// A look that is later than this was suspended together with the child.
        const LATEST: Duration = Duration::from_millis(100);
        let mut is_stopped = false;
        for (state, core) in processes.iter().copied().flat_map(thread_states) {
            is_stopped |= state == 'T';
            self.cores_used.extend((state == 'R').then_some(core));
        }
        let since = std::mem::replace(&mut self.last_look, Instant::now()).elapsed();
        if is_stopped || since > interval + LATEST {
            self.suspended += since;
        }
    }

    /// `ranks` is how many the child ran.
    pub fn sample(self, exit: &ChildExit, ranks: u32) -> ChildSample {
        let rank = RankSample {
            seconds: (exit.time - self.began).as_secs_f64(),
            run_queue_seconds: exit.run_queue_seconds,
            suspended_seconds: self.suspended.as_secs_f64(),
            cores_used: self.cores_used,
            is_oversubscribed: ranks > available_cores(),
            process: Some(self.counters.since(ranks, self.began)),
        };
        ChildSample { rank, largest_process_bytes: resources(Processes::Children).map(|used| used.largest_peak_bytes) }
    }
}

impl ChildExit {
    /// # Errors
    /// If `child` cannot be waited for.
    pub fn wait_for(child: &mut Child) -> std::io::Result<Self> {
        // Its counters can be read only until it is reaped.
        #[cfg(target_os = "linux")]
        {
            use rustix::process::{Pid, WaitId, WaitIdOptions, waitid};
            let _ = waitid(WaitId::Pid(Pid::from_child(child)), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT);
        }
        let run_queue_seconds = ThreadTimes::read(&child.id().to_string()).map(|times| times.run_queue);
        Ok(Self { status: child.wait()?, time: Instant::now(), run_queue_seconds })
    }
}

impl ChildSample {
    /// The time from its start to its end.
    pub fn seconds(&self) -> f64 {
        self.rank.seconds
    }

    /// `ranks_cpu_seconds` is what ranks on this machine have reported of themselves, and `work_seconds` the time that the
    /// work is said to have taken.
    pub fn usage(mut self, ranks_cpu_seconds: f64, work_seconds: f64) -> Usage {
        /// A child that ran or wanted to for less than this share of that time had the work done by others, such as
        /// Docker's daemon.
        const LEAST_SHARE_OF_WORK: f64 = 0.1;
        let Some(cpu_seconds) = self.rank.process.as_mut().and_then(|process| process.cpu_seconds.as_mut()) else {
            return Usage::default();
        };
        // The child's time holds that of the ranks, unless a daemon such as Slurm's started them.
        if *cpu_seconds < ranks_cpu_seconds {
            *cpu_seconds += ranks_cpu_seconds;
        }
        let wanted_seconds = *cpu_seconds + self.rank.run_queue_seconds.unwrap_or(0.0) + self.rank.suspended_seconds;
        let has_done_the_work = wanted_seconds >= LEAST_SHARE_OF_WORK * work_seconds.min(self.rank.seconds);
        if has_done_the_work { usage_of(&[self.rank]) } else { Usage::default() }
    }
}
