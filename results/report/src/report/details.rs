//! A scenario in detail: the paper's figure, each rank's time, imbalance over time, the trend from build to build, and
//! the table of all rates.

use std::collections::HashMap;

use lapdes_results::group::{distinct, group_by, positions};
use lapdes_results::internal::{LogEstimate, TAIL, Table};
use lapdes_results::units::{bytes, count, plural};
use lapdes_results::{Results, Series};

use super::annotations::caveat_of_chart;
use super::axes::{Axes, Dimension, Settings};
use super::entries::{Labels, Styles};
use super::{annotations, axes};
use crate::chart::{Axis, Chart, Mark, Sample};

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
            chart = chart.plot("", style, annotations::protocol_mark(&line, &samples));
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

/// All of a scenario's rates.
pub fn table(series: &[&Series]) -> Table {
    let settings = Settings::among(series);
    let row = |series: &&Series| {
        let (setup, rate, run) = (series.setup(), series.rate(), series.typical());
        let caveats: String = series.caveats().iter().map(|caveat| format!(", {caveat}")).collect();
        let or_dash = |figure: Option<String>| figure.unwrap_or("–".to_owned());
        vec![
            settings.of(setup),
            series.engine_label(),
            format!("{}{caveats}", setup.route()),
            setup.ranks.to_string(),
            count(rate.value),
            or_dash(rate.describe_interval(count)),
            or_dash(series.rate_with_setup().map(count)),
            series.counted().count().to_string(),
            or_dash(series.events_per_cpu_second().map(count)),
            or_dash(run.peak_memory_bytes.map(|peak| bytes(peak as f64))),
        ]
    };
    Table::new(
        &[
            "parameters",
            "engine",
            "transport",
            "ranks",
            "events/s",
            "interval",
            "with set-up",
            "repeats",
            "events/CPU-s",
            "memory",
        ],
        3,
        series.iter().map(row),
    )
}

/// The longest label that leaves room for its neighbours on an axis.
const LONGEST_TICK: usize = 12;
/// With more builds than this, dots and error bars would hide each other.
const MOST_DOTS: usize = 60;

/// The builds of some files, oldest first, and what each measured.
#[derive(Default)]
pub struct History<'a> {
    /// Each build is named by its label, or else by its date.
    ticks: Vec<String>,
    /// By a point's name and work, its series with the positions of their builds.
    points: HashMap<(&'a str, &'a str), Vec<(usize, &'a Series)>>,
}

impl<'a> History<'a> {
    pub fn of(files: &'a [Results]) -> Self {
        let mut history = Self::default();
        for file in files {
            let mut builds = group_by(file.history(), |series| file.age(&series.platform));
            builds.sort_by_key(|&(age, _)| age);
            for (_, series) in builds {
                for &one in &series {
                    let builds = history.points.entry((&one.point.name, &one.point.work)).or_default();
                    builds.push((history.ticks.len(), one));
                }
                history.ticks.push(tick(&series));
            }
        }
        history
    }

    pub fn chart(&self, scenario: &str, series: &[&Series], styles: &Styles) -> Option<Chart> {
        let labels = Labels::among(series);
        let groups = group_by(series.iter().copied(), |one| (one.setup().ranks, labels.of(one)));
        let lines: Vec<_> = groups.iter().map(|(_, points)| self.mean_rates(points)).collect();
        if lines.iter().all(Vec::is_empty) {
            return None;
        }
        let x = Axis::categories("label, or date (UTC)", self.ticks.clone());
        let mut chart = Chart::new(format!("Trend of the mean rate: {scenario}"), x, Axis::log("events per second"));
        // An engine's own style is for its line on one rank.
        let styles =
            styles.of(groups.iter().map(|((ranks, engine), _)| if *ranks == 1 { engine.as_str() } else { "" }));
        for ((((ranks, engine), _), line), style) in groups.iter().zip(lines).zip(styles) {
            let mark = match line.len() {
                ..=MOST_DOTS => Mark::JoinedDots(
                    line.iter().map(|&(build, rate)| Sample::estimated(build as f64, rate.estimate(TAIL))).collect(),
                ),
                _ => Mark::Curve(line.iter().map(|&(build, rate)| (build as f64, rate.mean.exp())).collect()),
            };
            chart = chart.plot(format!("{engine}, {}", plural(*ranks, "rank")), style, mark);
        }
        Some(chart.named(format!("{scenario} trend")))
    }

    /// The mean rate of `points` in each build that ran any, if there are several such. It is taken only over the
    /// points that all those builds ran, so that a changed sweep does not look like a change of speed. A build with
    /// a rate that cannot be quoted is left out.
    fn mean_rates(&self, points: &[&Series]) -> Vec<(usize, LogEstimate)> {
        let histories = points.iter().filter_map(|one| self.points.get(&(&*one.point.name, &*one.point.work)));
        let builds = distinct(histories.clone().flatten().map(|&(build, _)| build)).len();
        let common: Vec<_> = histories.filter(|history| history.len() == builds).collect();
        let mean = |index: usize| {
            let rates: Vec<_> = common.iter().map(|history| history[index].1.log_rate()).collect();
            (common[0][index].0, LogEstimate::average(&rates))
        };
        let is_quotable = |&index: &usize| common.iter().all(|history| history[index].1.is_quotable());
        let means = Vec::from_iter((0..builds).filter(|_| !common.is_empty()).filter(is_quotable).map(mean));
        if means.len() > 1 { means } else { Vec::new() }
    }
}

fn tick(series: &[&Series]) -> String {
    let date = series.iter().map(|one| one.date()).min().unwrap_or_default();
    match &series[0].undated_origin().label {
        Some(label) if label.chars().count() > LONGEST_TICK => label.chars().take(LONGEST_TICK).chain(['…']).collect(),
        Some(label) => label.clone(),
        None => date.get(5..16).unwrap_or(date).replace('T', " "),
    }
}
