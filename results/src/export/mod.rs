//! The formats of `lapdes report`.

mod csv;
mod dashboards;

use crate::group::distinct;
use crate::report::{self, Report, Selection};
use crate::score::Leaderboard;
use crate::{Error, Figure, Results};

/// An output format for results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// One page with charts that works offline.
    Html,
    /// Tables for a CI job's summary.
    Markdown,
    /// A row for each point of each file.
    Csv,
    /// github-action-benchmark's `customBiggerIsBetter`.
    GithubBenchmark,
    /// The Bencher Metric Format.
    Bencher,
    /// The tables of the Markdown, for a paper.
    Latex,
}

/// Renders results. Where several files have a point, the newest gives its figure; HTML also draws
/// the trend, and CSV keeps them all. A wrong or failed point has no figure in any format. Each kind of machine is
/// reported apart. Files that hold nothing but scores give a leaderboard instead.
pub fn export(files: &[Results], format: Format) -> Result<String, Error> {
    let Some(leaderboard) = Leaderboard::of(files) else { return render(&Selection::new(files).reports(), format) };
    match format {
        Format::Html => leaderboard.document().into_page().to_html(),
        Format::Markdown => Ok(leaderboard.document().into_markdown()),
        Format::Latex => Ok(leaderboard.document().into_latex()),
        Format::Csv => leaderboard.csv(),
        Format::GithubBenchmark => Ok(format!("{:#}\n", leaderboard.github_benchmark())),
        Format::Bencher => Ok(format!("{:#}\n", leaderboard.bencher())),
    }
}

/// Like [`export`], but the ranking's scores are against the engine `baseline`, on each kind of machine that ran it.
///
/// # Errors
/// If no engine of that name has a rate.
pub fn export_against(files: &[Results], format: Format, baseline: &str) -> Result<String, Error> {
    let selection = Selection::new(files);
    let mut reports = selection.reports();
    let known = distinct(reports.iter().flat_map(Report::engine_names));
    if !known.iter().any(|name| name == baseline) {
        return Err(Error(format!("the baseline `{baseline}` has no rate; these engines do: {}", known.join(", "))));
    }
    reports.iter_mut().for_each(|report| report.baseline = Some(baseline));
    render(&reports, format)
}

/// Every chart of the page that [`export`] draws, each for files of its own.
pub fn figures(files: &[Results]) -> Result<Vec<Figure>, Error> {
    match Leaderboard::of(files) {
        Some(leaderboard) => leaderboard.document().into_page().figures(),
        None => report::page(&Selection::new(files).reports()).figures(),
    }
}

fn render(reports: &[Report<'_>], format: Format) -> Result<String, Error> {
    match format {
        Format::Html => report::page(reports).to_html(),
        Format::Markdown => Ok(report::document(reports).into_markdown()),
        Format::Csv => csv::render(reports),
        Format::Latex => Ok(report::document(reports).into_latex()),
        Format::GithubBenchmark => Ok(format!("{:#}\n", dashboards::github_benchmark(reports))),
        Format::Bencher => Ok(format!("{:#}\n", dashboards::bencher(reports))),
    }
}

/// Lists the points that [`export`] leaves out after checking the files against each other.
pub fn left_out(files: &[Results]) -> LeftOut {
    let selection = Selection::new(files);
    let reports = selection.reports();
    let rows = reports.iter().filter_map(Report::left_out).flat_map(|table| table.rows);
    LeftOut {
        lines: rows.map(|row| row.join(": ")).collect(),
        faults: reports.iter().map(|report| report.faults.len()).sum(),
        unquotable: reports.iter().flat_map(|report| &report.latest).filter(|series| !series.is_quotable()).count(),
        rated: reports.iter().map(|report| report.latest.len()).sum(),
    }
}

/// What a report leaves out.
#[derive(Debug)]
#[non_exhaustive]
pub struct LeftOut {
    /// For each such point: its file, its name and the reason.
    pub lines: Vec<String>,
    /// How many points are wrong or failed, and have no good result in a newer file.
    pub faults: usize,
    /// How many points are left with a rate.
    pub rated: usize,
    /// How many of those no dashboard gets, because they were disturbed or their clocks are in doubt.
    pub unquotable: usize,
}
