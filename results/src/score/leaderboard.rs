//! Scores from any machines, side by side in each class.

use serde_json::{Value, json};

use super::{Score, ranking};
use crate::document::{Document, Part};
use crate::group::group_by;
use crate::{Error, Results, Table, csv_text};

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
        let mut parts = Vec::new();
        let valid = self.scores.iter().copied().filter(|(_, score)| score.valid);
        for (_, scores) in group_by(valid, |(_, score)| (score.sitting.version, score.sitting.class)) {
            parts.extend(ranking::parts(&scores));
        }
        parts.extend(self.valid().next().map(|_| Part::Text(METHOD.to_owned())));
        let row = |(file, score): &(&str, &Score)| {
            let class = score.sitting.class.to_string();
            vec![(*file).to_owned(), class, score.system.simulator.clone(), score.problems.join("; ")]
        };
        let invalid: Vec<_> = self.scores.iter().filter(|(_, score)| !score.valid).map(row).collect();
        if !invalid.is_empty() {
            let table = Table::new(&["file", "class", "simulator", "why"], 4, invalid);
            parts.extend([Part::Heading("Not valid".to_owned()), Part::Table(table)]);
        }
        Document { title: "lapdes scores".to_owned(), parts }
    }

    /// A score that is not valid has no figures.
    pub fn csv(&self) -> Result<String, Error> {
        const TITLES: &str = "file,version,class,valid,engine,ranks,cores_used,simulator,machine,began,remarks,\
                              score,lower,upper,score_per_core";
        let all_workloads = self.scores.iter().flat_map(|(_, score)| &score.workloads);
        let names = crate::group::distinct(all_workloads.map(|workload| workload.name.as_str()));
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
