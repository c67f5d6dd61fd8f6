//! One score for each engine, and the heat map behind it.

use std::collections::HashMap;

use super::entrants::{Entrant, Workload, entrants};
use super::selection::Report;
use crate::group::{distinct, group_by};
use crate::page::{Cell, HeatMap};
use crate::series::mean_by_rounds;
use crate::statistics::{Noisy, TAIL};
use crate::units::{plural, significant};
use crate::{Gap, GapKind, Series, Table};

pub struct Ranking<'a> {
    /// Best first, and then those without a place.
    standings: Vec<Standing<'a>>,
    baseline: String,
    scenarios: Vec<&'a str>,
}

struct Standing<'a> {
    label: String,
    /// Its rate and the baseline's, at each workload that it is scored on.
    contests: Vec<Contest<'a>>,
    faults: Vec<&'a Gap>,
    /// Why it has no place.
    bar: Option<String>,
}

struct Contest<'a> {
    workload: Workload,
    own: &'a Series,
    baseline: &'a Series,
}

/// The mean logarithm of one side's rates, in which every scenario weighs the same.
fn mean<'a>(contests: &[&Contest<'a>], side: fn(&Contest<'a>) -> &'a Series) -> Noisy {
    let scenarios = group_by(contests, |contest| &contest.workload.0);
    let mut weighted = Vec::new();
    for (_, points) in &scenarios {
        let weight = 1.0 / (scenarios.len() * points.len()) as f64;
        weighted.extend(points.iter().map(|contest| (weight, side(contest))));
    }
    mean_by_rounds(&weighted)
}

fn score(contests: &[&Contest<'_>]) -> Option<Noisy> {
    let ratio = || mean(contests, |contest| contest.own).over(mean(contests, |contest| contest.baseline));
    (!contests.is_empty()).then(ratio)
}

impl<'a> Standing<'a> {
    fn all(&self) -> Vec<&Contest<'a>> {
        self.contests.iter().collect()
    }

    fn scenarios(&self) -> Vec<&str> {
        distinct(self.contests.iter().map(|contest| contest.workload.0.as_str()))
    }
}

impl<'a> Ranking<'a> {
    pub fn new(report: &Report<'a>) -> Self {
        let entrants = entrants(&report.latest);
        let baseline = choose_baseline(&entrants);
        let baselines: HashMap<_, _> = baseline.into_iter().flat_map(Entrant::on_most_ranks).collect();
        let mut standings = Vec::new();
        for entrant in &entrants {
            let contest = |(workload, own)| Some(Contest { baseline: baselines.get(&workload)?, workload, own });
            let engine = entrant.series[0].setup().engine_with_options();
            let faults = report.faults.iter().copied().filter(|fault| fault.setup.engine_with_options() == engine);
            standings.push(Standing {
                label: entrant.label.clone(),
                contests: entrant.on_most_ranks().into_iter().filter_map(contest).collect(),
                faults: faults.collect(),
                bar: (!entrant.series[0].has_digest()).then(|| "no digest".to_owned()),
            });
        }
        for (label, faults) in group_by(report.faults.iter().copied(), |fault| fault.setup.engine_with_options()) {
            if report.latest.iter().all(|series| series.setup().engine_with_options() != label) {
                standings.push(Standing { label, contests: Vec::new(), faults, bar: None });
            }
        }

        let setups = report.latest.iter().map(|series| series.setup());
        let setups = setups.chain(report.faults.iter().map(|fault| &fault.setup));
        let mut ranking = Self {
            standings,
            baseline: baseline.map_or("sequential".to_owned(), |entrant| entrant.label.clone()),
            scenarios: distinct(setups.map(|setup| setup.scenario.as_str())),
        };
        ranking.bar_the_faulty_and_the_absent();
        ranking.keep_common_workloads();
        let order = |standing: &Standing<'_>| score(&standing.all()).map_or(f64::MIN, |score| score.mean);
        ranking.standings.sort_by(|one, other| {
            let class = |standing: &Standing<'_>| (standing.bar.is_some(), !standing.faults.is_empty());
            class(one).cmp(&class(other)).then(order(other).total_cmp(&order(one)))
        });
        ranking
    }

    /// A scenario that the baseline alone ran is no contest, and nobody misses it.
    fn bar_the_faulty_and_the_absent(&mut self) {
        let rivals = self.standings.iter().filter(|standing| standing.label != self.baseline && standing.bar.is_none());
        let contested = distinct(rivals.flat_map(Standing::scenarios)).len();
        for standing in &mut self.standings {
            let ran = standing.scenarios().len();
            let wrong = standing.faults.iter().filter(|fault| fault.kind == GapKind::Wrong).count() as u64;
            let failed = standing.faults.len() as u64 - wrong;
            if wrong > 0 {
                standing.bar = Some(format!("WRONG at {}", plural(wrong, "point")));
            } else if failed > 0 {
                standing.bar = Some(format!("FAILED at {}", plural(failed, "point")));
            } else if ran == 0 {
                standing.bar = Some(format!("no workload in common with {}", self.baseline));
            } else if ran < contested && standing.bar.is_none() {
                standing.bar = Some(format!("ran {ran} of {}", plural(contested as u64, "scenario")));
            }
        }
    }

    /// Places are decided on the workloads that all contenders ran, so that none gains by missing a hard one.
    fn keep_common_workloads(&mut self) {
        let contenders = || self.standings.iter().filter(|standing| standing.bar.is_none());
        let workloads = contenders().flat_map(|standing| &standing.contests).map(|contest| contest.workload.clone());
        let entries: HashMap<_, _> = group_by(workloads, Workload::clone).into_iter().collect();
        let everyone = contenders().count();
        for standing in self.standings.iter_mut().filter(|standing| standing.bar.is_none()) {
            standing.contests.retain(|contest| entries[&contest.workload].len() == everyone);
            if standing.contests.is_empty() {
                standing.bar = Some("no workload that all engines ran".to_owned());
            }
        }
    }

    /// Bonferroni's allowance, so that the comparisons behind the places hold together.
    fn tail(&self) -> f64 {
        let contenders = self.standings.iter().filter(|standing| standing.bar.is_none()).count();
        TAIL / contenders.saturating_sub(1).max(1) as f64
    }

    /// An engine shares the place of the first of its group unless it is behind it beyond the noise.
    fn places(&self) -> Vec<(String, String)> {
        let contenders = self.standings.iter().filter(|standing| standing.bar.is_none());
        let rates: Vec<_> = contenders.map(|standing| mean(&standing.all(), |contest| contest.own)).collect();
        if rates.len() > 1 && rates.iter().any(|rate| rate.freedom < 1.0) {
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
        let row = |standing: &Standing<'_>| {
            let (place, remark) = match &standing.bar {
                None => places.next().unwrap_or_default(),
                Some(bar) => ("–".to_owned(), bar.clone()),
            };
            let score = score(&standing.all()).filter(|_| standing.faults.is_empty());
            let score = score.map(|score| score.estimate(self.tail()));
            let interval = score.and_then(|score| score.interval).filter(|_| standing.label != self.baseline);
            let span = |(lower, upper)| format!("{} to {}", significant(lower), significant(upper));
            let figures = [score.map(|score| significant(score.value)), interval.map(span)];
            let [score, interval] = figures.map(|figure| figure.unwrap_or("–".to_owned()));
            vec![place, standing.label.clone(), remark, score, interval]
        };
        Table::new(&["place", "engine", "", "score", "95% interval"], 3, self.standings.iter().map(row))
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
        let row = |&scenario: &&str| {
            (scenario.to_owned(), self.standings.iter().map(|standing| cell(standing, scenario)).collect())
        };
        HeatMap {
            corner: format!("rate against {}", self.baseline),
            columns: self.standings.iter().map(|standing| standing.label.clone()).collect(),
            rows: self.scenarios.iter().map(row).collect(),
        }
    }
}

/// The sequential engine with the fewest options; without one, the first engine that has a digest.
fn choose_baseline<'e, 'a>(entrants: &'e [Entrant<'a>]) -> Option<&'e Entrant<'a>> {
    entrants.iter().min_by_key(|entrant| {
        let first = entrant.series[0];
        (!first.has_digest(), first.setup().engine != "sequential", first.setup().options.len())
    })
}

fn cell(standing: &Standing<'_>, scenario: &str) -> Cell {
    let faults = standing.faults.iter().filter(|fault| fault.setup.scenario == scenario);
    if let Some(is_wrong) = faults.map(|fault| fault.kind == GapKind::Wrong).max() {
        return Cell::alarm(if is_wrong { "WRONG" } else { "FAILED" });
    }
    let contests: Vec<_> = standing.contests.iter().filter(|contest| contest.workload.0 == scenario).collect();
    let ranks = contests.iter().map(|contest| contest.own.setup().ranks).max().filter(|&ranks| ranks > 1);
    let note = ranks.map(|ranks| plural(ranks, "rank")).unwrap_or_default();
    score(&contests).map_or_else(Cell::empty, |score| Cell::ratio(score.mean.exp(), note))
}
