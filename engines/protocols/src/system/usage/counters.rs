//! Reads Linux's counters of processor time. Elsewhere, and wherever a file is missing, the answer is `None`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::read_to_string;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::system::cores::{CoreId, affinity, physical_core};

/// The unit of `/proc/stat`, on every architecture that Rust supports.
pub const TICK_SECONDS: f64 = 0.01;

/// The seconds in which a logical core ran no process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CoreTimes {
    /// Idle, or serving interrupts, which may be those of the run's own messages.
    pub unused: f64,
    pub stolen: f64,
}

/// The cores that this thread may run on, and the other hardware threads of their physical cores.
pub struct Cores {
    pub times: BTreeMap<CoreId, CoreTimes>,
    pub allowed: Vec<CoreId>,
    /// The threads that run or wait to, at this instant. It is 0 unless all of the machine's cores are allowed.
    pub runnable: u32,
    /// Some hypervisors never tell what they take, and their guests' counters stay at zero.
    pub is_steal_known: bool,
}

impl Cores {
    pub fn read() -> Option<Self> {
        let stat = read_to_string("/proc/stat").ok()?;
        let (mut times, allowed) = (parse_core_times(&stat), affinity::allowed()?);
        let are_all = times.keys().all(|core| allowed.contains(core));
        let runnable = stat.lines().find_map(|line| line.strip_prefix("procs_running ")?.parse().ok());
        let is_steal_known = times.values().any(|times| times.stolen > 0.0) || has_no_hypervisor();
        let physical_cores: BTreeSet<_> = allowed.iter().copied().map(physical_core).collect();
        times.retain(|&core, _| physical_cores.contains(&physical_core(core)));
        let runnable = runnable.filter(|_| are_all).unwrap_or(0);
        (!times.is_empty()).then_some(Self { times, allowed, runnable, is_steal_known })
    }
}

/// Only x86 has a flag that tells.
fn has_no_hypervisor() -> bool {
    #[cfg(target_arch = "x86_64")]
    return std::arch::x86_64::__cpuid(1).ecx >> 31 == 0;
    #[cfg(not(target_arch = "x86_64"))]
    false
}

fn parse_core_times(stat: &str) -> BTreeMap<CoreId, CoreTimes> {
    let parse = |line: &str| {
        let (core, ticks) = line.strip_prefix("cpu")?.split_once(' ')?;
        let ticks: Vec<f64> = ticks.split_whitespace().map_while(|ticks| ticks.parse().ok()).collect();
        let [_user, _nice, _system, idle, io_wait, interrupts, soft_interrupts, stolen, ..] = ticks[..] else {
            return None;
        };
        let unused = (idle + io_wait + interrupts + soft_interrupts) * TICK_SECONDS;
        // A sandbox such as gVisor shows only zeros.
        let is_counted = ticks.iter().any(|&ticks| ticks > 0.0);
        is_counted.then_some((core.parse().ok()?, CoreTimes { unused, stolen: stolen * TICK_SECONDS }))
    };
    stat.lines().filter_map(parse).collect()
}

/// Names the running kernel. Containers on one machine have it in common, as they have its cores.
pub fn boot_id() -> String {
    read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default()
}

/// The seconds that a thread has run, and those that it has been runnable but not running.
#[derive(Clone, Copy)]
pub struct ThreadTimes {
    pub running: f64,
    pub run_queue: f64,
}

impl ThreadTimes {
    pub const OWN: &str = "thread-self";

    /// `task` is the thread's folder in `/proc`.
    pub fn read(task: &str) -> Option<Self> {
        let statistics = read_to_string(format!("/proc/{task}/schedstat")).ok()?;
        let mut seconds =
            statistics.split_whitespace().map(|nanoseconds| Some(nanoseconds.parse::<f64>().ok()? * 1e-9));
        Some(Self { running: seconds.next()??, run_queue: seconds.next()?? })
    }
}

/// For each thread of `process`: the letter of its state, and the core that it was last on.
pub fn thread_states(process: u32) -> impl Iterator<Item = (char, CoreId)> {
    const FIELDS_FROM_STATE_TO_CORE: usize = 35;
    let state = |thread: std::fs::DirEntry| {
        let stat = read_to_string(thread.path().join("stat")).ok()?;
        // The fields follow the name, which may itself hold brackets and spaces.
        let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
        Some((fields.next()?.chars().next()?, fields.nth(FIELDS_FROM_STATE_TO_CORE)?.parse().ok()?))
    };
    std::fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten().filter_map(state)
}

/// The seconds for which the quotas of this process's cgroup, and of those above it, have held it back.
pub fn throttled_seconds() -> Option<f64> {
    throttled_under(Path::new("/sys/fs/cgroup"), &read_to_string("/proc/self/cgroup").ok()?)
}

fn throttled_under(root: &Path, membership: &str) -> Option<f64> {
    let own_groups = membership.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let has_quotas = controllers.is_empty() || controllers.split(',').any(|controller| controller == "cpu");
        has_quotas.then(|| (root.join(controllers), Path::new(group.trim_start_matches('/'))))
    });
    // Inside a container the mount's root is the process's own group, and the folders between do not exist.
    let folders = own_groups.flat_map(|(mount, group)| group.ancestors().map(move |group| mount.join(group)));
    let throttled = folders.filter_map(|folder| parse_throttled(&read_to_string(folder.join("cpu.stat")).ok()?));
    throttled.reduce(|sum, seconds| sum + seconds)
}

fn parse_throttled(statistics: &str) -> Option<f64> {
    statistics.lines().find_map(|line| match line.split_once(' ')? {
        ("throttled_usec", microseconds) => Some(microseconds.parse::<f64>().ok()? * 1e-6),
        ("throttled_time", nanoseconds) => Some(nanoseconds.parse::<f64>().ok()? * 1e-9),
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cores_are_read_without_the_total_and_without_a_sandboxs_zeros() {
        let times =
            parse_core_times("cpu  9 9 9 9 9 9 9 9 0 0\ncpu3 1 2 3 40 30 20 10 200 0 0\ncpu4 0 0 0 0 0 0 0 0\nintr 5");
        assert_eq!(times, BTreeMap::from([(3, CoreTimes { unused: 1.0, stolen: 2.0 })]));
    }

    #[test]
    fn throttling_is_summed_up_the_hierarchy_of_either_cgroup_version() {
        let root = std::env::temp_dir().join(format!("lapdes-cgroups-{}", std::process::id()));
        for (group, statistics) in [
            ("job/step", "nr_throttled 7\nthrottled_usec 250000\n"),
            ("job", "throttled_usec 500000\n"),
            ("cpu,cpuacct", "throttled_time 2000000000\n"),
        ] {
            std::fs::create_dir_all(root.join(group)).unwrap();
            std::fs::write(root.join(group).join("cpu.stat"), statistics).unwrap();
        }
        let found = ["0::/job/step", "3:cpuset:/job\n2:cpu,cpuacct:/docker/abc", "0::/other"]
            .map(|membership| throttled_under(&root, membership));
        std::fs::remove_dir_all(root).unwrap();
        assert_eq!(found, [Some(0.75), Some(2.0), None]);
    }
}
