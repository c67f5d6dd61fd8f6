//! Rates from build to build.

use std::collections::HashMap;

use super::entries::{Labels, Styles};
use crate::group::{distinct, group_by};
use crate::page::{Axis, Chart, Mark, Sample};
use crate::statistics::{LogEstimate, TAIL};
use crate::units::plural;
use crate::{Results, Series};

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
