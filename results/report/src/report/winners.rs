//! The fastest engine of each scenario and rank count.

use std::collections::{HashMap, HashSet};

use lapdes_results::Series;
use lapdes_results::group::group_by;
use lapdes_results::internal::{Clock, Table, mean_by_rounds};
use lapdes_results::units::{count, significant};

use super::entries::Labels;
use super::selection::{MachineReport, by_scenario};
use crate::places::Places;

pub fn table(report: &MachineReport<'_>) -> Table {
    let mut rows = Vec::new();
    let faulty = report.faults.iter().map(|fault| &fault.point);
    let doubted = report.latest.iter().filter(|one| one.doubt_about_clock().is_some()).map(|one| &one.point);
    let unsound: HashSet<_> = faulty.chain(doubted).map(|point| (&*point.setup.scenario, &point.engine)).collect();
    for (scenario, series) in by_scenario(&report.latest) {
        let eligible =
            series.into_iter().filter(|one| one.has_digest() && !unsound.contains(&(scenario, &one.point.engine)));
        let mut by_ranks = group_by(eligible, |one| (one.setup().ranks, one.setup().on_nodes()));
        by_ranks.sort_by(|one, other| one.0.cmp(&other.0));
        for ((ranks, on_nodes), series) in by_ranks {
            let oversubscribed =
                if series.iter().any(|one| one.typical().oversubscribed) { " (oversubscribed)" } else { "" };
            rows.push(
                [vec![scenario.to_owned(), format!("{ranks}{on_nodes}{oversubscribed}")], winner_cells(&series)]
                    .concat(),
            );
        }
    }
    Table::new(&["scenario", "ranks", "fastest", "lead", "events/s", "points won"], 4, rows)
}

/// Engines are ranked on the points that all of them ran undisturbed and for long enough, so that none gains by missing a hard one.
fn winner_cells(series: &[&Series]) -> Vec<String> {
    let labels = Labels::among(series);
    let engines = group_by(series.iter().copied(), |one| labels.of(one));
    let points = group_by(series.iter().copied(), |one| &one.point.settings);
    let mut common: HashMap<_, _> = points.into_iter().filter(|(_, runs)| runs.len() == engines.len()).collect();
    let lack = match common.values().flatten().find(|one| !one.is_timed_well()) {
        None => "no point that all engines ran",
        Some(_) if common.values().all(|runs| runs.iter().any(|one| one.typical().is_too_short())) => {
            "runs too short to time"
        }
        Some(_) => "inconclusive: runs were disturbed",
    };
    common.retain(|_, runs| runs.iter().all(|one| one.is_timed_well()));
    if common.is_empty() {
        return ["–", lack, "–", "–"].map(str::to_owned).to_vec();
    }
    let mean_rate = |runs: &[&Series]| {
        let counted = runs.iter().filter(|one| common.contains_key(&one.point.settings));
        mean_by_rounds(&counted.map(|&one| (1.0 / common.len() as f64, one)).collect::<Vec<_>>(), Clock::Run)
    };
    let rates = Vec::from_iter(engines.iter().map(|(_, runs)| mean_rate(runs)));
    let places = Places::of(&rates);
    let (first, rate) = (engines[places.order[0]].0.as_str(), rates[places.order[0]]);
    let fastest = Vec::from_iter(places.tied_with(places.order[0]).into_iter().map(|index| engines[index].0.as_str()));
    let lead = match places.order.get(1) {
        None => "no rival".to_owned(),
        Some(_) if fastest.len() > 1 => "a tie".to_owned(),
        Some(&second) => {
            let caveat = if places.place(second).is_some() { "" } else { ", which cannot be judged from one repeat" };
            format!("{}× {}{caveat}", significant(rate.over(rates[second]).mean.exp()), engines[second].0)
        }
    };
    let is_won = |runs: &&Vec<&Series>| {
        let best = runs.iter().max_by(|a, b| a.log_rate().mean.total_cmp(&b.log_rate().mean));
        best.is_some_and(|best| labels.of(best) == first)
    };
    let won = format!("{} of {}", common.values().filter(is_won).count(), common.len());
    vec![fastest.join(", "), lead, count(rate.mean.exp()), if fastest.len() > 1 { "–".to_owned() } else { won }]
}
