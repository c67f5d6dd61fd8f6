//! The valid scores of one class, in order, as tables and a chart.

use super::Score;
use crate::document::Part;
use crate::group::group_by;
use crate::page::{Axis, Chart, Mark, Sample};
use crate::units::{count, significant};
use crate::{Estimate, Table};

/// One system's place. Making its score again must win it neither more places nor its luckiest sitting's.
struct RankingEntry<'a> {
    /// The sittings of one file on one system and machine, from the best down. There is at least one.
    sittings: Vec<&'a Score>,
}

impl<'a> RankingEntry<'a> {
    /// Of an even number, the lower of the two in the middle.
    fn median(&self) -> &'a Score {
        self.sittings[self.sittings.len() / 2]
    }

    fn estimate(&self) -> Estimate {
        Estimate { value: self.median().score.unwrap_or_default(), interval: self.median().interval }
    }

    fn describe_spread(&self) -> Option<String> {
        let [best, .., worst] = self.sittings[..] else { return None };
        let (sittings, worst, best) = (self.sittings.len(), count(worst.score?), count(best.score?));
        Some(format!("the median of {sittings} scores, from {worst} to {best}"))
    }

    fn short_name(&self, place: usize) -> String {
        let system = &self.median().system;
        format!("{place}. {} on {}", system.engine, system.ranks)
    }
}

/// `scores` are those of one class and version, each with its file, from the best down. There is at least one.
pub(super) fn parts(scores: &[(&str, &Score)]) -> [Part; 5] {
    let by_system = group_by(scores, |(file, score)| (*file, &score.system.simulator, &score.system.machine));
    let sittings = by_system.into_iter().map(|(_, own)| own.iter().map(|(_, score)| *score).collect());
    let mut entries: Vec<_> = sittings.map(|sittings| RankingEntry { sittings }).collect();
    entries.sort_by(|one, other| other.estimate().value.total_cmp(&one.estimate().value));

    let sitting = &scores[0].1.sitting;
    let title = format!("Class {}, version {}", sitting.class, sitting.version);
    [
        Part::Heading(title.clone()),
        Part::Table(places(&entries)),
        Part::Chart(Box::new(chart(title, &entries).named(format!("score {}", sitting.class)))),
        Part::Text("Each workload's rate, in M events per second:".into()),
        Part::Table(rates(&entries)),
    ]
}

fn places(entries: &[RankingEntry<'_>]) -> Table {
    let row = |(place, entry): (usize, &RankingEntry<'_>)| {
        let score = entry.median();
        let remarks = score.notes.iter().cloned().chain(entry.describe_spread());
        let machine = Vec::from_iter([score.system.machine.clone()].into_iter().chain(remarks)).join("; ");
        let [whole, per_core] = [score.score, score.score_per_core].map(|figure| figure.map(count).unwrap_or_default());
        let interval = score.describe_interval().unwrap_or_default();
        vec![place.to_string(), score.system.simulator.clone(), machine, whole, interval, per_core]
    };
    let header = ["place", "simulator", "machine", "score", "95% interval", "for each core"];
    Table::new(&header, 3, (1..).zip(entries).map(row))
}

fn rates(entries: &[RankingEntry<'_>]) -> Table {
    let row = |(place, entry): (usize, &RankingEntry<'_>)| {
        let rates = entry.median().workloads.iter().map(|workload| workload.events_per_second.unwrap_or_default());
        [entry.short_name(place)].into_iter().chain(rates.map(|rate| significant(rate / 1e6))).collect()
    };
    let names = entries[0].median().workloads.iter().map(|workload| workload.name.as_str());
    Table::new(&Vec::from_iter(["simulator on ranks"].into_iter().chain(names)), 1, (1..).zip(entries).map(row))
}

fn chart(title: String, entries: &[RankingEntry<'_>]) -> Chart {
    let names: Vec<_> = (1..).zip(entries).map(|(place, entry)| entry.short_name(place)).collect();
    let dots = entries.iter().enumerate().map(|(row, entry)| Sample::estimated(row as f64, entry.estimate()));
    let chart = Chart::new(title, Axis::categories("", names), Axis::log("events per second"));
    chart.sideways().plot("score", 0, Mark::Dots(dots.collect()))
}
