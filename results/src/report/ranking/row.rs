//! One entry of the ranking, and its score.

use std::collections::{HashMap, HashSet};

use crate::group::{distinct, group_by};
use crate::point::Workload;
use crate::series::{Clock, mean_by_rounds};
use crate::statistics::LogEstimate;
use crate::{Gap, Series};

pub struct Row<'a> {
    pub label: String,
    /// Its series and the baseline's, for each workload that it is scored on.
    pub pairings: Vec<Pairing<'a>>,
    pub faults: Vec<&'a Gap>,
    /// For each workload where it met the time limit: the logarithm of the most that its ratio can be.
    pub bounds: Vec<(Workload<'a>, f64)>,
    /// Its points whose clocks are in doubt.
    pub doubted: Vec<&'a Series>,
    /// Why it gets no place in the ranking, if it gets none.
    pub disqualification: Option<String>,
}

#[derive(Clone, Copy)]
pub struct Pairing<'a> {
    pub own: &'a Series,
    pub baseline: &'a Series,
}

impl<'a> Pairing<'a> {
    pub fn workload(&self) -> Workload<'a> {
        self.own.point.workload()
    }

    pub fn is_too_short(&self) -> bool {
        self.own.typical().is_too_short()
    }

    pub fn is_disturbed(&self) -> bool {
        self.own.is_disturbed() || self.baseline.is_disturbed()
    }

    pub fn log_ratio(&self) -> f64 {
        self.own.log_rate().mean - self.baseline.log_rate().mean
    }
}

impl<'a> Row<'a> {
    pub fn new(
        label: String,
        mut pairings: Vec<Pairing<'a>>,
        faults: Vec<&'a Gap>,
        baselines: &HashMap<Workload<'a>, &'a Series>,
    ) -> Self {
        let finished: HashMap<_, _> = pairings.iter().map(|one| (one.workload(), one.own.setup().ranks)).collect();
        let bound = |(workload, faults): (Workload<'a>, Vec<&Gap>)| {
            let widest = faults.into_iter().max_by_key(|fault| fault.setup.ranks)?;
            let is_scored = finished.get(&workload).is_none_or(|&ranks| ranks < widest.setup.ranks);
            // A time limit covers set-up, so the baseline's time must too.
            let ratio = baselines.get(&workload)?.typical().seconds_with_setup() / widest.slower_than_seconds?;
            is_scored.then(|| (workload, ratio.ln()))
        };
        let by_workload = group_by(faults.iter().copied(), |fault| fault.point.workload());
        let bounds: Vec<_> = by_workload.into_iter().filter_map(bound).collect();
        let bounded: HashSet<_> = bounds.iter().map(|&(workload, _)| workload).collect();
        pairings.retain(|pairing| !bounded.contains(&pairing.workload()));
        Self { label, pairings, faults, bounds, doubted: Vec::new(), disqualification: None }
    }

    pub fn scenarios(&self) -> Vec<&'a str> {
        distinct(self.pairings.iter().map(|pairing| pairing.workload().0))
    }

    /// The mean logarithm of its own rates.
    pub fn rate(&self, clock: Clock) -> LogEstimate {
        self.mean(|pairing| pairing.own, clock)
    }

    pub fn score(&self, clock: Clock) -> Option<LogEstimate> {
        (!self.pairings.is_empty()).then(|| self.rate(clock).over(self.mean(|pairing| pairing.baseline, clock)))
    }

    /// The mean logarithm of one side's rates, in which every scenario weighs the same.
    fn mean(&self, side: fn(&Pairing<'a>) -> &'a Series, clock: Clock) -> LogEstimate {
        let scenarios = group_by(&self.pairings, |pairing| pairing.workload().0);
        let mut weighted = Vec::new();
        for (_, points) in &scenarios {
            let weight = 1.0 / (scenarios.len() * points.len()) as f64;
            weighted.extend(points.iter().map(|pairing| (weight, side(pairing))));
        }
        mean_by_rounds(&weighted, clock)
    }

    /// For each scenario, the mean logarithm of its ratios, in which a bound stands in for a point that was too slow.
    pub fn log_ratios(&self) -> Vec<(&'a str, f64)> {
        let measured = self.pairings.iter().map(|pairing| (pairing.workload(), pairing.log_ratio()));
        let scenarios = group_by(measured.chain(self.bounds.iter().copied()), |((scenario, _), _)| *scenario);
        let mean = |points: Vec<(_, f64)>| points.iter().map(|(_, log)| log).sum::<f64>() / points.len() as f64;
        scenarios.into_iter().map(|(scenario, points)| (scenario, mean(points))).collect()
    }
}
