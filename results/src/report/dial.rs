//! A scenario's one chart: a line for each engine, along the parameter that the scenario is about.

use super::axes::{self, Dimension, index_of};
use super::entrants::{Entrant, entrants};
use crate::Series;
use crate::group::{distinct, group_by};
use crate::page::{Axis, Chart, Mark, Sample};
use crate::units::plural;

/// `engines` gives each its colour.
pub fn chart(scenario: &str, series: &[&Series], engines: &[String]) -> Chart {
    let mut others = axes::varying(series);
    let parameter = others.iter().find(|dimension| matches!(dimension, Dimension::Parameter(_)));
    let dial = parameter.or(others.last()).cloned().unwrap_or(Dimension::Size);
    others.retain(|dimension| ![&dial, &Dimension::Ranks].contains(&dimension));

    // Whatever else varies is held where the most points ran, and then at the most events.
    let slices = group_by(series.iter().copied(), |one| axes::describe(&others, one.setup()));
    let size = |slice: &[&Series]| (slice.len(), slice.iter().map(|one| one.typical().events).max());
    let (held, slice) = slices.into_iter().max_by_key(|(_, slice)| size(slice)).unwrap_or_default();

    let ticks = dial.values(&slice);
    let title = if held.is_empty() { scenario.to_owned() } else { format!("{scenario} at {held}") };
    let x = Axis::categories(dial.title(series[0].setup()), ticks.clone());
    let mut chart = Chart::new(title, x, Axis::log("events per second"));
    for entrant in entrants(&slice) {
        let line = line(&entrant, &dial);
        let sample = |one: &&Series| Sample::estimated(index_of(&ticks, &dial.value(one.setup())) as f64, one.rate());
        let mut samples: Vec<_> = line.iter().map(sample).collect();
        samples.sort_by(|one, other| one.x.total_cmp(&other.x));
        let colour = index_of(engines, &entrant.label);
        let label = match distinct(line.iter().map(|one| one.setup().ranks))[..] {
            [ranks] if ranks > 1 && dial != Dimension::Ranks => format!("{}, {}", entrant.label, plural(ranks, "rank")),
            _ => entrant.label,
        };
        if let ([only], Dimension::Ranks) = (&samples[..], &dial) {
            // An engine for one rank is the level that the others have to beat.
            let level = [only.x, ticks.len() as f64 - 1.0].map(|x| (x, only.y));
            chart = chart.plot("", colour, Mark::Dashes(level.to_vec()));
        }
        chart = chart.plot(label, colour, Mark::JoinedDots(samples));
    }
    chart
}

fn line<'a>(entrant: &Entrant<'a>, dial: &Dimension) -> Vec<&'a Series> {
    let most_ranks = entrant.series.iter().map(|one| one.setup().ranks).max();
    let is_shown = |one: &&Series| *dial == Dimension::Ranks || Some(one.setup().ranks) == most_ranks;
    entrant.series.iter().copied().filter(is_shown).collect()
}
