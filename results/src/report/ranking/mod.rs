//! One score for each engine, and the heat map behind it.

use std::collections::HashMap;

use super::entries::{RankingEntry, Workload, entries};
use super::selection::Report;
use crate::group::{distinct, group_by};
use crate::page::{Cell, HeatMap};
use crate::series::mean_by_rounds;
use crate::statistics::{LogEstimate, TAIL};
use crate::units::{plural, significant};
use crate::{Gap, GapKind, Series, Table};

pub struct Ranking<'a> {
    /// The best first, followed by those that are disqualified.
    rows: Vec<Row<'a>>,
    baseline: String,
    scenarios: Vec<&'a str>,
}

struct Row<'a> {
    label: String,
    /// Its series and the baseline's, for each workload that it is scored on.
    pairings: Vec<Pairing<'a>>,
    faults: Vec<&'a Gap>,
    /// Why it gets no place in the ranking, if it gets none.
    disqualification: Option<String>,
}

struct Pairing<'a> {
    workload: Workload,
    own: &'a Series,
    baseline: &'a Series,
}

/// The mean logarithm of one side's rates, in which every scenario weighs the same.
fn mean<'a>(pairings: &[&Pairing<'a>], side: fn(&Pairing<'a>) -> &'a Series) -> LogEstimate {
    let scenarios = group_by(pairings, |pairing| &pairing.workload.0);
    let mut weighted = Vec::new();
    for (_, points) in &scenarios {
        let weight = 1.0 / (scenarios.len() * points.len()) as f64;
        weighted.extend(points.iter().map(|pairing| (weight, side(pairing))));
    }
    mean_by_rounds(&weighted)
}

fn score(pairings: &[&Pairing<'_>]) -> Option<LogEstimate> {
    let ratio = || mean(pairings, |pairing| pairing.own).over(mean(pairings, |pairing| pairing.baseline));
    (!pairings.is_empty()).then(ratio)
}

impl<'a> Row<'a> {
    fn all(&self) -> Vec<&Pairing<'a>> {
        self.pairings.iter().collect()
    }

    fn scenarios(&self) -> Vec<&str> {
        distinct(self.pairings.iter().map(|pairing| pairing.workload.0.as_str()))
    }
}

impl<'a> Ranking<'a> {
    pub fn new(report: &Report<'a>) -> Self {
        let entries = entries(&report.latest);
        let baseline = choose_baseline(&entries);
        let baselines: HashMap<_, _> = baseline.into_iter().flat_map(RankingEntry::on_most_ranks).collect();
        let mut rows = Vec::new();
        for entry in &entries {
            let pairing = |(workload, own)| Some(Pairing { baseline: baselines.get(&workload)?, workload, own });
            let engine = entry.series[0].setup().engine_with_options();
            let faults = report.faults.iter().copied().filter(|fault| fault.setup.engine_with_options() == engine);
            rows.push(Row {
                label: entry.label.clone(),
                pairings: entry.on_most_ranks().into_iter().filter_map(pairing).collect(),
                faults: faults.collect(),
                disqualification: (!entry.series[0].has_digest()).then(|| "no digest".to_owned()),
            });
        }
        for (label, faults) in group_by(report.faults.iter().copied(), |fault| fault.setup.engine_with_options()) {
            if report.latest.iter().all(|series| series.setup().engine_with_options() != label) {
                rows.push(Row { label, pairings: Vec::new(), faults, disqualification: None });
            }
        }

        let setups = report.latest.iter().map(|series| series.setup());
        let setups = setups.chain(report.faults.iter().map(|fault| &fault.setup));
        let mut ranking = Self {
            rows,
            baseline: baseline.map_or("sequential".to_owned(), |entry| entry.label.clone()),
            scenarios: distinct(setups.map(|setup| setup.scenario.as_str())),
        };
        ranking.disqualify_faulty_and_incomplete();
        ranking.keep_common_workloads();
        let order = |row: &Row<'_>| score(&row.all()).map_or(f64::MIN, |score| score.mean);
        ranking.rows.sort_by(|one, other| {
            let class = |row: &Row<'_>| (row.disqualification.is_some(), !row.faults.is_empty());
            class(one).cmp(&class(other)).then(order(other).total_cmp(&order(one)))
        });
        ranking
    }

    /// Disqualifies entries that have a wrong or failed point, or that missed a scenario. A scenario that only the
    /// baseline ran does not count as missed.
    fn disqualify_faulty_and_incomplete(&mut self) {
        let others = self.rows.iter().filter(|row| row.label != self.baseline && row.disqualification.is_none());
        let required = distinct(others.flat_map(Row::scenarios)).len();
        for row in &mut self.rows {
            let ran = row.scenarios().len();
            let wrong = row.faults.iter().filter(|fault| fault.kind == GapKind::Wrong).count() as u64;
            let failed = row.faults.len() as u64 - wrong;
            if wrong > 0 {
                row.disqualification = Some(format!("WRONG at {}", plural(wrong, "point")));
            } else if failed > 0 {
                row.disqualification = Some(format!("FAILED at {}", plural(failed, "point")));
            } else if ran == 0 {
                row.disqualification = Some(format!("no workload in common with {}", self.baseline));
            } else if ran < required && row.disqualification.is_none() {
                row.disqualification = Some(format!("ran {ran} of {}", plural(required as u64, "scenario")));
            }
        }
    }

    /// Places are decided on the workloads that all qualified entries ran, so that none gains by missing a hard one.
    fn keep_common_workloads(&mut self) {
        let qualified = || self.rows.iter().filter(|row| row.disqualification.is_none());
        let workloads = qualified().flat_map(|row| &row.pairings).map(|pairing| pairing.workload.clone());
        let by_workload: HashMap<_, _> = group_by(workloads, Workload::clone).into_iter().collect();
        let qualified_count = qualified().count();
        for row in self.rows.iter_mut().filter(|row| row.disqualification.is_none()) {
            row.pairings.retain(|pairing| by_workload[&pairing.workload].len() == qualified_count);
            if row.pairings.is_empty() {
                row.disqualification = Some("no workload that all engines ran".to_owned());
            }
        }
    }

    /// The tail probability with Bonferroni's correction, so that all comparisons behind the places hold
    /// simultaneously.
    fn tail(&self) -> f64 {
        let qualified = self.rows.iter().filter(|row| row.disqualification.is_none()).count();
        TAIL / qualified.saturating_sub(1).max(1) as f64
    }

    /// The place of each qualified entry, with a remark. An entry ties with the best of the current group of tied
    /// entries, unless it is significantly slower than that one; then it starts a new group.
    fn places(&self) -> Vec<(String, String)> {
        let qualified = self.rows.iter().filter(|row| row.disqualification.is_none());
        let rates: Vec<_> = qualified.map(|row| mean(&row.all(), |pairing| pairing.own)).collect();
        if rates.len() > 1 && rates.iter().any(|rate| rate.degrees_of_freedom < 1.0) {
            return vec![("–".to_owned(), "cannot be judged from one repeat".to_owned()); rates.len()];
        }
        let tail = self.tail();
        let mut leaders: Vec<usize> = Vec::new();
        for (index, &rate) in rates.iter().enumerate() {
            let leader = leaders.last().copied().unwrap_or(0);
            let is_behind = rates[leader].over(rate).estimate(tail).interval.is_some_and(|(lower, _)| lower > 1.0);
            leaders.push(if is_behind { index } else { leader });
        }
        let describe = |&leader: &usize| {
            let remark = match leaders.iter().filter(|&&other| other == leader).count() {
                1 if rates.len() == 1 => "no rival",
                1 => "",
                _ => "tie",
            };
            ((leader + 1).to_string(), remark.to_owned())
        };
        leaders.iter().map(describe).collect()
    }

    pub fn table(&self) -> Table {
        let mut places = self.places().into_iter();
        let cells = |row: &Row<'_>| {
            let (place, remark) = match &row.disqualification {
                None => places.next().unwrap_or_default(),
                Some(disqualification) => ("–".to_owned(), disqualification.clone()),
            };
            let score = score(&row.all()).filter(|_| row.faults.is_empty());
            let score = score.map(|score| score.estimate(self.tail()));
            let interval = score.and_then(|score| score.interval).filter(|_| row.label != self.baseline);
            let span = |(lower, upper)| format!("{} to {}", significant(lower), significant(upper));
            let figures = [score.map(|score| significant(score.value)), interval.map(span)];
            let [score, interval] = figures.map(|figure| figure.unwrap_or("–".to_owned()));
            vec![place, row.label.clone(), remark, score, interval]
        };
        Table::new(&["place", "engine", "", "score", "95% interval"], 3, self.rows.iter().map(cells))
    }

    pub fn method(&self) -> String {
        format!(
            "A score is the geometric mean, over scenarios, of an engine's rate against {}, on the most ranks that it \
             ran on. Engines that the noise cannot tell apart tie. Only an engine that is right everywhere, has a \
             digest and ran every scenario gets a place.",
            self.baseline
        )
    }

    pub fn heat_map(&self) -> HeatMap {
        let cells = |&scenario: &&str| (scenario.to_owned(), self.rows.iter().map(|row| cell(row, scenario)).collect());
        HeatMap {
            corner: format!("rate against {}", self.baseline),
            columns: self.rows.iter().map(|row| row.label.clone()).collect(),
            rows: self.scenarios.iter().map(cells).collect(),
        }
    }
}

/// The sequential engine with the fewest options; without one, the first engine that has a digest.
fn choose_baseline<'e, 'a>(entries: &'e [RankingEntry<'a>]) -> Option<&'e RankingEntry<'a>> {
    entries.iter().min_by_key(|entry| {
        let first = entry.series[0];
        (!first.has_digest(), first.setup().engine != "sequential", first.setup().options.len())
    })
}

fn cell(row: &Row<'_>, scenario: &str) -> Cell {
    let faults = row.faults.iter().filter(|fault| fault.setup.scenario == scenario);
    if let Some(is_wrong) = faults.map(|fault| fault.kind == GapKind::Wrong).max() {
        return Cell::alarm(if is_wrong { "WRONG" } else { "FAILED" });
    }
    let pairings: Vec<_> = row.pairings.iter().filter(|pairing| pairing.workload.0 == scenario).collect();
    let ranks = pairings.iter().map(|pairing| pairing.own.setup().ranks).max().filter(|&ranks| ranks > 1);
    let note = ranks.map(|ranks| plural(ranks, "rank")).unwrap_or_default();
    score(&pairings).map_or_else(Cell::empty, |score| Cell::ratio(score.mean.exp(), note))
}
