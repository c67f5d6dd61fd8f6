//! The formats of `lapdes report`.

mod csv;

use lapdes_results::units::plural;
use lapdes_results::{Error, Results, Series};
use serde_json::{Value, json};

use crate::figures::Figure;
use crate::leaderboard::Leaderboard;
use crate::report;
use crate::report::{MachineReport, Selection};

/// An output format for results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
///
/// The ranking's scores are against the engine `baseline`, on each kind of machine that ran it. It fails if no engine of that
/// name has a rate.
pub fn export(files: &[Results], format: Format, baseline: Option<&str>) -> Result<String, Error> {
    let leaderboard = Leaderboard::of(files).filter(|_| baseline.is_none());
    let selection = Selection::new(files);
    let reports = selection.reports_against(baseline)?;
    let document = || leaderboard.as_ref().map_or_else(|| report::document(&reports), Leaderboard::document);
    let pretty = |json: Value| Ok(format!("{json:#}\n"));
    match (format, &leaderboard) {
        (Format::Html, _) => document().to_html(),
        (Format::Markdown, _) => Ok(document().to_markdown()),
        (Format::Latex, _) => Ok(document().to_latex()),
        (Format::Csv, Some(scores)) => scores.csv(),
        (Format::Csv, None) => csv::render(&reports),
        (Format::GithubBenchmark, Some(scores)) => pretty(scores.github_benchmark()),
        (Format::GithubBenchmark, None) => pretty(github_benchmark(&reports)),
        (Format::Bencher, Some(scores)) => pretty(scores.bencher()),
        (Format::Bencher, None) => pretty(bencher(&reports)),
    }
}

/// Every chart of the page that [`export`] draws, each for files of its own.
pub fn figures(files: &[Results]) -> Result<Vec<Figure>, Error> {
    crate::figures::of(
        &Leaderboard::of(files)
            .map_or_else(|| report::document(&Selection::new(files).reports()), |scores| scores.document()),
    )
}

/// Lists the points that [`export`] leaves out after checking the files against each other.
pub fn left_out(files: &[Results]) -> LeftOut {
    let selection = Selection::new(files);
    let reports = selection.reports();
    let rows = reports.iter().filter_map(MachineReport::left_out).flat_map(|table| table.rows);
    LeftOut {
        lines: rows.map(|row| row.join(": ")).collect(),
        faults: reports.iter().map(|report| report.faults.len()).sum(),
        unquotable: reports.iter().flat_map(|report| &report.latest).filter(|series| !series.is_quotable()).count(),
        rated: reports.iter().map(|report| report.latest.len()).sum(),
    }
}

/// What a report leaves out.
#[derive(Debug)]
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

/// A dashboard joins the rates of one name into a line, whichever runner sent them, so each name has its kind of machine.
fn points<'a>(reports: &'a [MachineReport<'_>]) -> impl Iterator<Item = (String, &'a Series)> {
    reports.iter().flat_map(|report| {
        let quotable = report.latest.iter().filter(|series| series.is_quotable());
        quotable.map(|&series| (format!("{} on {}", series.point.name, report.machine), series))
    })
}

pub fn github_benchmark(reports: &[MachineReport<'_>]) -> Value {
    let entries = points(reports).map(|(name, series)| {
        let rate = series.rate();
        let digest_note =
            series.typical().digest.as_ref().map_or("unverified".to_owned(), |digest| format!("digest {digest}"));
        let label = series.undated_origin().label.as_ref().map_or(String::new(), |label| format!(", label {label}"));
        let repeats = plural(series.counted().count() as u64, "repeat");
        let caveats: String = series.caveats().iter().map(|caveat| format!(", {caveat}")).collect();
        let extra = format!("{repeats}, {digest_note}{label}{caveats}");
        let mut entry = json!({"name": name, "unit": "events/s", "value": rate.value, "extra": extra});
        if let Some((lower, upper)) = rate.interval.filter(|_| !rate.is_vague()) {
            entry["range"] = format!("± {:.0}", (upper - lower) / 2.0).into();
        }
        entry
    });
    entries.collect()
}

pub fn bencher(reports: &[MachineReport<'_>]) -> Value {
    let entries = points(reports).map(|(name, series)| {
        let rate = series.rate();
        let (lower, upper) = rate.interval.unwrap_or((rate.value, rate.value));
        (name, json!({"throughput": {"value": rate.value, "lower_value": lower, "upper_value": upper}}))
    });
    entries.collect()
}
