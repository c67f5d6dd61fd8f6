//! One score for each engine, and the heat map behind it. This file decides which engines and workloads count.

mod places;
mod row;
mod tables;

use std::collections::{HashMap, HashSet};

use row::{Pairing, Row};

use super::entries::{RankingEntry, entries};
use super::selection::Report;
use crate::group::{distinct, group_by};
use crate::series::Clock;
use crate::units::plural;
use crate::{Gap, GapKind};

const INCONCLUSIVE: &str = "inconclusive: runs were disturbed";

pub struct Ranking<'a> {
    /// The best first, followed by those that are disqualified.
    rows: Vec<Row<'a>>,
    baseline: String,
    scenarios: Vec<&'a str>,
    /// The workloads that decide no place, because some engine's runs of them were too short to time.
    short_workloads: usize,
    /// The same, because they were all disturbed.
    disturbed_workloads: usize,
}

impl<'a> Ranking<'a> {
    pub fn new(report: &Report<'a>) -> Self {
        let entries = entries(&report.latest);
        let baseline = choose_baseline(&entries, report.baseline);
        let baselines: HashMap<_, _> = baseline.into_iter().flat_map(RankingEntry::on_most_ranks).collect();
        let faults = group_by(report.faults.iter().copied(), |fault| &fault.point.engine);
        let faults_of: HashMap<_, _> = faults.iter().cloned().collect();
        let mut rows = Vec::new();
        for entry in &entries {
            let pairing = |(workload, own)| Some(Pairing { baseline: baselines.get(&workload)?, own });
            let pairings = entry.on_most_ranks().into_iter().filter_map(pairing).collect();
            let own_faults = faults_of.get(&entry.series[0].point.engine).cloned().unwrap_or_default();
            let mut row = Row::new(entry.label.clone(), pairings, own_faults, &baselines);
            row.doubted = entry.series.iter().copied().filter(|one| one.doubt_about_clock().is_some()).collect();
            row.disqualification = (!entry.series[0].has_digest()).then(|| "no digest".to_owned());
            rows.push(row);
        }
        let rated: HashSet<_> = report.latest.iter().map(|series| &series.point.engine).collect();
        for (label, faults) in faults.into_iter().filter(|(label, _)| !rated.contains(label)) {
            rows.push(Row::new(label.clone(), Vec::new(), faults, &baselines));
        }

        let setups = report.latest.iter().map(|series| series.setup());
        let setups = setups.chain(report.faults.iter().map(|fault| &fault.setup));
        let mut ranking = Self {
            rows,
            baseline: baseline.map_or("sequential".to_owned(), |entry| entry.label.clone()),
            scenarios: distinct(setups.map(|setup| setup.scenario.as_str())),
            short_workloads: 0,
            disturbed_workloads: 0,
        };
        ranking.disqualify_unsound();
        ranking.disqualify_incomplete();
        ranking.keep_common_workloads();
        ranking.sort();
        ranking
    }

    fn qualified(&self) -> impl Iterator<Item = &Row<'a>> + Clone {
        self.rows.iter().filter(|row| row.disqualification.is_none())
    }

    /// Disqualifies entries with a point that is wrong, failed or mistimed, and those that were never timed properly.
    fn disqualify_unsound(&mut self) {
        for row in &mut self.rows {
            let faults = |is: fn(&Gap) -> bool| row.faults.iter().filter(|fault| is(fault)).count();
            let findings = [
                ("WRONG", faults(|fault| fault.kind == GapKind::Wrong)),
                ("FAILED", faults(|fault| fault.slower_than_seconds.is_none())),
                ("clock in doubt", row.doubted.len()),
                ("slower than the time limit", row.faults.len()),
            ];
            if let Some((finding, points)) = findings.into_iter().find(|&(_, points)| points > 0) {
                row.disqualification = Some(format!("{finding} at {}", plural(points as u64, "point")));
            } else if row.pairings.is_empty() {
                row.disqualification = Some(format!("no workload in common with {}", self.baseline));
            } else if row.pairings.iter().all(Pairing::is_too_short) {
                row.disqualification.get_or_insert("too short to time".to_owned());
            } else if row.pairings.iter().all(Pairing::is_disturbed) {
                row.disqualification.get_or_insert(INCONCLUSIVE.to_owned());
                row.pairings.clear();
            }
        }
    }

    /// Disqualifies entries that missed a scenario. One that only the baseline ran does not count as missed.
    fn disqualify_incomplete(&mut self) {
        let others = self.qualified().filter(|row| row.label != self.baseline);
        let required = distinct(others.flat_map(Row::scenarios)).len();
        for row in self.rows.iter_mut().filter(|row| row.disqualification.is_none()) {
            let ran = row.scenarios().len();
            if ran < required {
                row.disqualification = Some(format!("ran {ran} of {}", plural(required as u64, "scenario")));
            }
        }
    }

    /// Places are decided on the workloads that all qualified entries ran undisturbed and for long enough, so that none
    /// gains by missing a hard one, or by luck.
    fn keep_common_workloads(&mut self) {
        let qualified = self.qualified().count();
        let by_workload = group_by(self.qualified().flat_map(|row| &row.pairings), |pairing| pairing.workload());
        let common = by_workload.into_iter().filter(|(_, pairings)| pairings.len() == qualified);
        let (short, timed): (Vec<_>, Vec<_>) =
            common.partition(|(_, pairings)| pairings.iter().any(|pairing| pairing.is_too_short()));
        let (disturbed, clean): (Vec<_>, Vec<_>) =
            timed.into_iter().partition(|(_, pairings)| pairings.iter().any(|pairing| pairing.is_disturbed()));
        let counted: HashSet<_> = clean.into_iter().map(|(workload, _)| workload).collect();
        (self.short_workloads, self.disturbed_workloads) = (short.len(), disturbed.len());
        let lack = match (self.short_workloads, self.disturbed_workloads) {
            (0, 0) => "no workload that all engines ran",
            (_, 0) => "no workload that all engines ran for long enough to time",
            _ => INCONCLUSIVE,
        };
        for row in self.rows.iter_mut().filter(|row| row.disqualification.is_none()) {
            row.pairings.retain(|pairing| counted.contains(&pairing.workload()));
            if row.pairings.is_empty() {
                row.disqualification = Some(lack.to_owned());
            }
        }
    }

    fn sort(&mut self) {
        let score = |row: &Row<'_>| row.score(Clock::Run).map_or(f64::MIN, |score| score.mean);
        let mut scored: Vec<_> = self.rows.drain(..).map(|row| (score(&row), row)).collect();
        let class = |row: &Row<'_>| (row.disqualification.is_some(), !row.faults.is_empty(), !row.doubted.is_empty());
        scored.sort_by(|one, other| class(&one.1).cmp(&class(&other.1)).then(other.0.total_cmp(&one.0)));
        self.rows = scored.into_iter().map(|(_, row)| row).collect();
    }
}

/// The one that is `wanted`, or else the sequential engine with the fewest options; without one, the first engine that has a digest and a sound clock.
fn choose_baseline<'e, 'a>(entries: &'e [RankingEntry<'a>], wanted: Option<&str>) -> Option<&'e RankingEntry<'a>> {
    entries.iter().min_by_key(|entry| {
        let first = entry.series[0];
        let is_doubted = entry.series.iter().any(|one| one.doubt_about_clock().is_some());
        let is_wanted = wanted.is_some_and(|name| name == entry.label || name == first.point.engine);
        (!is_wanted, is_doubted, !first.has_digest(), first.setup().engine != "sequential", first.setup().options.len())
    })
}
