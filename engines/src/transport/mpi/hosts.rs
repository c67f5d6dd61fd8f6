//! What the machines of an MPI job have to offer.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::process::proc_field;
use crate::{Error, Link, available_cores, available_memory};

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Hosts {
    /// On any one machine.
    pub oversubscribed: bool,
    pub available_memory: Option<u64>,
}

#[derive(Serialize, Deserialize)]
struct RankView {
    host: String,
    /// Empty where the system does not say.
    allowed_cores: Vec<u32>,
    usable_cores: u32,
    available_memory: Option<u64>,
}

pub fn survey(link: &mut Link<'_>) -> Result<Hosts, Error> {
    let views = link.gather(RankView {
        host: mpi::environment::processor_name().unwrap_or_default(),
        allowed_cores: proc_field("status", "Cpus_allowed_list:")
            .and_then(|list| parse_core_list(&list))
            .unwrap_or_default(),
        usable_cores: available_cores(),
        available_memory: available_memory(),
    })?;
    let mut by_host = BTreeMap::<&str, Vec<&RankView>>::new();
    for view in &views {
        by_host.entry(&view.host).or_default().push(view);
    }
    link.broadcast(Hosts {
        oversubscribed: by_host.values().any(|ranks| ranks.len() > cores(ranks)),
        available_memory: by_host.values().map(|ranks| ranks[0].available_memory).sum(),
    })
}

/// A launcher may pin each rank to one core, so no single rank can tell how many they have in all.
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

    #[test]
    fn cores_are_the_union_of_the_masks_unless_a_quota_is_lower() {
        let view = |list: &str, usable_cores| RankView {
            host: String::new(),
            allowed_cores: parse_core_list(list).unwrap(),
            usable_cores,
            available_memory: None,
        };
        assert_eq!(cores(&[&view("0", 1), &view("1", 1)]), 2);
        assert_eq!(cores(&[&view("3", 1), &view("3", 1)]), 1);
        assert_eq!(cores(&[&view("0-3,8", 5), &view("0-3,8", 5)]), 5);
        assert_eq!(cores(&[&view("0-63", 2), &view("0-63", 2)]), 2);
    }
}
