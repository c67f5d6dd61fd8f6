//! The report on one or more results files, as a page and as Markdown.

mod axes;
mod details;
mod efficiency;
mod entries;
mod notes;
mod overview;
mod protocols;
mod ranking;
mod selection;
mod trend;
mod winners;

use std::collections::HashMap;

use ranking::Ranking;
use selection::by_scenario;
pub use selection::{Report, Selection};

use crate::markdown::{escape, table};
use crate::page::Page;
use crate::units::{bytes, count};
use crate::{Series, Table};

const TITLE: &str = "lapdes report";
const SCALING: &str = "Scaling";
const WINNERS: &str = "Which engine won where";
const SIMULATORS: &str = "What the adapters ran";
const LEFT_OUT: &str = "Points without a rate";

/// What is said first if there are several reports.
fn several_machines(reports: &[Report<'_>]) -> Option<String> {
    let machines: Vec<_> = reports.iter().map(|report| report.machine).collect();
    let (number, list) = (machines.len(), machines.join("; "));
    (number > 1).then(|| format!("These runs come from {number} different machines, each reported apart: {list}."))
}

/// The tables of points that have no place, with their headings.
fn unplaced(report: &Report<'_>) -> impl Iterator<Item = (&'static str, Table)> {
    let tables = [
        ("Wrong and failed points", report.fault_table()),
        ("Clocks in doubt", report.doubt_table()),
        ("Slower than the time limit", report.slow_table()),
    ];
    tables.into_iter().filter_map(|(heading, table)| Some((heading, table?)))
}

pub fn page(reports: &[Report<'_>]) -> Page {
    let mut page = Page::new(TITLE);
    if let Some(note) = several_machines(reports) {
        page.text(note);
    }
    for report in reports {
        if report.is_one_of_several {
            page.part(format!("On {}", report.machine));
        }
        let engines: Vec<_> = entries::entries(&report.credible).into_iter().map(|entry| entry.label).collect();
        add_overview(&mut page, report, &engines);
        add_details(&mut page, report, &engines);
    }
    page
}

fn add_overview(page: &mut Page, report: &Report<'_>, engines: &[String]) {
    if let Some(disturbance) = report.disturbance() {
        page.text(disturbance);
    }
    let ranking = Ranking::new(report);
    page.heading("Ranking").ranking(ranking.table(), ranking.heat_map()).text(ranking.method());
    for (heading, table) in unplaced(report) {
        page.heading(heading).table(table);
    }

    let scenarios = by_scenario(&report.credible);
    if !report.latest.is_empty() {
        page.heading("Engines side by side");
        page.charts(scenarios.iter().map(|(scenario, series)| overview::chart(scenario, series, engines)));
        for note in report.caveats() {
            page.text(note);
        }
        page.text(report.provenance());
    }
    let studies = efficiency::studies(&report.credible);
    let main_studies = efficiency::main_studies(&studies);
    if !main_studies.is_empty() {
        page.heading(SCALING).charts(main_studies.iter().map(|study| study.chart(engines)));
        page.text(efficiency::METHOD).folded("The same in figures", efficiency::table(&main_studies));
    }
    let history = trend::History::of(report.files);
    let trends: Vec<_> = scenarios.iter().filter_map(|(name, series)| history.chart(name, series, engines)).collect();
    if !trends.is_empty() {
        page.heading("Trend").charts(trends);
    }
}

fn add_details(page: &mut Page, report: &Report<'_>, engines: &[String]) {
    page.heading("In detail").folded(WINNERS, winners::table(report));
    if let Some(table) = report.simulators() {
        page.folded(SIMULATORS, table);
    }
    let credible: HashMap<_, _> = by_scenario(&report.credible).into_iter().collect();
    for (scenario, all) in by_scenario(&report.latest) {
        let mut section = Page::new(format!("{scenario}: the paper's views, and all figures"));
        if let Some(series) = credible.get(scenario) {
            let charts = details::rates(scenario, series).into_iter().chain(details::speedups(series, engines));
            let studies = efficiency::studies(series);
            let charts = charts.chain(studies.iter().map(|study| study.chart(engines)));
            section.charts(charts.chain(details::rank_times(series)).chain(details::imbalances(series)));
        }
        section.table(figures(&all));
        page.fold(section);
    }
    if let Some(table) = report.left_out() {
        page.heading(LEFT_OUT).table(table);
    }
}

pub fn markdown(reports: &[Report<'_>]) -> String {
    let mut parts = vec![format!("# {TITLE}")];
    parts.extend(several_machines(reports).map(|note| escape(&note)));
    for report in reports {
        parts.extend(report.is_one_of_several.then(|| format!("# On {}", escape(report.machine))));
        add_markdown(&mut parts, report);
    }
    parts.join("\n\n") + "\n"
}

fn add_markdown(parts: &mut Vec<String>, report: &Report<'_>) {
    let heading = |text: &str| format!("## {}", escape(text));
    let section = |(title, body): (&str, Table)| [heading(title), table(&body)];
    parts.extend(report.disturbance().map(|disturbance| escape(&disturbance)));
    let ranking = Ranking::new(report);
    parts.extend(section(("Ranking", ranking.table())));
    parts.extend([table(&ranking.heat_map().table()), escape(&ranking.method())]);
    parts.extend(unplaced(report).flat_map(section));
    if !report.latest.is_empty() {
        parts.extend(section((WINNERS, winners::table(report))));
        parts.extend(report.caveats().iter().chain([&report.provenance()]).map(|note| escape(note)));
    }
    parts.extend(report.simulators().into_iter().flat_map(|table| section((SIMULATORS, table))));
    let studies = efficiency::studies(&report.credible);
    let main_studies = efficiency::main_studies(&studies);
    if !main_studies.is_empty() {
        parts.extend(section((SCALING, efficiency::table(&main_studies))));
        parts.push(escape(efficiency::METHOD));
    }
    for (scenario, series) in by_scenario(&report.latest) {
        parts.extend(section((scenario, figures(&series))));
    }
    parts.extend(report.left_out().into_iter().flat_map(|table| section((LEFT_OUT, table))));
}

fn figures(series: &[&Series]) -> Table {
    let row = |series: &&Series| {
        let (setup, rate, run) = (series.setup(), series.rate(), series.typical());
        let caveats: String = series.caveats().iter().map(|caveat| format!(", {caveat}")).collect();
        let or_dash = |figure: Option<String>| figure.unwrap_or("–".to_owned());
        vec![
            setup.point(", "),
            series.engine_label(),
            format!("{}{caveats}", setup.route()),
            setup.ranks.to_string(),
            count(rate.value),
            or_dash(rate.interval.map(|(lower, upper)| format!("{} to {}", count(lower), count(upper)))),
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
