//! Finds the wrong answers among points that did the same work.
//!
//! Each engine has one vote, whatever its rank counts and repeats. An answer stands if it has more
//! than half of the votes and no other answer has better witnesses. If none stands, all are wrong,
//! for to crown a wrong one is worse than to lose a right one.

use crate::Series;
use crate::group::{distinct, group_by};

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Witness {
    Unchecked,
    Sequential,
    Verified,
}

impl Witness {
    fn of(series: &Series) -> Self {
        if series.runs().iter().any(|run| run.verified == Some(true)) {
            Self::Verified
        } else if series.setup().engine == "sequential" {
            Self::Sequential
        } else {
            Self::Unchecked
        }
    }
}

/// For each of `all`, why it is wrong, if it is.
pub fn cross_check(all: &[&Series]) -> Vec<Option<String>> {
    let mut verdicts = vec![None; all.len()];
    let provable = (0..all.len()).filter(|&index| all[index].has_digest());
    for (_, same_work) in group_by(provable, |&index| all[index].setup().work()) {
        let camps = split_by_answer(all, &same_work);
        let right = camps.iter().position(|camp| stands(all, camp, &same_work));
        for (position, camp) in camps.iter().enumerate().filter(|(position, _)| Some(*position) != right) {
            let Some(rivals) = camps.get(right.unwrap_or(usize::from(position == 0))) else { continue };
            let engines = distinct(rivals.iter().map(|&index| all[index].setup().engine.as_str())).join(", ");
            let difference = all[camp[0]].runs()[0].disagreement(&all[rivals[0]].runs()[0]).unwrap_or_default();
            let doubt = if right.is_some() { "" } else { ", and nothing shows which is right" };
            for &index in camp {
                verdicts[index] = Some(format!("it disagrees with other runs of {engines}, with {difference}{doubt}"));
            }
        }
    }
    verdicts
}

fn split_by_answer(all: &[&Series], members: &[usize]) -> Vec<Vec<usize>> {
    let agree = |one: usize, other: usize| all[one].runs()[0].disagreement(&all[other].runs()[0]).is_none();
    let mut camps: Vec<Vec<usize>> = Vec::new();
    for &member in members {
        match camps.iter_mut().find(|camp| camp.iter().all(|&other| agree(member, other))) {
            Some(camp) => camp.push(member),
            None => camps.push(vec![member]),
        }
    }
    camps
}

fn stands(all: &[&Series], camp: &[usize], everyone: &[usize]) -> bool {
    let engines = group_by(everyone, |&&index| &all[index].setup().engine);
    let vote = |own: &Vec<&usize>| own.iter().filter(|index| camp.contains(index)).count() as f64 / own.len() as f64;
    let votes: f64 = engines.iter().map(|(_, own)| vote(own)).sum();
    let best_witness = |members: &[usize]| members.iter().map(|&index| Witness::of(all[index])).max();
    // The margin keeps rounding from breaking a tie.
    votes > engines.len() as f64 / 2.0 + 1e-9 && best_witness(camp) == best_witness(everyone)
}
