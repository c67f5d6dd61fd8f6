//! A scenario's charts in detail: the paper's figure, speed-up, each rank's time, and imbalance over time.

use std::collections::HashMap;

use super::axes::{self, Dimension, index_of};
use super::entries::Labels;
use super::protocols;
use crate::Series;
use crate::group::{distinct, group_by, positions};
use crate::page::{Axis, Chart, Mark, Sample};
use crate::statistics::TAIL;
use crate::units::plural;

const GREY: usize = 9;

/// The event rates as the La-pdes paper plots them: one chart for each engine, all on the same scale.
pub fn rates(scenario: &str, series: &[&Series]) -> Vec<Chart> {
    let (across, lines) = axes::choose(scenario, series);
    let ticks = across.values(series);
    let tick_positions = positions(&ticks);
    let colours = positions(distinct(series.iter().map(|one| axes::describe(&lines, one.setup()))));
    let rates = series.iter().flat_map(|one| [0.7, 1.4].map(|margin| margin * one.log_rate().mean.exp()));
    let (x, y) = (
        Axis::categories(across.title(series[0].setup()), ticks.clone()),
        Axis::log("events per second").including(rates),
    );
    let panel = |(engine, runs): (String, Vec<&Series>)| {
        let chart = Chart::new(format!("Event rate: {engine}"), x.clone(), y.clone());
        group_by(runs.iter().copied(), |one| axes::describe(&lines, one.setup())).into_iter().fold(
            chart,
            |chart, (label, mut line)| {
                let position = |one: &&Series| tick_positions[&across.value(one.setup())];
                line.sort_by_cached_key(position);
                let samples: Vec<_> =
                    line.iter().map(|one| Sample::estimated(position(one) as f64, one.rate())).collect();
                let colour = colours[&label];
                chart.plot("", colour, protocols::mark(&line, &samples)).plot(&label, colour, Mark::JoinedDots(samples))
            },
        )
    };
    let labels = Labels::among(series);
    group_by(series.iter().copied(), |one| labels.of(one)).into_iter().map(panel).collect()
}

/// A speed-up chart for each rank count. The baseline is the fastest configuration of the sequential engine, so that a
/// slow baseline cannot inflate the speed-up.
pub fn speedups(series: &[&Series], engines: &[String]) -> Vec<Chart> {
    let mut sequential: Vec<_> = series.iter().filter(|one| one.setup().engine == "sequential").collect();
    sequential.sort_by(|a, b| a.log_rate().mean.total_cmp(&b.log_rate().mean));
    let baselines: HashMap<_, _> = sequential.iter().map(|one| (&one.point.settings, one.log_rate())).collect();
    let parallel: Vec<_> = series
        .iter()
        .copied()
        .filter(|one| one.setup().ranks > 1 && baselines.contains_key(&one.point.settings))
        .collect();
    let dimensions: Vec<_> =
        axes::varying(&parallel).into_iter().filter(|dimension| *dimension != Dimension::Ranks).collect();
    let tick =
        |one: &Series| dimensions.iter().map(|dimension| dimension.value(one.setup())).collect::<Vec<_>>().join(" ");
    let ticks = distinct(parallel.iter().map(|one| tick(one)));
    let (tick_positions, labels) = (positions(&ticks), Labels::among(series));

    let panel = |(ranks, runs): (u32, Vec<&Series>)| {
        let title =
            dimensions.iter().map(|dimension| dimension.title(runs[0].setup())).collect::<Vec<_>>().join(" and ");
        let mut chart = Chart::new(
            format!("Speed-up on {}", plural(ranks, "rank")),
            Axis::categories(title, ticks.clone()),
            Axis::linear("over sequential"),
        );
        let mut caps: Vec<_> =
            runs.iter().filter_map(|one| Some((tick_positions[&tick(one)], one.typical().speedup_cap?))).collect();
        caps.sort_by_key(|(position, _)| *position);
        caps.dedup_by_key(|(position, _)| *position);
        let steps =
            caps.into_iter().flat_map(|(position, cap)| [-0.45, 0.45].map(|side| (position as f64 + side, cap)));
        chart = chart.plot("cap from skew and rank count", GREY, Mark::Dashes(steps.collect()));
        let contestants = group_by(runs.iter().copied(), |one| labels.of(one));
        for (place, (label, line)) in contestants.iter().enumerate() {
            let shift = 0.5 * ((place as f64 + 0.5) / contestants.len() as f64 - 0.5);
            let speedup = |one: &Series| one.log_rate().over(baselines[&one.point.settings]).estimate(TAIL);
            let samples =
                line.iter().map(|one| Sample::estimated(tick_positions[&tick(one)] as f64 + shift, speedup(one)));
            let colour = if engines.contains(label) { index_of(engines, label) } else { place };
            chart = chart.plot(label, colour, Mark::Dots(samples.collect()));
        }
        chart
    };
    group_by(parallel.iter().copied(), |one| one.setup().ranks).into_iter().map(panel).collect()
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
    let title = format!("Each rank's time at {}", axes::describe(&varying_and_ranks(series), shown));
    let labels = Labels::among(series);
    let engines = Axis::categories("a bar for each rank", runs.iter().map(|one| labels.of(one)).collect());
    Some(
        Chart::new(title, engines, Axis::linear("seconds"))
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
