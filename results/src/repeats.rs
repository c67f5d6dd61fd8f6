//! Judges the repeats of a point, and the points that did the same work: a rate, or the reason why there is none.

use std::collections::HashMap;
use std::sync::Arc;

use crate::group::{distinct, group_by};
use crate::series::{Gap, GapKind, Platform, PointKey, SharedOrigin};
use crate::{Measurement, Series};

/// The records of one point from one platform and simulator, in the order in which they were written. A long history
/// has many thousands of these, so no vector in them keeps room to grow.
pub struct Repeats {
    pub point: Arc<PointKey>,
    pub platform: Arc<Platform>,
    /// That of the first record.
    pub origin: SharedOrigin,
    runs: Vec<Measurement>,
    failure: Option<Failure>,
    skip: Option<String>,
    remark: Option<String>,
    pub has_resumed_run: bool,
    /// Where in its file the last of them stands.
    pub last_record: u64,
}

pub struct Failure {
    pub reason: String,
    /// If it ran out of time, how much it had after its start-up.
    pub seconds_allowed: Option<f64>,
}

impl Repeats {
    pub fn new(point: Arc<PointKey>, platform: Arc<Platform>, origin: SharedOrigin) -> Self {
        let runs = Vec::with_capacity(1);
        Self {
            point,
            platform,
            origin,
            runs,
            failure: None,
            skip: None,
            remark: None,
            has_resumed_run: false,
            last_record: 0,
        }
    }

    pub fn add_run(&mut self, mut run: Measurement, is_resumed: bool) {
        run.per_rank.shrink_to_fit();
        run.sends_by_time.shrink_to_fit();
        self.runs.push(run);
        if is_resumed {
            self.has_resumed_run = true;
            self.clear_failure();
        }
    }

    /// For when `--resume` has run the point since it failed.
    pub fn clear_failure(&mut self) {
        let Some(Failure { reason, .. }) = self.failure.take() else { return };
        let note = if self.runs.is_empty() { &mut self.skip } else { &mut self.remark };
        *note = Some(format!("a repeat failed, and --resume ran it again: {reason}"));
    }

    /// A later time-out does not hide a crash.
    pub fn add_failure(&mut self, failure: Failure) {
        let has_crashed = self.failure.as_ref().is_some_and(|earlier| earlier.seconds_allowed.is_none());
        if !(has_crashed && failure.seconds_allowed.is_some()) {
            self.failure = Some(failure);
        }
    }

    pub fn add_skip(&mut self, reason: String) {
        if self.runs.is_empty() {
            self.skip = Some(reason);
        } else {
            self.remark = Some(format!("a later repeat was skipped: {reason}"));
        }
    }

    pub fn judge(mut self) -> Result<Series, Box<Gap>> {
        let Some(why) = self.why_unrated() else {
            return Ok(Series::new(self.point, self.platform, self.origin, self.runs, self.remark));
        };
        let slower_than_seconds = self.slower_than_seconds().filter(|_| why.0 == GapKind::Failed);
        let gap = Gap::new(self.point.clone(), self.platform.clone(), self.origin.whole(), why);
        self.runs.retain(|run| gap.kind == GapKind::Failed && run.verified == Some(true) && run.digest.is_some());
        let witness =
            (!self.runs.is_empty()).then(|| Series::new(self.point, self.platform, self.origin, self.runs, None));
        Err(Box::new(Gap { slower_than_seconds, witness, ..gap }))
    }

    fn why_unrated(&self) -> Option<(GapKind, String)> {
        let runs = &self.runs;
        let disagreement = runs.iter().find_map(|run| runs[0].disagreement(run));
        Some(if runs.iter().any(|run| run.verified == Some(false)) {
            (GapKind::Wrong, "a run failed verification".to_owned())
        } else if let Some(difference) = disagreement {
            (GapKind::Wrong, format!("its repeats disagree, with {difference}"))
        } else if runs.iter().any(|run| run.digest.is_some() != runs[0].digest.is_some()) {
            (GapKind::Wrong, "only some of its repeats have a digest".to_owned())
        } else if let Some(failure) = &self.failure {
            (GapKind::Failed, failure.reason.clone())
        } else if runs.iter().any(|run| run.events_per_second <= 0.0) {
            (GapKind::Skipped, "a run handled no events".to_owned())
        } else if runs.is_empty() {
            (GapKind::Skipped, self.skip.clone().unwrap_or_default())
        } else {
            return None;
        })
    }

    /// If another repeat finished in under half of the limit, the one that met the limit hung, and was not slow.
    fn slower_than_seconds(&self) -> Option<f64> {
        let limit = self.failure.as_ref()?.seconds_allowed.filter(|&seconds| seconds > 0.0)?;
        let quickest = self.runs.iter().map(Measurement::seconds_with_setup).fold(limit, f64::min);
        (quickest >= limit / 2.0).then_some(quickest)
    }
}

// Finds the wrong answers among points that did the same work.
//
// Points are grouped by their answer. If just one answer was verified against the reference, it is accepted.
// Otherwise the engines vote. Each has one vote, whatever its rank counts and repeats. An answer is accepted if it has
// more than half of the votes and no other has stronger evidence: a verified run outweighs a run of the sequential
// engine, which outweighs any other. If no answer is accepted, all count as wrong, because ranking a wrong result is
// worse than dropping a right one.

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
