//! Reads the counters before and after a stretch of work.

use std::process::{Child, ExitStatus};
use std::time::Instant;

use super::counters::{CoreId, CoreTimes, Cores, boot_id, physical_core, run_queue_seconds, throttled_seconds};
use super::judge::{CoreSample, NodeSample, ProcessSample, RankSample, Usage, usage_of};
use crate::system::process::{Processes, available_cores, resources};

const OWN_THREAD: &str = "thread-self";

/// The counters at the start of some work.
pub struct Meter {
    began: Instant,
    run_queue_seconds: Option<f64>,
    /// Only one thread of a process reads these.
    process: Option<ProcessCounters>,
}

struct ProcessCounters {
    whose: Processes,
    cpu_seconds: Option<f64>,
    cores: Option<Cores>,
    throttled_seconds: Option<f64>,
}

impl ProcessCounters {
    fn read(whose: Processes) -> Self {
        Self { whose, cores: Cores::read(), throttled_seconds: throttled_seconds(), cpu_seconds: cpu_seconds(whose) }
    }

    fn since(&self, ranks: u32, seconds: f64) -> ProcessSample {
        let cpu_seconds = increase(self.cpu_seconds, cpu_seconds(self.whose));
        ProcessSample { ranks, cpu_seconds, node: self.node_since(seconds) }
    }

    fn node_since(&self, seconds: f64) -> Option<NodeSample> {
        let (before, after) = (self.cores.as_ref()?, Cores::read()?);
        let core_sample = |(&core, after): (&CoreId, &CoreTimes)| {
            let stolen = after.stolen - before.times.get(&core)?.stolen;
            let busy = seconds - stolen - (after.unused - before.times.get(&core)?.unused);
            Some((core, CoreSample { physical_core: physical_core(core), busy, stolen }))
        };
        Some(NodeSample {
            boot_id: boot_id(),
            runnable: before.runnable.min(after.runnable),
            cores: after.times.iter().filter_map(core_sample).collect(),
            throttled_seconds: increase(self.throttled_seconds, throttled_seconds()).unwrap_or(0.0),
        })
    }
}

fn cpu_seconds(whose: Processes) -> Option<f64> {
    resources(whose).map(|used| used.cpu_seconds)
}

fn increase(before: Option<f64>, after: Option<f64>) -> Option<f64> {
    Some((after? - before?).max(0.0))
}

impl Meter {
    /// Starts for the calling thread, which is a rank. One rank of each process must say that it `leads_process`.
    pub(crate) fn of_rank(leads_process: bool) -> Self {
        let process = leads_process.then(|| ProcessCounters::read(Processes::Own));
        Self { began: Instant::now(), run_queue_seconds: run_queue_seconds(OWN_THREAD), process }
    }

    pub(crate) fn sample(&self, ranks_per_process: u32, is_oversubscribed: bool) -> RankSample {
        let run_queue_seconds = increase(self.run_queue_seconds, run_queue_seconds(OWN_THREAD));
        self.sample_with(run_queue_seconds, ranks_per_process, is_oversubscribed)
    }

    fn sample_with(&self, run_queue_seconds: Option<f64>, ranks: u32, is_oversubscribed: bool) -> RankSample {
        let seconds = self.began.elapsed().as_secs_f64();
        let process = self.process.as_ref().map(|counters| counters.since(ranks, seconds));
        RankSample { seconds, run_queue_seconds, is_oversubscribed, process }
    }

    /// Starts for a child process that is about to be spawned, with all that it starts and waits for.
    pub fn of_children() -> Self {
        Self {
            process: Some(ProcessCounters::read(Processes::Children)),
            began: Instant::now(),
            run_queue_seconds: None,
        }
    }

    /// Waits for `child`, which runs `ranks` ranks. Also returns the seconds since the start.
    ///
    /// # Errors
    /// If it cannot be waited for.
    pub fn wait_for(&self, child: &mut Child, ranks: u32) -> std::io::Result<(ExitStatus, f64, Usage)> {
        /// A child that ran or wanted to for less than this share of its time had the work done by others, such as
        /// the daemon of Slurm or Docker.
        const LEAST_SHARE_OF_WORK: f64 = 0.1;
        let run_queue_seconds = run_queue_seconds_at_exit(child);
        let status = child.wait()?;
        let sample = self.sample_with(run_queue_seconds, ranks, ranks > available_cores());
        let seconds = sample.seconds;
        let usage = usage_of(&[sample]);
        let wanted_seconds = usage.cpu_seconds.unwrap_or(0.0) + run_queue_seconds.unwrap_or(0.0);
        let has_done_the_work = wanted_seconds >= LEAST_SHARE_OF_WORK * seconds;
        Ok((status, seconds, if has_done_the_work { usage } else { Usage::default() }))
    }

    /// The peak memory of the largest process that this one has waited for, directly or not.
    pub fn largest_child_bytes() -> Option<u64> {
        resources(Processes::Children).map(|used| used.largest_peak_bytes)
    }

    /// How many cores this process may run on, whatever its cgroup's quota.
    pub fn allowed_cores() -> Option<u32> {
        Cores::read().map(|cores| cores.times.len() as u32)
    }

    /// Sleeps for `duration`, and returns how many of this process's cores were busy meanwhile, on average.
    pub fn busy_cores(duration: std::time::Duration) -> Option<f64> {
        let meter = Self::of_children();
        std::thread::sleep(duration);
        let sample = meter.sample_with(None, 0, false);
        let busy_seconds: f64 = sample.process?.node?.cores.values().map(|core| core.busy + core.stolen).sum();
        Some((busy_seconds / sample.seconds).max(0.0))
    }
}

/// Waits until `child` has ended, but does not reap it, so that its counters can still be read.
fn run_queue_seconds_at_exit(child: &Child) -> Option<f64> {
    #[cfg(target_os = "linux")]
    {
        use rustix::process::{Pid, WaitId, WaitIdOptions, waitid};
        waitid(WaitId::Pid(Pid::from_child(child)), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT).ok()?;
    }
    run_queue_seconds(&child.id().to_string())
}
