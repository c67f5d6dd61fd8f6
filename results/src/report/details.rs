//! A scenario's charts in detail: the paper's figure, each rank's time, and imbalance over time.

use super::axes::{self, Axes, Dimension};
use super::entries::Labels;
use super::notes::caveat_of_chart;
use super::protocols;
use crate::Series;
use crate::group::{distinct, group_by, positions};
use crate::page::{Axis, Chart, Mark, Sample};
use crate::units::plural;

/// The event rates as the La-pdes paper plots them: one chart for each engine, all on the same scale.
pub fn rates(scenario: &str, series: &[&Series]) -> Vec<Chart> {
    let Some(axes) = Axes::for_paper(scenario, series) else { return Vec::new() };
    let horizontal = axes.horizontal(series);
    let describe = |one: &&Series| axes::describe(&axes.others, one.setup());
    let styles = positions(distinct(series.iter().map(describe)));
    let rates = series.iter().flat_map(|one| [0.7, 1.4].map(|margin| margin * one.log_rate().mean.exp()));
    let y = Axis::log("events per second").including(rates);
    let panel = |(engine, runs): (String, Vec<&Series>)| {
        let mut chart = Chart::new(format!("Event rate of {engine}: {scenario}"), horizontal.axis.clone(), y.clone());
        chart = chart.with_caveat(caveat_of_chart(runs.iter().copied()));
        for (label, mut line) in group_by(runs, describe) {
            horizontal.sort(&mut line);
            let samples: Vec<_> = line.iter().map(|one| Sample::estimated(horizontal.x(one), one.rate())).collect();
            let style = styles[&label];
            chart = chart.plot("", style, protocols::mark(&line, &samples));
            chart = chart.plot(if label.is_empty() { &engine } else { &label }, style, Mark::JoinedDots(samples));
        }
        chart.named(format!("{scenario} rate of {engine}"))
    };
    let labels = Labels::among(series);
    group_by(series.iter().copied(), |one| labels.of(one)).into_iter().map(panel).collect()
}

/// Every engine's ranks side by side, for the longest-running point on the most ranks.
pub fn rank_times(series: &[&Series]) -> Option<Chart> {
    let timed = || series.iter().filter(|one| one.typical().per_rank.len() > 1);
    let shown = timed().max_by_key(|one| (one.setup().ranks, one.typical().run_seconds.to_bits()))?.setup();
    let runs: Vec<_> = timed()
        .filter(|one| (one.setup().ranks, &one.setup().parameters) == (shown.ranks, &shown.parameters))
        .collect();
    let (mut computing, mut waiting) = (Vec::new(), Vec::new());
    for (position, one) in runs.iter().enumerate() {
        let ranks = &one.typical().per_rank;
        let width = 0.8 / ranks.len() as f64;
        for (index, rank) in ranks.iter().enumerate() {
            let left = position as f64 - 0.4 + index as f64 * width;
            computing.push([(left, 0.0), (left + 0.9 * width, rank.busy_seconds)]);
            waiting.push([(left, rank.busy_seconds), (left + 0.9 * width, rank.busy_seconds + rank.wait_seconds)]);
        }
    }
    let scenario = &shown.scenario;
    let title = format!("Each rank's time: {scenario} at {}", axes::describe(&varying_and_ranks(series), shown));
    let labels = Labels::among(series);
    let engines = Axis::categories("", runs.iter().map(|one| labels.of(one)).collect());
    Some(
        Chart::new(title, engines, Axis::linear("seconds, with a bar for each rank"))
            .sideways()
            .named(format!("{scenario} time of each rank"))
            .plot("computing and messaging", 0, Mark::Boxes(computing))
            .plot("waiting", 1, Mark::Boxes(waiting)),
    )
}

/// Under adaptive placement: a chart for each engine's longest-running point on the most ranks.
pub fn imbalances(series: &[&Series]) -> Vec<Chart> {
    let adaptive = series.iter().copied().filter(|one| !one.typical().imbalance_over_time.is_empty());
    let panel = |(engine, runs): (String, Vec<&Series>)| {
        let shown = runs.into_iter().max_by_key(|one| (one.setup().ranks, one.typical().run_seconds.to_bits()))?;
        let stretches = &shown.typical().imbalance_over_time;
        let moves = stretches.iter().filter(|stretch| stretch.migrations > 0);
        let moved = plural(moves.clone().map(|stretch| stretch.migrations).fold(0, u64::saturating_add), "migration");
        let title =
            format!("Imbalance over time: {engine} at {}", axes::describe(&varying_and_ranks(series), shown.setup()));
        let curve = stretches.iter().map(|stretch| (stretch.time, stretch.imbalance)).collect();
        let dots = moves.map(|stretch| Sample::exact(stretch.time, stretch.imbalance)).collect();
        let chart = Chart::new(title, Axis::linear("simulated time"), Axis::linear("busiest rank over the mean"));
        let chart = chart.named(format!("{} imbalance of {engine}", shown.setup().scenario));
        Some(chart.plot("measured load", 0, Mark::Curve(curve)).plot(moved, 1, Mark::Dots(dots)))
    };
    let labels = Labels::among(series);
    group_by(adaptive, |one| labels.of(one)).into_iter().filter_map(panel).collect()
}

fn varying_and_ranks(series: &[&Series]) -> Vec<Dimension> {
    axes::varying(series)
        .into_iter()
        .filter(|dimension| *dimension != Dimension::Ranks)
        .chain([Dimension::Ranks])
        .collect()
}
