//! The report on one or more results files, as a page and as text.

mod axes;
mod details;
mod efficiency;
mod entries;
mod notes;
mod protocols;
mod ranking;
mod rates;
mod selection;
mod sweep;
mod text;
mod trend;
mod winners;

use std::collections::HashMap;

use entries::Styles;
use ranking::Ranking;
use selection::by_scenario;
pub use selection::{Report, Selection};
pub use text::document;

use crate::Table;
use crate::page::Page;
use crate::units::plural;

const TITLE: &str = "lapdes report";
const SCALING: &str = "Scaling";
const WINNERS: &str = "Which engine won where";
const SIMULATORS: &str = "What the adapters ran";
const LEFT_OUT: &str = "Points without a rate";
/// Of one scenario. More would make a page too heavy to load.
const MOST_SWEEPS: usize = 32;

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
        let styles = Styles::among(&report.credible);
        add_overview(&mut page, report, &styles);
        add_details(&mut page, report, &styles);
    }
    page
}

fn add_overview(page: &mut Page, report: &Report<'_>, styles: &Styles) {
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
        let main_sweeps = scenarios.iter().filter_map(|(name, series)| sweep::sweeps(name, series).into_iter().next());
        page.charts(main_sweeps.map(|sweep| sweep.rates(styles)));
        if report.credible.iter().any(|series| series.setup().ranks > 1) {
            page.text(sweep::METHOD);
        }
        for note in report.caveats() {
            page.text(note);
        }
        page.text(report.provenance());
    }
    let studies = efficiency::studies(&report.credible);
    let main_studies = efficiency::main_studies(&studies);
    if !main_studies.is_empty() {
        page.heading(SCALING).charts(main_studies.iter().map(|study| study.chart(styles)));
        page.text(efficiency::METHOD).folded("The same in figures", efficiency::table(&main_studies));
    }
    let history = trend::History::of(report.files);
    let trends: Vec<_> = scenarios.iter().filter_map(|(name, series)| history.chart(name, series, styles)).collect();
    if !trends.is_empty() {
        page.heading("Trend").charts(trends);
    }
}

fn add_details(page: &mut Page, report: &Report<'_>, styles: &Styles) {
    page.heading("In detail").folded(WINNERS, winners::table(report));
    if let Some(table) = report.simulators() {
        page.folded(SIMULATORS, table);
    }
    let credible: HashMap<_, _> = by_scenario(&report.credible).into_iter().collect();
    for (scenario, all) in by_scenario(&report.latest) {
        let mut section = Page::new(format!("{scenario}: the paper's views, and all figures"));
        if let Some(series) = credible.get(scenario) {
            let sweeps = sweep::sweeps(scenario, series);
            let (drawn, omitted) = sweeps.split_at(sweeps.len().min(MOST_SWEEPS));
            if !omitted.is_empty() {
                let omitted = plural(omitted.len() as u64, "more sweep");
                section.text(format!("The table below has {omitted} than are drawn side by side."));
            }
            let charts = drawn.iter().skip(1).map(|sweep| sweep.rates(styles));
            let charts = charts.chain(details::rates(scenario, series));
            let charts = charts.chain(drawn.iter().flat_map(|sweep| sweep.speedups(styles)));
            let studies = efficiency::studies(series);
            let charts = charts.chain(studies.iter().filter(|study| study.has_line()).map(|study| study.chart(styles)));
            section.charts(charts.chain(details::rank_times(series)).chain(details::imbalances(series)));
        }
        section.table(rates::table(&all));
        page.fold(section);
    }
    if let Some(table) = report.left_out() {
        page.heading(LEFT_OUT).table(table);
    }
}
