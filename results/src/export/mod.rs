//! The formats of `lapdes report`.

mod csv;
mod dashboards;
mod markdown;

use crate::report::Report;
use crate::{Error, Results};

/// What to make of results.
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
}

/// Renders results. Where several files have a point, the newest gives its figure; HTML also draws
/// the trend, and CSV keeps them all.
pub fn export(files: &[Results], format: Format) -> Result<String, Error> {
    let report = Report::new(files);
    match format {
        Format::Html => report.page().to_html(),
        Format::Markdown => Ok(markdown::render(&report)),
        Format::Csv => csv::render(&report).map_err(|error| Error(format!("cannot write CSV: {error}"))),
        Format::GithubBenchmark => Ok(format!("{:#}\n", dashboards::github_benchmark(&report))),
        Format::Bencher => Ok(format!("{:#}\n", dashboards::bencher(&report))),
    }
}
