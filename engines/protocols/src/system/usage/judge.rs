//! Turns what each rank counted into the run's processor time and its disturbance.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::counters::TICK_SECONDS;
use crate::system::cores::CoreId;

/// Losses in a shorter run are held against this, so that a single wake-up of another process is no disturbance.
const SHORTEST_SECONDS: f64 = 0.02;

/// What a run took from its machines, and they from it. Each is `None` where the system cannot tell.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Usage {
    /// User and system time, over all threads and processes.
    pub cpu_seconds: Option<f64>,
    /// On the node where each loss was greatest.
    pub disturbance: Option<Disturbance>,
}

/// The shares of a run's time that it lost. They overlap, and so cannot be added.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Disturbance {
    /// A rank was runnable but not running.
    pub run_queue: f64,
    /// Other processes ran on its cores.
    pub other_processes: f64,
    /// Not a loss, but the risk of one: the share of all runnable threads that had no core.
    pub overload: f64,
    /// The hypervisor ran something else, if it tells.
    pub stolen: Option<f64>,
    /// A cgroup's quota was used up.
    pub throttled: f64,
    /// A process was stopped or frozen.
    pub suspended: f64,
}

#[derive(Serialize, Deserialize)]
pub struct RankSample {
    pub seconds: f64,
    pub run_queue_seconds: Option<f64>,
    pub suspended_seconds: f64,
    /// Those that it was seen on.
    pub cores_used: BTreeSet<CoreId>,
    pub is_oversubscribed: bool,
    /// From the first rank of each process.
    pub process: Option<ProcessSample>,
}

#[derive(Serialize, Deserialize)]
pub struct ProcessSample {
    pub ranks: u32,
    pub cpu_seconds: Option<f64>,
    pub node: Option<NodeSample>,
}

/// What one process saw of its node.
#[derive(Serialize, Deserialize)]
pub struct NodeSample {
    pub boot_id: String,
    pub cores: BTreeMap<CoreId, CoreSample>,
    pub is_steal_known: bool,
    pub throttled_seconds: f64,
    /// The threads that were runnable both before and after the run, if it may use all cores.
    pub runnable: u32,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct CoreSample {
    pub physical_core: CoreId,
    /// Otherwise it is only a hardware thread beside one that the process may use.
    pub is_allowed: bool,
    /// The seconds in which it ran any process.
    pub busy: f64,
    pub stolen: f64,
}

/// The run's processes on one node, taken together.
#[derive(Default)]
struct Node {
    ranks: u32,
    seconds: f64,
    cpu_seconds: f64,
    cores: BTreeMap<CoreId, CoreSample>,
    cores_used: BTreeSet<CoreId>,
    is_steal_known: bool,
    suspended_seconds: f64,
    /// These three are left at zero if the run is oversubscribed.
    longest_run_queue_seconds: f64,
    throttled_seconds: f64,
    runnable: u32,
}

/// `samples` are in rank order.
pub fn usage_of(samples: &[RankSample]) -> Usage {
    let processes = samples.iter().filter_map(|sample| sample.process.as_ref());
    let nodes = by_node(samples);
    Usage {
        cpu_seconds: processes.map(|process| process.cpu_seconds).sum(),
        disturbance: nodes.and_then(|nodes| nodes.values().map(Node::disturbance).reduce(Disturbance::worse)),
    }
}

fn by_node(samples: &[RankSample]) -> Option<BTreeMap<&str, Node>> {
    let mut nodes = BTreeMap::<_, Node>::new();
    for threads in samples.chunk_by(|_, next| next.process.is_none()) {
        let process = threads[0].process.as_ref()?;
        let seen = process.node.as_ref()?;
        let node = nodes.entry(seen.boot_id.as_str()).or_default();
        node.ranks += process.ranks;
        node.seconds = node.seconds.max(threads[0].seconds);
        node.cpu_seconds += process.cpu_seconds?;
        // Processes look at slightly different moments. The shortest look holds the least of their other work.
        for (&id, &core) in &seen.cores {
            let known = node.cores.entry(id).or_insert(core);
            known.busy = known.busy.min(core.busy);
            known.is_allowed |= core.is_allowed;
        }
        node.cores_used.extend(threads.iter().flat_map(|thread| &thread.cores_used));
        node.is_steal_known = seen.is_steal_known;
        node.suspended_seconds = node.suspended_seconds.max(threads[0].suspended_seconds);
        if !threads[0].is_oversubscribed {
            let waits = threads.iter().filter_map(|thread| thread.run_queue_seconds);
            node.longest_run_queue_seconds = waits.fold(node.longest_run_queue_seconds, f64::max);
            node.throttled_seconds = node.throttled_seconds.max(seen.throttled_seconds);
            node.runnable = node.runnable.max(seen.runnable);
        }
    }
    Some(nodes)
}

impl Node {
    fn disturbance(&self) -> Disturbance {
        let seconds = self.seconds.max(SHORTEST_SECONDS);
        let allowed = || self.cores.values().filter(|core| core.is_allowed);
        let (ranks, cores) = (f64::from(self.ranks), allowed().count() as f64);
        let rounding = cores * TICK_SECONDS;
        let others_seconds = allowed().map(|core| core.busy).sum::<f64>() - self.cpu_seconds;

        // Other processes do no harm on cores that the run has no rank for.
        let spare_cores = (cores - ranks).max(0.0);
        let on_own_cores = others_seconds - rounding - spare_cores * self.seconds;

        // A wait that other processes cannot have caused is one for the run's own threads.
        let run_queue_seconds = self.longest_run_queue_seconds.min(others_seconds + rounding);
        // On an overloaded machine a run may keep its core by luck, while other processes queue for the spare ones.
        let are_spare_cores_taken = spare_cores > 0.0 && others_seconds > 0.5 * spare_cores * seconds;
        let overload = (1.0 - cores / f64::from(self.runnable)).max(0.0);
        let stolen_seconds = self.used_cores().map(|core| core.stolen).fold(0.0, f64::max) - TICK_SECONDS;
        let share = |lost: f64, of_cores: f64| (lost / (seconds * of_cores)).clamp(0.0, 1.0);
        Disturbance {
            run_queue: share(run_queue_seconds, 1.0),
            // Two hardware threads that are busy at once get about half of their core each.
            other_processes: share(on_own_cores, cores - spare_cores).max(share(self.seconds_beside_others(), 2.0)),
            overload: if are_spare_cores_taken { overload } else { 0.0 },
            stolen: self.is_steal_known.then(|| share(stolen_seconds, 1.0)),
            throttled: share(self.throttled_seconds, ranks.min(cores)),
            suspended: share(self.suspended_seconds, 1.0),
        }
    }

    /// If no rank was seen anywhere, it may have been on any.
    fn used_cores(&self) -> impl Iterator<Item = &CoreSample> {
        let is_used = |id| self.cores_used.is_empty() || self.cores_used.contains(id);
        self.cores.iter().filter(move |(id, core)| core.is_allowed && is_used(*id)).map(|(_, core)| core)
    }

    /// The longest that another process ran on a hardware thread beside a rank's. A physical core's threads can be busy
    /// for longer than its ranks explain only by running at once.
    fn seconds_beside_others(&self) -> f64 {
        let mut unexplained = BTreeMap::<_, f64>::new();
        for core in self.cores.values() {
            *unexplained.entry(core.physical_core).or_default() += core.busy - TICK_SECONDS;
        }
        let mut threads_used = BTreeMap::<_, u32>::new();
        self.used_cores().for_each(|core| *threads_used.entry(core.physical_core).or_default() += 1);
        let on_core =
            |(core, used): (&CoreId, &u32)| unexplained[core] - f64::from(self.ranks.min(*used)) * self.seconds;
        let of_others = unexplained.values().sum::<f64>() - self.cpu_seconds;
        threads_used.iter().map(on_core).fold(0.0, f64::max).min(of_others)
    }
}

impl Disturbance {
    fn worse(self, other: Self) -> Self {
        Self {
            run_queue: self.run_queue.max(other.run_queue),
            other_processes: self.other_processes.max(other.other_processes),
            overload: self.overload.max(other.overload),
            stolen: self.stolen.zip(other.stolen).map(|(own, theirs)| own.max(theirs)),
            throttled: self.throttled.max(other.throttled),
            suspended: self.suspended.max(other.suspended),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A process that ran `ranks` threads for a second, on cores that were `busy` for so long.
    fn process(node: &str, ranks: u32, cpu_seconds: f64, run_queue_seconds: f64, busy: &[f64]) -> RankSample {
        let core = |(id, &busy)| (id, CoreSample { physical_core: id, is_allowed: true, busy, stolen: 0.0 });
        let cores = (0..).zip(busy).map(core).collect();
        let node =
            NodeSample { boot_id: node.to_owned(), cores, is_steal_known: true, throttled_seconds: 0.0, runnable: 0 };
        RankSample {
            seconds: 1.0,
            run_queue_seconds: Some(run_queue_seconds),
            suspended_seconds: 0.0,
            cores_used: (0..ranks).collect(),
            is_oversubscribed: ranks as usize > busy.len(),
            process: Some(ProcessSample { ranks, cpu_seconds: Some(cpu_seconds), node: Some(node) }),
        }
    }

    fn changed(mut sample: RankSample, change: impl Fn(&mut NodeSample)) -> [RankSample; 1] {
        change(sample.process.as_mut().unwrap().node.as_mut().unwrap());
        [sample]
    }

    /// In percent: the run queue, other processes, stolen time and throttling.
    fn losses(samples: &[RankSample]) -> [f64; 4] {
        let lost = usage_of(samples).disturbance.unwrap();
        [lost.run_queue, lost.other_processes, lost.stolen.unwrap(), lost.throttled]
            .map(|share| (100.0 * share).round())
    }

    #[test]
    fn other_processes_count_only_on_the_runs_own_cores() {
        assert_eq!(losses(&[process("a", 1, 1.0, 0.0, &[1.0, 1.0])]), [0.0; 4]);
        assert_eq!(losses(&[process("a", 1, 0.5, 0.5, &[1.0, 1.0])]), [50.0, 48.0, 0.0, 0.0]);
        let hardware_threads = |node: &mut NodeSample| node.cores.values_mut().for_each(|core| core.physical_core = 0);
        assert_eq!(losses(&changed(process("a", 1, 1.0, 0.0, &[1.0, 1.0]), hardware_threads))[1], 49.0);
    }

    #[test]
    fn a_busy_hardware_thread_counts_only_beside_a_rank() {
        // 64 physical cores. Other work keeps all first threads busy but the rank's, and the second ones in `busy_seconds`.
        let loss = |busy_seconds: std::ops::Range<CoreId>, is_pinned: bool| {
            let is_busy = |id: CoreId| id < 64 || busy_seconds.contains(&(id - 64));
            let busy = Vec::from_iter((0..128).map(|id| f64::from(is_busy(id))));
            losses(&changed(process("a", 1, 1.0, 0.0, &busy), |node| {
                for (id, core) in &mut node.cores {
                    (core.physical_core, core.is_allowed) = (id % 64, *id == 0 || !is_pinned);
                }
            }))[1]
        };
        assert_eq!([loss(0..37, false), loss(0..37, true), loss(1..38, false)], [49.0, 49.0, 0.0]);
        let one_core = |node: &mut NodeSample| node.cores.values_mut().for_each(|core| core.physical_core = 0);
        assert_eq!(losses(&changed(process("a", 2, 2.0, 0.0, &[1.0, 1.0]), one_core)), [0.0; 4]);
    }

    #[test]
    fn a_runs_own_oversubscription_is_no_disturbance() {
        let throttled = |node: &mut NodeSample| node.throttled_seconds = 0.5;
        assert_eq!(losses(&changed(process("a", 8, 2.0, 0.75, &[1.0, 1.0]), throttled)), [0.0; 4]);
        assert_eq!(losses(&changed(process("a", 1, 0.5, 0.0, &[0.5, 0.0]), throttled)), [0.0, 0.0, 0.0, 50.0]);
        assert_eq!(losses(&[process("a", 8, 1.5, 0.8, &[1.0, 1.0])]), [0.0, 24.0, 0.0, 0.0]);
        // One rank with helper threads of its own.
        assert_eq!(losses(&[process("a", 1, 2.0, 0.6, &[1.0, 1.0])]), [2.0, 0.0, 0.0, 0.0]);
    }

    #[test]
    fn processes_of_one_node_are_no_strangers_and_the_worst_node_counts() {
        let quiet = || process("a", 1, 1.0, 0.0, &[1.0, 1.0]);
        assert_eq!(losses(&[quiet(), quiet()]), [0.0; 4]);
        let samples = [quiet(), process("b", 1, 0.7, 0.3, &[1.0]), quiet()];
        assert_eq!((losses(&samples), usage_of(&samples).cpu_seconds), ([30.0, 29.0, 0.0, 0.0], Some(2.7)));
    }

    #[test]
    fn an_overloaded_machine_counts_even_if_the_run_kept_its_core() {
        let overload = |runnable, busy: &[f64]| {
            let samples = changed(process("a", 1, 1.0, 0.0, busy), |node| node.runnable = runnable);
            usage_of(&samples).disturbance.unwrap().overload
        };
        assert_eq!([overload(4, &[1.0, 1.0]), overload(2, &[1.0, 1.0]), overload(4, &[1.0, 0.1])], [0.5, 0.0, 0.0]);
    }

    #[test]
    fn stolen_time_counts_beyond_its_rounding() {
        let stolen = |seconds| move |node: &mut NodeSample| node.cores.get_mut(&1).unwrap().stolen = seconds;
        assert_eq!(losses(&changed(process("a", 2, 1.8, 0.0, &[1.0, 0.8]), stolen(0.2)))[2], 19.0);
        assert_eq!(losses(&changed(process("a", 2, 2.0, 0.0, &[1.0, 1.0]), stolen(0.01)))[2], 0.0);
    }

    #[test]
    fn stolen_time_counts_only_on_a_ranks_core_and_is_unknown_where_it_is_not_reported() {
        let on_spare_core = |node: &mut NodeSample| node.cores.get_mut(&1).unwrap().stolen = 0.5;
        assert_eq!(losses(&changed(process("a", 1, 1.0, 0.0, &[1.0, 0.2]), on_spare_core)), [0.0; 4]);
        let unreported = changed(process("a", 1, 1.0, 0.0, &[1.0]), |node| node.is_steal_known = false);
        assert_eq!(usage_of(&unreported).disturbance.unwrap().stolen, None);
    }

    #[test]
    fn one_node_without_counters_leaves_the_run_unknown() {
        let mut blind = process("b", 1, 1.0, 0.0, &[1.0]);
        blind.process.as_mut().unwrap().node = None;
        assert_eq!(usage_of(&[process("a", 1, 1.0, 0.0, &[1.0]), blind]).disturbance, None);
    }
}
