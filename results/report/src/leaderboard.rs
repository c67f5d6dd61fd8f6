//! Scores from any machines, side by side in each class.

use lapdes_results::group::group_by;
use lapdes_results::internal::{LogEstimate, Score, Table};
use lapdes_results::units::{count, significant};
use lapdes_results::{Error, Estimate, Results};
use serde_json::{Value, json};

use crate::chart::{Axis, Chart, Mark, Sample};
use crate::csv_text;
use crate::document::Document;
use crate::places::Places;

const METHOD: &str = "A score is the geometric mean of a class's rates, in committed events per second with set-up on \
    the clock. Every run here was checked against the pinned answers. An interval shows the noise within one sitting, \
    so scores whose intervals overlap may be in either order.";

pub struct Leaderboard<'a> {
    /// The largest class first, and in each the best valid score. Each is with its file.
    scores: Vec<(&'a str, &'a Score)>,
}

impl<'a> Leaderboard<'a> {
    /// `None` unless there are scores, and nothing else.
    pub fn of(files: &'a [Results]) -> Option<Self> {
        let mut scores = Vec::new();
        for (file, score) in files.iter().flat_map(|file| file.scores().iter().map(move |score| (file, score))) {
            // Files may be copies of each other, or joined.
            if scores.iter().all(|&(_, known)| known != score) {
                scores.push((file.label.as_str(), score));
            }
        }
        let class = |score: &Score| (score.sitting.version, score.sitting.class, score.valid);
        let value = |score: &Score| score.score.unwrap_or(0.0);
        scores.sort_by(|(_, one), (_, other)| class(other).cmp(&class(one)).then(value(other).total_cmp(&value(one))));
        (!scores.is_empty() && !files.iter().any(Results::has_unscored_runs)).then_some(Self { scores })
    }

    fn valid(&self) -> impl Iterator<Item = &'a Score> {
        self.scores.iter().map(|&(_, score)| score).filter(|score| score.valid)
    }

    pub fn document(&self) -> Document {
        let mut document = Document::new("lapdes scores");
        let valid = self.scores.iter().copied().filter(|(_, score)| score.valid);
        for (_, scores) in group_by(valid, |(_, score)| (score.sitting.version, score.sitting.class)) {
            add_class(&mut document, &scores);
        }
        document.texts(self.valid().next().map(|_| METHOD));
        let row = |(file, score): &(&str, &Score)| {
            let class = score.sitting.class.to_string();
            vec![(*file).to_owned(), class, score.system.simulator.clone(), score.problems.join("; ")]
        };
        let invalid: Vec<_> = self.scores.iter().filter(|(_, score)| !score.valid).map(row).collect();
        if !invalid.is_empty() {
            let table = Table::new(&["file", "class", "simulator", "why"], 4, invalid);
            document.heading("Not valid").table(table);
        }
        document
    }

    /// A score that is not valid has no figures.
    pub fn csv(&self) -> Result<String, Error> {
        const TITLES: &str = "file,version,class,valid,engine,ranks,cores_used,simulator,machine,began,remarks,\
                              score,lower,upper,score_per_core";
        let all_workloads = self.scores.iter().flat_map(|(_, score)| &score.workloads);
        let names = lapdes_results::group::distinct(all_workloads.map(|workload| workload.name.as_str()));
        let header = TITLES.split(',').chain(names.iter().copied()).map(str::to_owned).collect();
        let row = |&(file, score): &(&str, &Score)| {
            let Score { sitting, system, valid, interval, .. } = score;
            let remarks = [&score.problems[..], &score.notes].concat().join("; ");
            let facts: [&dyn ToString; 11] = [
                &file,
                &sitting.version,
                &sitting.class,
                valid,
                &system.engine,
                &system.ranks,
                &system.cores_used,
                &system.simulator,
                &system.machine,
                &sitting.began,
                &remarks,
            ];
            let rate = |name: &&str| score.workloads.iter().find(|it| it.name == *name)?.events_per_second;
            let (lower, upper) = interval.unzip();
            let figures = [score.score, lower, upper, score.score_per_core].into_iter().chain(names.iter().map(rate));
            let figures = figures.map(|it| it.filter(|_| *valid).map(|it| it.to_string()).unwrap_or_default());
            Vec::from_iter(facts.map(ToString::to_string).into_iter().chain(figures))
        };
        csv_text::write([header].into_iter().chain(self.scores.iter().map(row)))
    }

    /// Of several sittings of one system, a dashboard gets the latest.
    fn latest(&self) -> Vec<(String, &'a Score)> {
        let name = |score: &&Score| {
            let (sitting, system) = (&score.sitting, &score.system);
            format!(
                "score {}/{}/{}/ranks={} on {}",
                sitting.version, sitting.class, system.engine, system.ranks, system.machine
            )
        };
        let latest =
            |(name, own): (_, Vec<&'a Score>)| Some((name, own.into_iter().max_by_key(|it| &it.sitting.began)?));
        group_by(self.valid(), name).into_iter().filter_map(latest).collect()
    }

    pub fn github_benchmark(&self) -> Value {
        let entry = |(name, score): (_, &Score)| {
            let extra = &score.system.simulator;
            json!({"name": name, "unit": "events/s", "value": score.score, "extra": extra})
        };
        self.latest().into_iter().map(entry).collect()
    }

    pub fn bencher(&self) -> Value {
        let entry = |(name, score): (_, &Score)| {
            let (lower, upper) = score.interval.unzip();
            (name, json!({"throughput": {"value": score.score, "lower_value": lower, "upper_value": upper}}))
        };
        self.latest().into_iter().map(entry).collect()
    }
}

/// One system's place. Making its score again must win it neither more places nor its luckiest sitting's.
struct SystemEntry<'a> {
    place: usize,
    /// The sittings of one file on one system and machine, from the best down. There is at least one.
    sittings: Vec<&'a Score>,
}

impl<'a> SystemEntry<'a> {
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

    fn short_name(&self) -> String {
        let system = &self.median().system;
        format!("{}. {} on {}", self.place, system.engine, system.ranks)
    }
}

/// `scores` are those of one class and version, each with its file, from the best down. There is at least one.
fn add_class<'a>(document: &mut Document, scores: &[(&str, &'a Score)]) {
    let by_system = group_by(scores, |(file, score)| (*file, &score.system.simulator, &score.system.machine));
    let entry =
        |own: &[&(&str, &'a Score)]| SystemEntry { place: 0, sittings: own.iter().map(|(_, score)| *score).collect() };
    // An interval shows the noise within a sitting, and not that between sittings or machines, so it makes no ties.
    let exact = |entry: SystemEntry<'_>| LogEstimate {
        mean: entry.estimate().value.ln(),
        variance: 0.0,
        degrees_of_freedom: 1.0,
    };
    let standings = Places::of(&Vec::from_iter(by_system.iter().map(|(_, own)| exact(entry(own)))));
    let placed = |&index: &usize| SystemEntry {
        place: standings.place(index).unwrap_or_default(),
        ..entry(&by_system[index].1)
    };
    let entries = Vec::from_iter(standings.order.iter().map(placed));
    let sitting = &scores[0].1.sitting;
    let title = format!("Class {}, version {}", sitting.class, sitting.version);
    document
        .heading(&title)
        .table(places(&entries))
        .charts([chart(title, &entries).named(format!("score {}", sitting.class))]);
    document.text("Each workload's rate, in M events per second:").table(rates(&entries));
}

fn places(entries: &[SystemEntry<'_>]) -> Table {
    let row = |entry: &SystemEntry<'_>| {
        let score = entry.median();
        let remarks = score.notes.iter().cloned().chain(entry.describe_spread());
        let machine = Vec::from_iter([score.system.machine.clone()].into_iter().chain(remarks)).join("; ");
        let [whole, per_core] = [score.score, score.score_per_core].map(|figure| figure.map(count).unwrap_or_default());
        let interval = score.describe_interval().unwrap_or_default();
        vec![entry.place.to_string(), score.system.simulator.clone(), machine, whole, interval, per_core]
    };
    let header = ["place", "simulator", "machine", "score", "95% interval", "for each core"];
    Table::new(&header, 3, entries.iter().map(row))
}

fn rates(entries: &[SystemEntry<'_>]) -> Table {
    let row = |entry: &SystemEntry<'_>| {
        let rates = entry.median().workloads.iter().map(|workload| workload.events_per_second.unwrap_or_default());
        [entry.short_name()].into_iter().chain(rates.map(|rate| significant(rate / 1e6))).collect()
    };
    let names = entries[0].median().workloads.iter().map(|workload| workload.name.as_str());
    Table::new(&Vec::from_iter(["simulator on ranks"].into_iter().chain(names)), 1, entries.iter().map(row))
}

fn chart(title: String, entries: &[SystemEntry<'_>]) -> Chart {
    let names: Vec<_> = entries.iter().map(|entry| entry.short_name()).collect();
    let dots = entries.iter().enumerate().map(|(row, entry)| Sample::estimated(row as f64, entry.estimate()));
    let chart = Chart::new(title, Axis::categories("", names), Axis::log("events per second"));
    chart.sideways().plot("score", 0, Mark::Dots(dots.collect()))
}
