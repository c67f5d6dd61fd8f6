//! The report on one or more results files, as a document and as text.

mod annotations;
mod axes;
mod details;
mod efficiency;
mod entries;
mod ranking;
mod selection;
mod sweep;

mod winners;

use std::collections::HashMap;

use lapdes_results::units::plural;

use entries::Styles;
use ranking::Ranking;
use selection::by_scenario;
pub use selection::{MachineReport, Selection};

use crate::document::Document;

/// Of one scenario. More would make a document too heavy to load.
const MOST_SWEEPS: usize = 32;

pub fn document(reports: &[MachineReport<'_>]) -> Document {
    let mut document = Document::new("lapdes report");
    if reports.len() > 1 {
        let (number, list) = (reports.len(), Vec::from_iter(reports.iter().map(|report| report.machine)).join("; "));
        document.text(format!("These runs come from {number} different machines, each reported apart: {list}."));
    }
    for report in reports {
        if report.is_one_of_several {
            document.part(format!("On {}", report.machine));
        }
        let styles = Styles::among(&report.credible);
        add_overview(&mut document, report, &styles);
        add_details(&mut document, report, &styles);
    }
    document
}

fn add_overview(document: &mut Document, report: &MachineReport<'_>, styles: &Styles) {
    let ranking = Ranking::new(report);
    document
        .texts(report.disturbance())
        .heading("Ranking")
        .ranking(ranking.table(), ranking.heat_map())
        .text(ranking.method());
    let unplaced = [
        ("Wrong and failed points", report.fault_table()),
        ("Clocks in doubt", report.doubt_table()),
        ("Slower than the time limit", report.slow_table()),
    ];
    for (heading, table) in unplaced.into_iter().filter_map(|(heading, table)| Some((heading, table?))) {
        document.heading(heading).table(table);
    }

    let scenarios = by_scenario(&report.credible);
    if !report.latest.is_empty() {
        let main_sweeps = scenarios.iter().filter_map(|(name, series)| sweep::sweeps(name, series).into_iter().next());
        let method = report.credible.iter().any(|series| series.setup().ranks > 1).then_some(sweep::METHOD);
        document.only_on_page(|document| {
            document.heading("Engines side by side").charts(main_sweeps.map(|sweep| sweep.rates(styles))).texts(method)
        });
        document.texts(report.caveats()).text(report.provenance());
    }
    let studies = efficiency::studies(&report.credible);
    let main_studies = efficiency::main_studies(&studies);
    if !main_studies.is_empty() {
        document.heading("Scaling").charts(main_studies.iter().map(|study| study.chart(styles)));
        let mut figures = Document::default();
        figures.table(efficiency::table(&main_studies));
        document.text(efficiency::METHOD).fold(figures, "The same in figures");
    }
    let history = details::History::of(report.files);
    let trends: Vec<_> = scenarios.iter().filter_map(|(name, series)| history.chart(name, series, styles)).collect();
    if !trends.is_empty() {
        document.only_on_page(|document| document.heading("Trend").charts(trends));
    }
}

fn add_details(document: &mut Document, report: &MachineReport<'_>, styles: &Styles) {
    if !report.latest.is_empty() {
        document
            .only_on_page(|document| document.heading("In detail"))
            .folded("Which engine won where", winners::table(report));
    }
    if let Some(table) = report.simulators() {
        document.folded("What the adapters ran", table);
    }
    let credible: HashMap<_, _> = by_scenario(&report.credible).into_iter().collect();
    for (scenario, all) in by_scenario(&report.latest) {
        let mut section = Document::new(scenario);
        if let Some(series) = credible.get(scenario) {
            let sweeps = sweep::sweeps(scenario, series);
            let (drawn, omitted) = sweeps.split_at(sweeps.len().min(MOST_SWEEPS));
            if !omitted.is_empty() {
                let omitted = plural(omitted.len() as u64, "more sweep");
                section.only_on_page(|document| {
                    document.text(format!("The table below has {omitted} than are drawn side by side."))
                });
            }
            let charts = drawn.iter().skip(1).map(|sweep| sweep.rates(styles));
            let charts = charts.chain(details::rates(scenario, series));
            let charts = charts.chain(drawn.iter().flat_map(|sweep| sweep.speedups(styles)));
            let studies = efficiency::studies(series);
            let charts = charts.chain(studies.iter().filter(|study| study.has_line()).map(|study| study.chart(styles)));
            section.charts(charts.chain(details::rank_times(series)).chain(details::imbalances(series)));
        }
        section.table(details::table(&all));
        document.fold(section, ": the paper's views, and all figures");
    }
    if let Some(table) = report.left_out() {
        document.heading("Points without a rate").table(table);
    }
}
