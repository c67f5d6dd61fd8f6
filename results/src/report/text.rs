//! The report without its charts, as Markdown or as LaTeX.

use super::ranking::Ranking;
use super::selection::{Report, by_scenario};
use super::{LEFT_OUT, SCALING, SIMULATORS, TITLE, WINNERS, efficiency, rates, several_machines, unplaced, winners};
use crate::{Table, latex, markdown};

enum Part {
    Title(String),
    Heading(String),
    Text(String),
    Table(Table),
}

pub fn markdown(reports: &[Report<'_>]) -> String {
    let render = |part| match part {
        Part::Title(text) => format!("# {}", markdown::escape(&text)),
        Part::Heading(text) => format!("## {}", markdown::escape(&text)),
        Part::Text(text) => markdown::escape(&text),
        Part::Table(table) => markdown::table(&table),
    };
    Vec::from_iter(parts(reports).into_iter().map(render)).join("\n\n") + "\n"
}

pub fn latex(reports: &[Report<'_>]) -> String {
    let render = |part| match part {
        Part::Title(text) => format!("\\section*{{{}}}", latex::escape(&text)),
        Part::Heading(text) => format!("\\subsection*{{{}}}", latex::escape(&text)),
        Part::Text(text) => latex::escape(&text),
        Part::Table(table) => latex::table(&table),
    };
    let body = Vec::from_iter(parts(reports).into_iter().map(render)).join("\n\n");
    latex::file(r"\usepackage{booktabs,graphicx}", &body)
}

fn parts(reports: &[Report<'_>]) -> Vec<Part> {
    let mut parts = vec![Part::Title(TITLE.to_owned())];
    parts.extend(several_machines(reports).map(Part::Text));
    for report in reports {
        parts.extend(report.is_one_of_several.then(|| Part::Title(format!("On {}", report.machine))));
        add_report(&mut parts, report);
    }
    parts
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
