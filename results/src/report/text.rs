//! The report without its charts.

use super::ranking::Ranking;
use super::selection::{Report, by_scenario};
use super::{LEFT_OUT, SCALING, SIMULATORS, TITLE, WINNERS, efficiency, rates, several_machines, unplaced, winners};
use crate::Table;
use crate::document::{Document, Part};

pub fn document(reports: &[Report<'_>]) -> Document {
    let mut parts = Vec::from_iter(several_machines(reports).map(Part::Text));
    for report in reports {
        parts.extend(report.is_one_of_several.then(|| Part::Title(format!("On {}", report.machine))));
        add_report(&mut parts, report);
    }
    Document { title: TITLE.to_owned(), parts }
}

fn add_report(parts: &mut Vec<Part>, report: &Report<'_>) {
    let section = |(title, table): (&str, Table)| [Part::Heading(title.to_owned()), Part::Table(table)];
    parts.extend(report.disturbance().map(Part::Text));
    let ranking = Ranking::new(report);
    parts.extend(section(("Ranking", ranking.table())));
    parts.extend([Part::Table(ranking.heat_map().table()), Part::Text(ranking.method())]);
    parts.extend(unplaced(report).flat_map(section));
    if !report.latest.is_empty() {
        parts.extend(section((WINNERS, winners::table(report))));
        parts.extend(report.caveats().into_iter().chain([report.provenance()]).map(Part::Text));
    }
    parts.extend(report.simulators().into_iter().flat_map(|table| section((SIMULATORS, table))));
    let studies = efficiency::studies(&report.credible);
    let main_studies = efficiency::main_studies(&studies);
    if !main_studies.is_empty() {
        parts.extend(section((SCALING, efficiency::table(&main_studies))));
        parts.push(Part::Text(efficiency::METHOD.to_owned()));
    }
    for (scenario, series) in by_scenario(&report.latest) {
        parts.extend(section((scenario, rates::table(&series))));
    }
    parts.extend(report.left_out().into_iter().flat_map(|table| section((LEFT_OUT, table))));
}
