//! Finds the wrong answers among points that did the same work.
//!
//! Points are grouped by their answer. If just one answer was verified against the reference, it is accepted.
//! Otherwise the engines vote. Each has one vote, whatever its rank counts and repeats. An answer is accepted if it has
//! more than half of the votes and no other has stronger evidence: a verified run outweighs a run of the sequential
//! engine, which outweighs any other. If no answer is accepted, all count as wrong, because ranking a wrong result is
//! worse than dropping a right one.

use std::collections::HashMap;

use crate::group::{distinct, group_by};
use crate::{Measurement, Series};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
    Unchecked,
    Sequential,
    Verified,
}

impl Evidence {
    fn of(series: &Series) -> Self {
        if series.is_verified() {
            Self::Verified
        } else if series.setup().engine == "sequential" {
            Self::Sequential
        } else {
            Self::Unchecked
        }
    }
}

/// Points with equal answers.
struct Group<'a> {
    /// Indices into the list of all series.
    members: Vec<usize>,
    /// Runs report different figures, so a newcomer must agree with one run for each set of figures.
    witnesses: Vec<&'a Measurement>,
    evidence: Evidence,
}

/// For each series in `all`, the reason why its answer is wrong, or `None` if nothing speaks against it.
pub fn cross_check(all: &[&Series]) -> Vec<Option<String>> {
    let mut verdicts = vec![None; all.len()];
    let with_digest = (0..all.len()).filter(|&index| all[index].has_digest());
    for (_, same_work) in group_by(with_digest, |&index| all[index].point.work.as_str()) {
        let groups = split_by_answer(all, &same_work);
        if groups.len() == 1 {
            continue;
        }
        let accepted = accepted(all, &groups);
        let engines = |group: &Group<'_>| {
            distinct(group.members.iter().map(|&index| all[index].setup().engine.as_str())).join(", ")
        };
        let engines: Vec<_> = groups.iter().map(engines).collect();
        let caveat = if accepted.is_some() { "" } else { ", and nothing shows which is right" };
        for (position, group) in groups.iter().enumerate().filter(|(position, _)| Some(*position) != accepted) {
            let opposing = accepted.unwrap_or(usize::from(position == 0));
            let difference =
                |own: &&Measurement| groups[opposing].witnesses.iter().find_map(|run| own.disagreement(run));
            let difference = group.witnesses.iter().find_map(difference).unwrap_or_default();
            let verdict = format!("it disagrees with other runs of {}, with {difference}{caveat}", engines[opposing]);
            group.members.iter().for_each(|&index| verdicts[index] = Some(verdict.clone()));
        }
    }
    verdicts
}

fn split_by_answer<'a>(all: &[&'a Series], members: &[usize]) -> Vec<Group<'a>> {
    let answer = |&&index: &&usize| {
        let run = &all[index].runs()[0];
        (run.digest.as_deref().map(str::to_ascii_lowercase), run.events)
    };
    let by_digest = group_by(members, answer).into_iter();
    by_digest.flat_map(|(_, alike)| split_by_counts(all, &alike)).collect()
}

fn split_by_counts<'a>(all: &[&'a Series], members: &[&usize]) -> Vec<Group<'a>> {
    let mut groups: Vec<Group<'a>> = Vec::new();
    for &&member in members {
        let run = &all[member].runs()[0];
        let agrees = |group: &&mut Group<'_>| group.witnesses.iter().all(|other| run.disagreement(other).is_none());
        let group = match groups.iter_mut().find(agrees) {
            Some(group) => group,
            None => {
                groups.push_mut(Group { members: Vec::new(), witnesses: Vec::new(), evidence: Evidence::Unchecked })
            }
        };
        group.members.push(member);
        group.evidence = group.evidence.max(Evidence::of(all[member]));
        if group.witnesses.iter().all(|witness| witness.reported_figures() != run.reported_figures()) {
            group.witnesses.push(run);
        }
    }
    groups
}

fn accepted(all: &[&Series], groups: &[Group<'_>]) -> Option<usize> {
    let best_evidence = groups.iter().map(|group| group.evidence).max()?;
    let candidates: Vec<_> = (0..groups.len()).filter(|&position| groups[position].evidence == best_evidence).collect();
    if let (Evidence::Verified, [only]) = (best_evidence, &candidates[..]) {
        return Some(*only);
    }
    let engine = |&index: &usize| &all[index].setup().engine;
    let mut points_of_engine = HashMap::<_, f64>::new();
    for index in groups.iter().flat_map(|group| &group.members) {
        *points_of_engine.entry(engine(index)).or_default() += 1.0;
    }
    let votes =
        |group: &Group<'_>| group.members.iter().map(|index| 1.0 / points_of_engine[engine(index)]).sum::<f64>();
    // The margin keeps rounding from breaking a tie.
    candidates.into_iter().find(|&position| votes(&groups[position]) > points_of_engine.len() as f64 / 2.0 + 1e-9)
}
