//! The processor time that a run used, and the time that the rest of the machine took from it.
//!
//! A run loses time in five ways: it is runnable but not running, the hypervisor steals its virtual cores, its cgroup is
//! throttled, other processes use its cores, or it is suspended. The first and the third also happen to a run with more
//! ranks than cores, and are then its own doing. The counters of cores are rounded to 10 ms, so a loss is taken from them
//! only as far as rounding cannot explain it.

mod children;
mod counters;
mod judge;
mod suspension;

use std::time::{Duration, Instant};

pub use children::{ChildExit, ChildMeter, ChildSample};
pub use counters::TICK_SECONDS;
use counters::{CoreTimes, Cores, ThreadTimes, boot_id, throttled_seconds};
use judge::{CoreSample, NodeSample, ProcessSample};
pub use judge::{Disturbance, Usage};
pub(crate) use judge::{RankSample, usage_of};
pub(crate) use suspension::SuspensionWatch;

use super::cores::{CoreId, affinity, physical_core};
use super::process::{Processes, resources};

/// The counters at the start of a rank's work.
pub(crate) struct Meter {
    began: Instant,
    run_queue_seconds: Option<f64>,
    first_core: Option<CoreId>,
    /// Only one thread of a process reads these.
    process: Option<ProcessCounters>,
}

impl Meter {
    /// Starts for the calling thread, which is a rank. One rank of each process must say that it `leads_process`.
    pub fn of_rank(leads_process: bool) -> Self {
        let process = leads_process.then(|| ProcessCounters::read(Processes::Own));
        Self { began: Instant::now(), run_queue_seconds: run_queue_seconds(), first_core: affinity::current(), process }
    }

    pub fn sample(&self, ranks_per_process: u32, is_oversubscribed: bool) -> RankSample {
        RankSample {
            run_queue_seconds: increase(self.run_queue_seconds, run_queue_seconds()),
            seconds: self.began.elapsed().as_secs_f64(),
            suspended_seconds: 0.0,
            cores_used: self.first_core.into_iter().chain(affinity::current()).collect(),
            is_oversubscribed,
            process: self.process.as_ref().map(|counters| counters.since(ranks_per_process, self.began)),
        }
    }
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

    /// `began` is when these were read.
    fn since(&self, ranks: u32, began: Instant) -> ProcessSample {
        let seconds = began.elapsed().as_secs_f64();
        let cpu_seconds = increase(self.cpu_seconds, cpu_seconds(self.whose));
        ProcessSample { ranks, cpu_seconds, node: self.node_since(seconds) }
    }

    fn node_since(&self, seconds: f64) -> Option<NodeSample> {
        let (before, after) = (self.cores.as_ref()?, Cores::read()?);
        let core_sample = |(&core, times): (&CoreId, &CoreTimes)| {
            let stolen = times.stolen - before.times.get(&core)?.stolen;
            let busy = seconds - stolen - (times.unused - before.times.get(&core)?.unused);
            let is_allowed = after.allowed.contains(&core);
            Some((core, CoreSample { physical_core: physical_core(core), is_allowed, busy, stolen }))
        };
        Some(NodeSample {
            boot_id: boot_id(),
            runnable: before.runnable.min(after.runnable),
            cores: after.times.iter().filter_map(core_sample).collect(),
            is_steal_known: after.is_steal_known,
            throttled_seconds: increase(self.throttled_seconds, throttled_seconds()).unwrap_or(0.0),
        })
    }
}

/// Sleeps for `duration`, and returns how many of the cores that this process may run on were busy meanwhile, on average,
/// and how many there are.
pub fn busy_cores(duration: Duration) -> Option<(f64, u32)> {
    let (counters, began) = (ProcessCounters::read(Processes::Own), Instant::now());
    std::thread::sleep(duration);
    let seconds = began.elapsed().as_secs_f64();
    let cores = Vec::from_iter(counters.node_since(seconds)?.cores.into_values().filter(|core| core.is_allowed));
    let busy_seconds: f64 = cores.iter().map(|core| core.busy + core.stolen).sum();
    Some(((busy_seconds / seconds).max(0.0), cores.len() as u32))
}

fn run_queue_seconds() -> Option<f64> {
    ThreadTimes::read(ThreadTimes::OWN).map(|times| times.run_queue)
}

fn cpu_seconds(whose: Processes) -> Option<f64> {
    resources(whose).map(|used| used.cpu_seconds)
}

fn increase(before: Option<f64>, after: Option<f64>) -> Option<f64> {
    Some((after? - before?).max(0.0))
}
