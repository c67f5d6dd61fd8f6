//! The machines that a job's ranks are on, and whether it fits there.

use std::sync::LazyLock;

use lapdes_engines::{Rank, Room, available_memory};
use lapdes_results::units::{bytes, plural};
use lapdes_results::{Host, HostKind, Origin, Setup};
use serde::{Deserialize, Serialize};

use crate::address_space::Reserved;
use crate::{Failure, Outcome, Site};

#[derive(Clone, Serialize, Deserialize)]
pub struct Machine {
    pub host: Host,
    /// The MPI ranks on this machine. Each is a process, which may hold several threads.
    pub ranks: Vec<Rank>,
    pub room: Room,
}

/// The machines of a job, starting with that of the root rank.
#[derive(Clone, Serialize, Deserialize)]
pub struct Machines(pub Vec<Machine>);

pub static THIS_HOST: LazyLock<Host> = LazyLock::new(Host::detect);

impl Machines {
    /// This machine, with all the ranks.
    pub fn here(ranks: u32) -> Self {
        Self(vec![Machine { host: THIS_HOST.clone(), ranks: (0..ranks).map(Rank).collect(), room: Room::detect() }])
    }

    /// The machines that hold the first `ranks` ranks, with only those ranks.
    pub fn of_first(&self, ranks: u32) -> Self {
        let mut machines = self.0.clone();
        machines.iter_mut().for_each(|machine| machine.ranks.retain(|rank| rank.0 < ranks));
        machines.retain(|machine| !machine.ranks.is_empty());
        Self(machines)
    }

    pub fn ranks(&self) -> u32 {
        self.0.iter().map(|machine| machine.ranks.len() as u32).sum()
    }

    pub fn cores(&self) -> u32 {
        self.0.iter().map(|machine| machine.host.available_cores).sum()
    }

    pub fn note_in_setup(&self, setup: &mut Setup, site: Site) {
        setup.nodes = self.0.len() as u32;
        setup.ranks_per_node =
            self.0.iter().map(|machine| machine.ranks.len() as u32 * site.threads_per_process).collect();
    }

    pub fn note_in_origin(&self, origin: &mut Origin) {
        origin.host = self.0[0].host.clone();
        origin.hosts = HostKind::of(self.0.iter().map(|machine| &machine.host));
    }

    /// Refuses an MPI job that needs `total` bytes in all, if any machine or process has too little memory for its
    /// share. `by_rank` gives each rank's need. It is slow, so it is called only if `total` exceeds some limit.
    pub fn check_room(&self, total: f64, reserved: Reserved, by_rank: impl FnOnce() -> Vec<f64>) -> Outcome {
        let holds_all =
            |room: Room| check_room(total, room.shared, "").and(check_address_space(total, reserved, room, "")).is_ok();
        if self.0.iter().all(|machine| holds_all(machine.room)) {
            return Ok(());
        }
        if let [only] = &self.0[..] {
            check_room(total, only.room.shared, &format!(" on {}", plural(only.ranks.len() as u64, "rank")))?;
        }
        let by_rank = by_rank();
        for Machine { host, ranks, room } in &self.0 {
            let needed = ranks.iter().map(|rank| by_rank[rank.index()]).sum();
            check_room(needed, room.shared, &format!(" for {} on {}", plural(ranks.len() as u64, "rank"), host.name))?;
            for rank in ranks {
                let place = format!(" for rank {rank}, whose address space is limited");
                check_address_space(by_rank[rank.index()], reserved, *room, &place)?;
            }
        }
        Ok(())
    }
}

/// Refuses work that needs more bytes than the memory available to this process.
pub fn check_memory(needed: f64) -> Outcome {
    check_room(needed, available_memory(), " on 1 rank")
}

/// Refuses a run whose ranks are the threads of one worker process.
pub fn check_memory_of_threads(needed: f64, reserved: Reserved, ranks: u32) -> Outcome {
    let (room, place) = (Room::detect(), format!(" on {}", plural(ranks, "rank")));
    check_room(needed, room.shared, &place)?;
    check_address_space(needed, reserved, room, &format!("{place}, whose address space is limited"))
}

fn check_address_space(needed: f64, reserved: Reserved, room: Room, place: &str) -> Outcome {
    check_room(needed + reserved.spare_capacity, room.each_process.map(|limit| reserved.left_of(limit)), place)
}

fn check_room(needed: f64, available: Option<u64>, place: &str) -> Outcome {
    let Some(available) = available.filter(|&available| needed > available as f64) else { return Ok(()) };
    let (needed, available) = (bytes(needed), bytes(available as f64));
    Err(Failure::BadInput(format!("this run needs about {needed} of memory{place}, but only {available} is available")))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two ranks on each of two machines.
    fn refusal(shared: u64, each_process: Option<u64>, by_rank: [f64; 4]) -> Option<String> {
        let machine = |name: &str, ranks: [u32; 2]| {
            let (mut host, mut room) = (Host::default(), Room::default());
            host.name = name.to_owned();
            room.shared = Some(shared);
            room.each_process = each_process;
            Machine { host, ranks: ranks.map(Rank).to_vec(), room }
        };
        let machines = Machines(vec![machine("a", [0, 2]), machine("b", [1, 3])]);
        machines
            .check_room(by_rank.iter().sum(), Reserved::default(), || by_rank.to_vec())
            .err()
            .map(|failure| failure.to_string())
    }

    #[test]
    fn each_machine_and_each_process_is_held_against_its_own_limit() {
        assert_eq!(refusal(512, None, [250.0; 4]), None);
        assert!(refusal(512, None, [10.0, 300.0, 10.0, 300.0]).unwrap().contains("2 ranks on b"));
        assert_eq!(refusal(4000, Some(1000), [279.0; 4]), None);
        assert!(refusal(4000, Some(1000), [10.0, 10.0, 1100.0, 10.0]).unwrap().contains("rank 2"));
    }
}
