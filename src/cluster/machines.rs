//! The machines that a job's ranks are on, and whether it fits there.

use std::sync::LazyLock;

use lapdes_protocols::Rank;
use lapdes_protocols::system::memory::Room;
use lapdes_results::Setup;
use lapdes_results::internal::Host;
use lapdes_results::units::plural;
use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Result};
use crate::memory::{Reserved, check_address_space, check_room};
use crate::site::{Site, TransportKind};

/// One machine, with its part of a job.
#[derive(Clone, Serialize, Deserialize)]
pub struct HostShare {
    pub host: Host,
    /// The MPI ranks on this machine. Each is a process, which may hold several threads.
    pub ranks: Vec<Rank>,
    pub room: Room,
}

/// The machines of a job, starting with that of the root rank.
#[derive(Clone, Serialize, Deserialize)]
pub struct Machines(pub Vec<HostShare>);

pub static THIS_HOST: LazyLock<Host> = LazyLock::new(Host::detect);

impl Machines {
    /// This machine, with all the ranks.
    pub fn here(ranks: u32) -> Self {
        Self(vec![HostShare { host: THIS_HOST.clone(), ranks: (0..ranks).map(Rank).collect(), room: Room::detect() }])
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

    /// The site of the whole job, if the user's flags agree with it.
    pub fn site(&self, ranks: Option<u32>, transport: Option<TransportKind>, threads_per_process: u32) -> Result<Site> {
        let started = self.ranks().saturating_mul(threads_per_process);
        if let Some(asked) = ranks.filter(|&asked| asked != started) {
            return Err(Failure::BadInput(format!(
                "--ranks is {asked}, but this MPI job has {started}; under a launcher, leave --ranks out"
            )));
        }
        if transport == Some(TransportKind::Threads) {
            return Err(Failure::BadInput(
                "a launcher started this process, so its transport is mpi; for threads, start it directly".into(),
            ));
        }
        Site::new(started, Some(TransportKind::Mpi)).with_threads(threads_per_process)
    }

    pub fn note_in_setup(&self, setup: &mut Setup, site: Site) {
        setup.nodes = self.0.len() as u32;
        setup.ranks_per_node =
            self.0.iter().map(|machine| machine.ranks.len() as u32 * site.threads_per_process).collect();
    }

    /// Refuses an MPI job that needs `total` bytes in all, if any machine or process has too little memory for its
    /// share. `by_rank` gives each rank's need. It is slow, so it is called only if `total` exceeds some limit.
    pub fn check_room(&self, total: f64, reserved: Reserved, by_rank: impl FnOnce() -> Vec<f64>) -> Result {
        let holds_all =
            |room: Room| check_room(total, room.shared, "").and(check_address_space(total, reserved, room, "")).is_ok();
        if self.0.iter().all(|machine| holds_all(machine.room)) {
            return Ok(());
        }
        if let [only] = &self.0[..] {
            check_room(total, only.room.shared, &format!(" on {}", plural(only.ranks.len() as u64, "rank")))?;
        }
        let by_rank = by_rank();
        for HostShare { host, ranks, room } in &self.0 {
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
            HostShare { host, ranks: ranks.map(Rank).to_vec(), room }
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
