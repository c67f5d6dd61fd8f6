//! The machine's cores as Linux numbers them, and where a rank starts among them. Elsewhere nothing is known.

use std::collections::BTreeMap;
use std::sync::LazyLock;

/// A logical core, which is one hardware thread of a physical core.
pub type CoreId = u32;

/// The cores that this process may use, within its affinity mask and cgroup quota.
pub fn available_cores() -> u32 {
    std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32)
}

/// The first of the hardware threads that share a physical core with `core`.
pub fn physical_core(core: CoreId) -> CoreId {
    static FIRST_SIBLINGS: LazyLock<BTreeMap<CoreId, CoreId>> = LazyLock::new(|| {
        let first_sibling = |folder: std::fs::DirEntry| {
            let core = folder.file_name().to_str()?.strip_prefix("cpu")?.parse().ok()?;
            let siblings = std::fs::read_to_string(folder.path().join("topology/thread_siblings_list")).ok()?;
            Some((core, siblings.trim().split([',', '-']).next()?.parse().ok()?))
        };
        std::fs::read_dir("/sys/devices/system/cpu").into_iter().flatten().flatten().filter_map(first_sibling).collect()
    });
    FIRST_SIBLINGS.get(&core).copied().unwrap_or(core)
}

/// Moves this thread, which is the rank at `place` among at most `ranks` that may use its cores, to a core that no other
/// of them gets. Ranks often start on the same core, and the scheduler can take longer to spread them out than a short
/// run lasts. The thread does not stay pinned, because two jobs on one machine would then compete for the same cores.
#[cfg(not(test))]
pub fn move_to_own_core(place: u32, ranks: u32) {
    let (Some(allowed), Some(current)) = (affinity::allowed(), affinity::current()) else { return };
    let own = share(&allowed, physical_core, place as usize, ranks as usize);
    // A near core probably has the same memory and cache.
    affinity::allow(&Vec::from_iter(own.iter().copied().min_by_key(|core| core.abs_diff(current))));
    if own.len() > 1 {
        // The scheduler knows the load, and wakes a thread on an idle core if it may.
        affinity::allow(&own);
        std::thread::sleep(std::time::Duration::from_micros(1));
    }
    affinity::allow(&allowed);
}

/// Deals the `allowed` cores out to `ranks` ranks, and gives those of the one at `place`. Ranks share a physical core only
/// if they outnumber those, and a hardware thread only if they outnumber these too.
fn share(allowed: &[CoreId], physical_core: impl Fn(CoreId) -> CoreId, place: usize, ranks: usize) -> Vec<CoreId> {
    let mut by_physical_core = BTreeMap::<_, Vec<_>>::new();
    allowed.iter().for_each(|&core| by_physical_core.entry(physical_core(core)).or_default().push(core));
    let count = by_physical_core.len();
    let threads = by_physical_core.into_values();
    if ranks <= count {
        return threads.skip(place % count).step_by(ranks).flatten().collect();
    }
    let mut first_threads_first: Vec<_> = threads.flat_map(|threads| threads.into_iter().enumerate()).collect();
    first_threads_first.sort_unstable();
    Vec::from_iter(first_threads_first.get(place % allowed.len().max(1)).map(|&(_, core)| core))
}

/// The cores that the calling thread may run on, and the one that it is on.
#[cfg(target_os = "linux")]
pub(crate) mod affinity {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu};

    use super::CoreId;

    pub fn allowed() -> Option<Vec<CoreId>> {
        let allowed = sched_getaffinity(None).ok()?;
        Some((0..CpuSet::MAX_CPU).filter(|&core| allowed.is_set(core)).map(|core| core as CoreId).collect())
    }

    #[cfg(not(test))]
    pub fn allow(cores: &[CoreId]) {
        let mut mask = CpuSet::new();
        cores.iter().for_each(|&core| mask.set(core as usize));
        let _ = rustix::thread::sched_setaffinity(None, &mask);
    }

    pub fn current() -> Option<CoreId> {
        sched_getcpu().try_into().ok()
    }
}

#[cfg(not(target_os = "linux"))]
pub(crate) mod affinity {
    use super::CoreId;

    pub fn allowed() -> Option<Vec<CoreId>> {
        None
    }

    #[cfg(not(test))]
    pub fn allow(_: &[CoreId]) {}

    pub fn current() -> Option<CoreId> {
        None
    }
}

#[test]
fn ranks_get_physical_cores_of_their_own_however_hardware_threads_are_numbered() {
    let shares = |physical_core: fn(CoreId) -> CoreId, ranks: usize| {
        Vec::from_iter((0..ranks).map(|place| share(&[0, 1, 2, 3, 4, 5, 6, 7], physical_core, place, ranks)))
    };
    let (adjacent, apart) = (|core| core & !1, |core| core % 4);
    assert_eq!(shares(adjacent, 2), [[0, 1, 4, 5], [2, 3, 6, 7]]);
    assert_eq!(shares(apart, 2), [[0, 4, 2, 6], [1, 5, 3, 7]]);
    assert_eq!(shares(adjacent, 4), [[0, 1], [2, 3], [4, 5], [6, 7]]);
    assert_eq!(shares(adjacent, 10).concat(), [0, 2, 4, 6, 1, 3, 5, 7, 0, 2]);
}
