//! Finds out which machines an MPI job runs on, and what cores and memory they have.

use std::collections::{BTreeMap, BTreeSet};

use lapdes_protocols::system::cores::available_cores;
use lapdes_protocols::system::memory::Room;
use lapdes_protocols::system::process::proc_field;
use lapdes_protocols::{Error, Link, Rank};
use serde::{Deserialize, Serialize};

use crate::library::lock;

/// One machine of an MPI job.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Node {
    /// Its processor name in MPI.
    pub name: String,
    /// The ranks that run on it, in order.
    pub ranks: Vec<Rank>,
    /// The cores that they may use between them.
    pub cores: u32,
    /// The memory that was available to them when the job began.
    pub room: Room,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Hosts {
    /// The machines, in the order of their first ranks.
    pub nodes: Vec<Node>,
    /// The fewest cores that any rank has to itself. 0 means that some ranks share a core.
    pub cores_per_rank: u32,
    /// For each rank, its number among those with the same machine and cores.
    pub places: Vec<u32>,
}

/// What one rank reports about its machine.
#[derive(Serialize, Deserialize)]
struct RankView {
    host: String,
    /// The cores in the rank's affinity mask. It is empty if the system does not say.
    allowed_cores: Vec<u32>,
    usable_cores: u32,
    room: Room,
}

/// Collective: every rank learns the machines, cores and memory of all.
pub fn survey(link: &mut Link<'_>) -> Result<Hosts, Error> {
    let host = {
        let _guard = lock();
        mpi::environment::processor_name().unwrap_or_default()
    };
    let allowed_cores = proc_field("status", "Cpus_allowed_list:").and_then(|list| parse_core_list(&list));
    let views = link.gather(RankView {
        host,
        allowed_cores: allowed_cores.unwrap_or_default(),
        usable_cores: available_cores(),
        room: Room::detect(),
    })?;
    link.broadcast(Hosts::of(&views))
}

impl Hosts {
    fn of(views: &[RankView]) -> Self {
        let mut hosts = Self { cores_per_rank: u32::MAX, ..Self::default() };
        let mut by_host = BTreeMap::<&str, Vec<Rank>>::new();
        let mut sharers = BTreeMap::<(&str, &[u32]), u32>::new();
        for (rank, view) in (0..).map(Rank).zip(views) {
            by_host.entry(&view.host).or_default().push(rank);
            let sharers = sharers.entry((&view.host, &view.allowed_cores)).or_default();
            hosts.places.push(*sharers);
            *sharers += 1;
            hosts.cores_per_rank = hosts.cores_per_rank.min(view.usable_cores / *sharers);
        }
        for (name, ranks) in by_host {
            let own: Vec<_> = ranks.iter().map(|rank| &views[rank.index()]).collect();
            let mut room = own[0].room;
            room.each_process = own.iter().filter_map(|view| view.room.each_process).min();
            hosts.cores_per_rank = hosts.cores_per_rank.min((cores(&own) / ranks.len()) as u32);
            hosts.nodes.push(Node { name: name.to_owned(), cores: cores(&own) as u32, room, ranks });
        }
        hosts.nodes.sort_by_key(|node| node.ranks[0]);
        hosts
    }

    pub fn name_of(&self, rank: Rank) -> Option<&str> {
        let node = self.nodes.iter().find(|node| node.ranks.binary_search(&rank).is_ok())?;
        Some(&node.name)
    }
}

/// The number of cores that the ranks of one machine have between them. A launcher may pin each rank to one core, so
/// this is the union of their affinity masks, unless a quota allows fewer.
fn cores(ranks: &[&RankView]) -> usize {
    let allowed: BTreeSet<u32> = ranks.iter().flat_map(|view| view.allowed_cores.iter().copied()).collect();
    let under_quota =
        |view: &&&RankView| view.allowed_cores.is_empty() || (view.usable_cores as usize) < view.allowed_cores.len();
    ranks.iter().filter(under_quota).map(|view| view.usable_cores as usize).min().unwrap_or(allowed.len())
}

/// Reads a list such as `0-3,8`.
fn parse_core_list(list: &str) -> Option<Vec<u32>> {
    let mut cores = Vec::new();
    for range in list.split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        cores.extend(first.parse::<u32>().ok()?..=last.parse().ok()?);
    }
    Some(cores)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn view(host: &str, list: &str, usable_cores: u32) -> RankView {
        let allowed_cores = parse_core_list(list).unwrap();
        RankView { host: host.to_owned(), allowed_cores, usable_cores, room: Room::default() }
    }

    #[test]
    fn cores_are_the_union_of_the_masks_unless_a_quota_is_lower() {
        let view = |list, usable_cores| view("", list, usable_cores);
        assert_eq!(cores(&[&view("0", 1), &view("1", 1)]), 2);
        assert_eq!(cores(&[&view("3", 1), &view("3", 1)]), 1);
        assert_eq!(cores(&[&view("0-3,8", 5), &view("0-3,8", 5)]), 5);
        assert_eq!(cores(&[&view("0-63", 2), &view("0-63", 2)]), 2);
    }

    #[test]
    fn ranks_that_share_cores_get_different_ones_however_they_are_distributed() {
        let cyclic_over_nodes = Hosts::of(&["b", "a", "b", "a"].map(|host| view(host, "0-1", 2)));
        assert_eq!((cyclic_over_nodes.places.as_slice(), cyclic_over_nodes.cores_per_rank), (&[0, 0, 1, 1][..], 1));
        assert_eq!(cyclic_over_nodes.nodes[0].ranks, [Rank(0), Rank(2)]);
        assert_eq!(cyclic_over_nodes.name_of(Rank(3)), Some("a"));

        let cyclic_over_sockets = Hosts::of(&["0-1", "2-3", "0-1", "2-3"].map(|socket| view("a", socket, 2)));
        assert_eq!(cyclic_over_sockets.places, [0, 0, 1, 1]);
    }

    #[test]
    fn two_ranks_pinned_to_one_core_are_oversubscribed_whatever_the_others_have() {
        assert_eq!(Hosts::of(&[view("a", "0", 1), view("a", "0", 1), view("a", "1-7", 7)]).cores_per_rank, 0);
    }
}
