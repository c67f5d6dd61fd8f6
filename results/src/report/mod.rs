//! The report on one or more results files: what it says, for HTML and Markdown alike.

mod axes;
mod charts;
mod winners;

use std::collections::HashMap;

use crate::page::{Page, Table};
use crate::units::{bytes, count, plural};
use crate::{Results, Series, distinct};

pub struct Report<'a> {
    /// Oldest first.
    pub files: Vec<&'a Results>,
    /// Each point from the newest file that has it.
    pub latest: Vec<&'a Series>,
}

impl<'a> Report<'a> {
    pub fn new(files: &'a [Results]) -> Self {
        let mut files: Vec<_> = files.iter().collect();
        files.sort_by_key(|file| file.date());
        let all = || files.iter().flat_map(|file| &file.series);
        let newest: HashMap<_, _> = all().map(|series| (series.setup().name(), series)).collect();
        let latest = distinct(all().map(|series| series.setup().name())).iter().map(|name| newest[name]).collect();
        Self { files, latest }
    }

    pub fn by_scenario(&self) -> Vec<(&'a str, Vec<&'a Series>)> {
        group_by(&self.latest, |series| series.setup().scenario.as_str())
    }

    /// Where the figures come from, and what to be wary of.
    pub fn provenance(&self) -> Vec<String> {
        let list = |describe: fn(&Series) -> Option<String>| {
            distinct(self.latest.iter().filter_map(|series| describe(series))).join("; ")
        };
        let hardware = distinct(self.latest.iter().map(|series| series.origin().host.hardware()));
        let build = list(|series| {
            Some(format!(
                "lapdes {} ({}, {})",
                series.origin().version,
                series.origin().profile,
                series.origin().compiler
            ))
        });
        let (library, date) =
            (list(|series| series.origin().mpi_library.clone()), self.files.last().map_or("", |file| file.date()));
        let runs = plural(self.latest.iter().map(|series| series.runs().len() as u64).sum::<u64>(), "run");
        let with_mpi = if library.is_empty() { library } else { format!(" with {library}") };
        let mut notes = vec![
            format!("{runs} of {} on {}, by {build}{with_mpi}, from {date}.", plural(self.latest.len() as u64, "point"), hardware.join("; ")),
            "A rate is the geometric mean of its repeats, in events per second. Intervals and error bars are 95% confidence intervals.".to_owned(),
        ];
        if distinct(self.files.iter().flat_map(|file| file.hardware())).len() > 1 {
            notes.push(
                "These runs come from different machines, so their rates do not compare engines or versions alone."
                    .to_owned(),
            );
        }
        if self.latest.iter().any(|series| series.runs()[0].digest.is_none()) {
            notes.push(
                "An unverified engine gives no digest: only its event count was checked, and it timed itself."
                    .to_owned(),
            );
        }
        notes
    }

    pub fn winners(&self) -> Table {
        winners::table(&self.by_scenario())
    }

    pub fn left_out(&self) -> Option<Table> {
        let rows = self.files.iter().flat_map(|file| {
            file.left_out.iter().map(|(name, reason)| vec![file.label.clone(), name.clone(), reason.clone()])
        });
        Some(Table::new(&["file", "point", "reason"], 3, rows)).filter(|table| !table.rows.is_empty())
    }

    pub fn page(&self) -> Page {
        let mut page = Page::new("lapdes report");
        page.heading("Which engine won where").table(self.winners());
        for note in self.provenance() {
            page.text(note);
        }
        let engines = distinct(self.latest.iter().map(|series| series.engine_label()));
        for (scenario, series) in self.by_scenario() {
            let (rates, speedups) = (charts::rates(scenario, &series), charts::speedups(&series, &engines));
            let trend = charts::trend(&series, &self.files, &engines);
            page.heading(scenario)
                .charts(rates.into_iter().chain(speedups).chain(charts::rank_times(&series)).chain(trend));
            page.folded("All figures", figures(&series));
        }
        if let Some(table) = self.left_out() {
            page.heading("Points without a rate").table(table);
        }
        page
    }
}

pub fn figures(series: &[&Series]) -> Table {
    let row = |series: &&Series| {
        let (setup, rate, run) = (series.setup(), series.rate(), series.typical());
        vec![
            setup.point(", "),
            series.engine_label(),
            format!("{}{}", setup.transport, if run.oversubscribed { ", oversubscribed" } else { "" }),
            setup.ranks.to_string(),
            count(rate.value),
            rate.interval.map_or("–".to_owned(), |(lower, upper)| format!("{} to {}", count(lower), count(upper))),
            series.runs().len().to_string(),
            run.peak_memory_bytes.map_or("–".to_owned(), |peak| bytes(peak as f64)),
        ]
    };
    Table::new(
        &["parameters", "engine", "transport", "ranks", "events/s", "interval", "repeats", "memory"],
        3,
        series.iter().map(row),
    )
}

/// In order of first appearance.
fn group_by<'a, Key: Clone + Eq + std::hash::Hash>(
    series: &[&'a Series],
    key: impl Fn(&'a Series) -> Key,
) -> Vec<(Key, Vec<&'a Series>)> {
    let mut groups = HashMap::<Key, Vec<_>>::new();
    series.iter().for_each(|&one| groups.entry(key(one)).or_default().push(one));
    distinct(series.iter().map(|&one| key(one))).into_iter().filter_map(|key| groups.remove_entry(&key)).collect()
}

/// Names an engine, and its transport too where `among` has it on more than one.
fn contestant(series: &Series, among: &[&Series]) -> String {
    let setup = series.setup();
    let is_rival = |other: &&Series| {
        (&other.setup().engine, other.setup().ranks) == (&setup.engine, setup.ranks)
            && other.setup().transport != setup.transport
    };
    if among.iter().any(is_rival) {
        format!("{} over {}", series.engine_label(), setup.transport)
    } else {
        series.engine_label()
    }
}
