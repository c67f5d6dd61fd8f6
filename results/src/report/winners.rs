//! The table that opens a report.

use std::collections::HashMap;

use super::{contestant, group_by};
use crate::Series;
use crate::page::Table;
use crate::statistics::{Noisy, TAIL};
use crate::units::{count, significant};

pub fn table(scenarios: &[(&str, Vec<&Series>)]) -> Table {
    let mut rows = Vec::new();
    for (scenario, series) in scenarios {
        let mut by_ranks = group_by(series, |series| series.setup().ranks);
        by_ranks.sort_by_key(|(ranks, _)| *ranks);
        for (ranks, series) in by_ranks {
            let crowded =
                if series.iter().any(|series| series.typical().oversubscribed) { " (oversubscribed)" } else { "" };
            rows.push([vec![(*scenario).to_owned(), format!("{ranks}{crowded}")], contest(&series)].concat());
        }
    }
    Table::new(&["scenario", "ranks", "fastest", "lead", "events/s", "points won"], 4, rows)
}

/// Engines are ranked on the points that all of them ran, so that none gains by missing a hard one.
fn contest(series: &[&Series]) -> Vec<String> {
    let engines = group_by(series, |one| contestant(one, series));
    let points = group_by(series, |one| one.setup().point(","));
    let common: Vec<_> = points.iter().filter(|(_, runs)| runs.len() == engines.len()).collect();
    let mean_rate = |runs: &[&Series]| {
        let by_point: HashMap<_, _> = runs.iter().map(|one| (one.setup().point(","), one.log_rate())).collect();
        Noisy::average(&common.iter().filter_map(|(point, _)| by_point.get(point).copied()).collect::<Vec<_>>())
    };
    let mut ranking: Vec<_> = engines.iter().map(|(name, runs)| (name, mean_rate(runs))).collect();
    ranking.sort_by(|a, b| b.1.mean.total_cmp(&a.1.mean));
    let Some(&(winner, rate)) = ranking.first().filter(|_| !common.is_empty()) else {
        return ["–", "no point that all engines ran", "–", "–"].map(str::to_owned).to_vec();
    };

    let lead = ranking.get(1).map_or("no rival".to_owned(), |&(second, their_rate)| {
        let lead = rate.over(their_rate).estimate(TAIL);
        let doubt = if lead.interval.is_some_and(|(lower, _)| lower > 1.0) { "" } else { ", within noise" };
        format!("{}× {second}{doubt}", significant(lead.value))
    });
    let fastest = |runs: &[&Series]| {
        runs.iter().max_by(|a, b| a.log_rate().mean.total_cmp(&b.log_rate().mean)).map(|best| contestant(best, series))
    };
    let won = common.iter().filter(|(_, runs)| fastest(runs).as_ref() == Some(winner)).count();
    vec![winner.clone(), lead, count(rate.mean.exp()), format!("{won} of {}", common.len())]
}
