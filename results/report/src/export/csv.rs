//! A row for each point, with all that is known of it. Figures other than the rate are those of the median repeat.

use std::collections::{BTreeSet, HashSet};

use lapdes_results::group::{distinct, group_by};
use lapdes_results::{Error, Estimate, Series};

use crate::csv_text;
use crate::overhead::Overhead;
use crate::report::MachineReport;

struct RatedPoint<'a> {
    machine: &'a str,
    file: &'a str,
    series: &'a Series,
    rate: Estimate,
}

type Column = (&'static str, fn(&RatedPoint<'_>) -> String);

const FIRST_COLUMNS: [Column; 16] = [
    ("name", |row| row.series.point.name.clone()),
    ("file", |row| row.file.to_owned()),
    ("date", |row| row.series.date().to_owned()),
    ("scenario", |row| row.series.setup().scenario.clone()),
    ("model", |row| row.series.setup().model.clone()),
    ("engine", |row| row.series.setup().engine.clone()),
    ("transport", |row| row.series.setup().transport.clone()),
    ("ranks", |row| row.series.setup().ranks.to_string()),
    ("events_per_second", |row| row.rate.value.to_string()),
    ("lower", |row| cell(row.rate.interval.map(|(lower, _)| lower))),
    ("upper", |row| cell(row.rate.interval.map(|(_, upper)| upper))),
    ("repeats", |row| row.series.runs().len().to_string()),
    ("events", |row| row.series.typical().events.to_string()),
    ("run_seconds", |row| row.series.typical().run_seconds.to_string()),
    ("peak_memory_bytes", |row| cell(row.series.typical().peak_memory_bytes)),
    ("digest", |row| row.series.typical().digest.clone().unwrap_or("unverified".to_owned())),
];

/// These follow the parameters. A new one goes at the end, so that the others keep their positions.
const LATER_COLUMNS: [Column; 9] = [
    ("label", |row| cell(row.series.undated_origin().label.as_ref())),
    ("setup_seconds", |row| cell(row.series.typical().setup_seconds)),
    ("events_per_second_with_setup", |row| cell(row.series.rate_with_setup())),
    ("nodes", |row| row.series.setup().nodes.max(1).to_string()),
    ("machine", |row| row.machine.to_owned()),
    ("events_per_cpu_second", |row| cell(row.series.events_per_cpu_second())),
    ("disturbed_repeats", |row| {
        let counted = row.series.disturbed_runs();
        cell((counted.unknown < counted.runs).then_some(counted.disturbed))
    }),
    ("clock_in_doubt", |row| row.series.doubt_about_clock().is_some().to_string()),
    ("simulator", |row| cell(row.series.undated_origin().simulator.as_ref().map(|simulator| &simulator.id))),
];

const RUN_COLUMNS: [Column; 17] = [
    ("configuration", |row| row.series.point.engine.clone()),
    ("queue", |row| used(row, "queue", &row.series.typical().queue)),
    ("placement", |row| used(row, "placement", &row.series.typical().placement)),
    ("protocol", |row| used(row, "protocol", &row.series.typical().protocol)),
    ("strategy", |row| used(row, "strategy", &row.series.typical().strategy)),
    ("kernel", |row| used(row, "kernel", &row.series.typical().kernel)),
    ("threads_per_process", |row| used(row, "threads-per-process", &None)),
    ("verified", |row| row.series.is_verified().to_string()),
    ("oversubscribed", |row| row.series.typical().oversubscribed.to_string()),
    ("too_short", |row| row.series.typical().is_too_short().to_string()),
    ("sends", |row| cell(row.series.typical().sends)),
    ("receives", |row| cell(row.series.typical().receives)),
    ("ops", |row| cell(row.series.typical().ops)),
    ("cpu_seconds", |row| cell(row.series.typical().cpu_seconds)),
    ("imbalance", |row| cell(row.series.typical().imbalance)),
    ("best_imbalance", |row| cell(row.series.typical().best_imbalance)),
    ("speedup_cap", |row| cell(row.series.typical().speedup_cap)),
];

fn cell(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// What really ran, or else what was asked for.
fn used(row: &RatedPoint<'_>, option: &str, recorded: &Option<String>) -> String {
    cell(recorded.as_ref().or(row.series.setup().options.get(option)))
}

/// The columns that depend on what the files hold.
struct Keys<'a> {
    parameters: Vec<&'a str>,
    options: BTreeSet<&'a str>,
    counters: BTreeSet<&'a str>,
    counts: BTreeSet<&'a str>,
}

impl<'a> Keys<'a> {
    fn of(all: &[&'a Series]) -> Self {
        // A long history has few points.
        let points = group_by(all.iter().map(|series| &series.point), |point| std::sync::Arc::as_ptr(point));
        let setups = || points.iter().map(|(_, alike)| &alike[0].setup);
        let has_column = |option: &str| RUN_COLUMNS.iter().any(|(title, _)| *title == option.replace('-', "_"));
        let options = setups().flat_map(|setup| setup.options.keys()).map(String::as_str);
        let runs = || all.iter().map(|series| series.typical());
        Self {
            parameters: distinct(setups().flat_map(|setup| setup.parameters.keys()).map(String::as_str)),
            options: options.filter(|&option| option != "simulator" && !has_column(option)).collect(),
            counters: distinct(runs().flat_map(|run| run.counters.keys()).map(String::as_str)).into_iter().collect(),
            counts: distinct(runs().flat_map(|run| run.counts.keys()).map(String::as_str)).into_iter().collect(),
        }
    }

    /// A title that an earlier column has gets a prefix, such as `counter_`.
    fn header(&self) -> Vec<String> {
        let titles = |columns: &[Column]| Vec::from_iter(columns.iter().map(|(title, _)| (*title).to_owned()));
        let parameters = self.parameters.iter().map(|&key| key.to_owned()).collect();
        let mut header = [titles(&FIRST_COLUMNS), parameters, titles(&LATER_COLUMNS)].concat();
        let mut taken: HashSet<_> = header.iter().cloned().collect();
        let mut add = |prefix: &str, mut title: String| {
            while !taken.insert(title.clone()) {
                title = format!("{prefix}_{title}");
            }
            header.push(title);
        };
        titles(&RUN_COLUMNS).into_iter().for_each(|title| add("run", title));
        Overhead::ALL.into_iter().for_each(|overhead| add("run", overhead.key().to_owned()));
        self.options.iter().for_each(|option| add("option", option.replace('-', "_")));
        self.counters.iter().for_each(|&counter| add("counter", counter.to_owned()));
        self.counts.iter().for_each(|&count| add("count", count.to_owned()));
        header
    }

    fn cells(&self, row: &RatedPoint<'_>) -> Vec<String> {
        let (setup, run) = (row.series.setup(), row.series.typical());
        let mut cells = Vec::from_iter(FIRST_COLUMNS.iter().map(|(_, cell)| cell(row)));
        cells.extend(self.parameters.iter().map(|key| setup.parameter(key)));
        cells.extend(LATER_COLUMNS.iter().chain(&RUN_COLUMNS).map(|(_, cell)| cell(row)));
        cells.extend(Overhead::ALL.map(|overhead| cell(overhead.of(row.series))));
        cells.extend(self.options.iter().map(|&option| cell(setup.options.get(option))));
        cells.extend(self.counters.iter().map(|&counter| cell(run.counters.get(counter))));
        cells.extend(self.counts.iter().map(|&count| cell(run.counts.get(count))));
        cells
    }
}

pub fn render(reports: &[MachineReport<'_>]) -> Result<String, Error> {
    let mut rows = Vec::new();
    for report in reports {
        for file in report.files {
            let row =
                |series| RatedPoint { machine: report.machine, file: &file.label, series, rate: Series::rate(series) };
            rows.extend(file.history().map(row));
        }
    }
    let keys = Keys::of(&Vec::from_iter(rows.iter().map(|row| row.series)));
    csv_text::write([keys.header()].into_iter().chain(rows.iter().map(|row| keys.cells(row))))
}
