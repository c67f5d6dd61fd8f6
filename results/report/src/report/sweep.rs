//! The engines side by side along one dial: their rates, what explains those, and their speed-ups.

use std::collections::HashMap;

use lapdes_results::group::{distinct, group_by};
use lapdes_results::internal::TAIL;
use lapdes_results::units::plural;
use lapdes_results::{Estimate, Series};

use super::annotations::caveat_of_chart;
use super::axes::{Axes, Dimension, Horizontal};
use super::entries::{Styles, entries};
use super::{annotations, axes};
use crate::chart::{Axis, Chart, GREY, Mark, Sample};
use crate::overhead::Overhead;

pub const METHOD: &str = "Beside each rate stands what its median repeat spent on synchronisation. Rollback efficiency \
    is committed events over executed ones; ROSS's own figure is converted to that. A null message is one without \
    events, and a round is a step of all ranks together. An engine that has none of something, or does not say, has no \
    line there.";

/// The points of a scenario at which all dials but one are fixed.
pub struct Sweep<'a> {
    scenario: &'a str,
    /// The fixed dials that other sweeps of the scenario set otherwise, in words.
    fixed: String,
    series: Vec<&'a Series>,
    horizontal: Option<Horizontal>,
}

struct Line<'a> {
    label: String,
    style: usize,
    series: Vec<&'a Series>,
}

/// All sweeps of a scenario. The first is the one with the most points, or on a tie with the most events.
pub fn sweeps<'a>(scenario: &'a str, series: &[&'a Series]) -> Vec<Sweep<'a>> {
    let axes = Axes::for_engines(series);
    let others = axes.iter().flat_map(|axes| &axes.others).filter(|&dimension| *dimension != Dimension::Ranks);
    let others: Vec<_> = others.cloned().collect();
    let mut slices = group_by(series.iter().copied(), |one| axes::describe(&others, one.setup()));
    let size = |slice: &[&Series]| (slice.len(), slice.iter().map(|one| one.typical().events).max());
    let main = (0..slices.len()).max_by_key(|&index| size(&slices[index].1));
    main.into_iter().for_each(|main| slices[..=main].rotate_right(1));
    let sweep = |(fixed, series): (String, Vec<&'a Series>)| {
        let horizontal = axes.as_ref().map(|axes| axes.horizontal(&series));
        Sweep { scenario, fixed, series, horizontal }
    };
    slices.into_iter().map(sweep).collect()
}

fn exact(value: f64) -> Estimate {
    Estimate { value, interval: None }
}

impl<'a> Sweep<'a> {
    fn title(&self) -> String {
        if self.fixed.is_empty() { self.scenario.to_owned() } else { format!("{} at {}", self.scenario, self.fixed) }
    }

    fn name(&self, what: &str) -> String {
        format!("{} {what} {}", self.scenario, self.fixed)
    }

    fn is_along_ranks(&self) -> bool {
        self.horizontal.as_ref().is_some_and(|horizontal| horizontal.dimension == Dimension::Ranks)
    }

    /// A line for each engine. Unless ranks are the dial, it is on the most ranks that the engine ran on.
    fn lines(&self, series: &[&'a Series], styles: &Styles) -> Vec<Line<'a>> {
        let entries = entries(series);
        let styles = styles.of(entries.iter().map(|entry| entry.label.as_str()));
        let mut lines = Vec::new();
        for (entry, style) in entries.into_iter().zip(styles) {
            let mut series = entry.series;
            let most_ranks = series.iter().map(|one| one.setup().ranks).max().unwrap_or(1);
            series.retain(|one| self.is_along_ranks() || one.setup().ranks == most_ranks);
            self.horizontal.iter().for_each(|horizontal| horizontal.sort(&mut series));
            let label = match most_ranks > 1 && !self.is_along_ranks() {
                true => format!("{}, {}", entry.label, plural(most_ranks, "rank")),
                false => entry.label,
            };
            lines.push(Line { label, style, series });
        }
        lines.sort_by_key(|line| line.style);
        lines
    }

    /// A chart of one figure. If nothing varies, each engine that has the figure gets a row.
    fn chart(&self, title: String, y: Axis, lines: &[Line<'a>], figure: impl Fn(&Series) -> Option<Estimate>) -> Chart {
        let drawn = lines.iter().flat_map(|line| &line.series).copied().filter(|one| figure(one).is_some());
        let new_chart = |x| Chart::new(title, x, y).with_caveat(caveat_of_chart(drawn));
        let Some(horizontal) = &self.horizontal else {
            let rows: Vec<_> = lines.iter().filter_map(|line| Some((line, figure(line.series[0])?))).collect();
            let x = Axis::categories("", rows.iter().map(|(line, _)| line.label.clone()).collect());
            return rows.iter().enumerate().fold(new_chart(x).sideways(), |chart, (row, (line, figure))| {
                chart.plot(&line.label, line.style, Mark::Dots(vec![Sample::estimated(row as f64, *figure)]))
            });
        };
        lines.iter().fold(new_chart(horizontal.axis.clone()), |chart, line| {
            let samples = line.series.iter().filter_map(|one| Some(Sample::estimated(horizontal.x(one), figure(one)?)));
            chart.plot(&line.label, line.style, Mark::JoinedDots(samples.collect()))
        })
    }

    /// The rates, with the overheads beside them.
    pub fn rates(&self, styles: &Styles) -> Chart {
        let lines = self.lines(&self.series, styles);
        let mut chart = self.chart(self.title(), Axis::log("events per second"), &lines, |one| Some(one.rate()));
        if let Some(horizontal) = &self.horizontal {
            let last = self.series.iter().map(|one| horizontal.x(one)).fold(f64::MIN, f64::max);
            for line in &lines {
                let sample = |one: &&Series| Sample::estimated(horizontal.x(one), one.rate());
                let samples: Vec<_> = line.series.iter().map(sample).collect();
                if let ([only], true) = (&samples[..], self.is_along_ranks()) {
                    // An engine that ran on one rank count only is extended as a level, to compare the others with.
                    chart = chart.plot("", line.style, Mark::Dashes(vec![(only.x, only.y), (last, only.y)]));
                }
                chart = chart.plot("", line.style, annotations::protocol_mark(&line.series, &samples));
            }
        }
        let overheads = Overhead::ALL.into_iter().map(|overhead| self.overhead(overhead, &lines));
        chart.named(self.name("rate")).explained_by(overheads)
    }

    fn overhead(&self, overhead: Overhead, lines: &[Line<'a>]) -> Chart {
        let (title, y, is_log) = match overhead {
            Overhead::Efficiency => ("Rollback efficiency", "committed over executed events", false),
            Overhead::NullMessages => ("Null messages for each event", "null messages per event", true),
            Overhead::Rounds => ("Rounds for each event", "rounds per event", true),
            Overhead::Waiting => ("Share of the time spent waiting", "share of the run time", false),
        };
        let y = if is_log { Axis::log(y) } else { Axis::linear(y).including([1.0]) };
        // On one rank alone nothing is ever undone, so there is nothing to explain.
        let is_parallel = self.series.iter().any(|one| one.setup().ranks > 1);
        let is_shown = |figure: &f64| is_parallel && (!is_log || *figure > 0.0);
        let figure = |one: &Series| overhead.of(one).filter(is_shown).map(exact);
        self.chart(format!("{title}: {}", self.title()), y, lines, figure).named(self.name(overhead.key()))
    }

    /// A chart for each rank count, or one along the ranks. The baseline is the fastest configuration of the sequential
    /// engine, so that a slow one cannot inflate the speed-up.
    pub fn speedups(&self, styles: &Styles) -> Vec<Chart> {
        let mut sequential: Vec<_> = self.series.iter().filter(|one| one.setup().engine == "sequential").collect();
        sequential.sort_by(|a, b| a.log_rate().mean.total_cmp(&b.log_rate().mean));
        let baselines: HashMap<_, _> = sequential.iter().map(|one| (&one.point.settings, one.log_rate())).collect();
        let y_label =
            if sequential.len() > baselines.len() { "over the fastest sequential" } else { "over sequential" };
        let is_shown = |one: &&Series| one.setup().ranks > 1 && baselines.contains_key(&one.point.settings);
        let parallel: Vec<_> = self.series.iter().copied().filter(is_shown).collect();
        let speedup = |one: &Series| Some(one.log_rate().over(baselines[&one.point.settings]).estimate(TAIL));
        let panel = |(_, runs): (_, Vec<&'a Series>)| {
            let what = match distinct(runs.iter().map(|one| one.setup().ranks))[..] {
                [ranks] => format!("Speed-up on {}", plural(ranks, "rank")),
                _ => "Speed-up".to_owned(),
            };
            let lines = self.lines(&runs, styles);
            let chart = self.chart(format!("{what}: {}", self.title()), Axis::linear(y_label), &lines, speedup);
            let caps = Mark::Dashes(self.caps(&runs, lines.len()));
            chart.plot("cap from skew and rank count", GREY, caps).named(self.name(&what))
        };
        group_by(parallel, |one| (!self.is_along_ranks()).then_some(one.setup().ranks)).into_iter().map(panel).collect()
    }

    fn caps(&self, runs: &[&Series], rows: usize) -> Vec<(f64, f64)> {
        let x = |one| self.horizontal.as_ref().map_or(0.0, |horizontal| horizontal.x(one));
        let mut caps: Vec<_> = runs.iter().filter_map(|one| Some((x(one), one.typical().speedup_cap?))).collect();
        caps.sort_by(|one, other| one.0.total_cmp(&other.0));
        caps.dedup_by_key(|(x, _)| *x);
        let &[(_, only)] = &caps[..] else { return caps };
        let ends = match &self.horizontal {
            Some(_) => {
                self.series.iter().map(|one| x(one)).fold([f64::MAX, f64::MIN], |[a, b], x| [a.min(x), b.max(x)])
            }
            None => [-0.45, rows as f64 - 0.55],
        };
        ends.map(|end| (end, only)).to_vec()
    }
}
