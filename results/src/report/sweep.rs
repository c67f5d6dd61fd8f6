//! A scenario's one chart: a line for each engine, along the parameter that the scenario is about.

use super::axes::{self, Dimension, index_of};
use super::entries::{RankingEntry, entries};
use super::protocols;
use crate::Series;
use crate::group::{distinct, group_by, positions};
use crate::page::{Axis, Chart, Mark, Sample};
use crate::units::plural;

/// An engine's position in `engines` decides its colour, so that it is the same in all charts.
pub fn chart(scenario: &str, series: &[&Series], engines: &[String]) -> Chart {
    let mut others = axes::varying(series);
    let parameter = others.iter().find(|dimension| matches!(dimension, Dimension::Parameter(_)));
    let swept = parameter.or(others.last()).cloned().unwrap_or(Dimension::Size);
    others.retain(|dimension| ![&swept, &Dimension::Ranks].contains(&dimension));

    // Any other parameters that vary are fixed at the values with the most points, or on a tie with the most events.
    let slices = group_by(series.iter().copied(), |one| axes::describe(&others, one.setup()));
    let size = |slice: &[&Series]| (slice.len(), slice.iter().map(|one| one.typical().events).max());
    let (fixed, slice) = slices.into_iter().max_by_key(|(_, slice)| size(slice)).unwrap_or_default();

    let ticks = swept.values(&slice);
    let title = if fixed.is_empty() { scenario.to_owned() } else { format!("{scenario} at {fixed}") };
    let x = Axis::categories(swept.title(series[0].setup()), ticks.clone());
    let mut chart = Chart::new(title, x, Axis::log("events per second"));
    let positions = positions(&ticks);
    let position = |one: &&Series| positions[&swept.value(one.setup())];
    for entry in entries(&slice) {
        let mut line = line(&entry, &swept);
        line.sort_by_cached_key(position);
        let samples: Vec<_> = line.iter().map(|one| Sample::estimated(position(one) as f64, one.rate())).collect();
        let colour = index_of(engines, &entry.label);
        let label = match distinct(line.iter().map(|one| one.setup().ranks))[..] {
            [ranks] if ranks > 1 && swept != Dimension::Ranks => format!("{}, {}", entry.label, plural(ranks, "rank")),
            _ => entry.label,
        };
        if let ([only], Dimension::Ranks) = (&samples[..], &swept) {
            // An engine that ran on one rank count only is extended as a dashed line, to compare the others with.
            let level = [only.x, ticks.len() as f64 - 1.0].map(|x| (x, only.y));
            chart = chart.plot("", colour, Mark::Dashes(level.to_vec()));
        }
        chart = chart.plot("", colour, protocols::mark(&line, &samples));
        chart = chart.plot(label, colour, Mark::JoinedDots(samples));
    }
    chart
}

fn line<'a>(entry: &RankingEntry<'a>, swept: &Dimension) -> Vec<&'a Series> {
    let most_ranks = entry.series.iter().map(|one| one.setup().ranks).max();
    let is_shown = |one: &&Series| *swept == Dimension::Ranks || Some(one.setup().ranks) == most_ranks;
    entry.series.iter().copied().filter(is_shown).collect()
}
