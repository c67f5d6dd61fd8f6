use std::path::{Path, PathBuf};

use lapdes_harness::{Failure, Outcome, read_results};
use lapdes_results::{Format, export, export_against, left_out};

use crate::console::write_out;
use crate::output::Output;
use crate::progress::Terminal;

#[derive(clap::Args)]
pub struct Args {
    /// Results files; several, or several labels, give a trend
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The output format [default: by the extension of --out, or else markdown]
    #[arg(long)]
    format: Option<FormatName>,
    /// The engine that scores are against [default: sequential, or else the first with a digest]
    #[arg(long, value_name = "ENGINE")]
    baseline: Option<String>,
    /// Write to this file instead of stdout
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum FormatName {
    Html,
    Markdown,
    Csv,
    GithubBenchmark,
    Bencher,
}

pub fn run(args: &Args, terminal: &Terminal) -> Outcome {
    let format = match args.format {
        Some(FormatName::Html) => Format::Html,
        Some(FormatName::Markdown) => Format::Markdown,
        Some(FormatName::Csv) => Format::Csv,
        Some(FormatName::GithubBenchmark) => Format::GithubBenchmark,
        Some(FormatName::Bencher) => Format::Bencher,
        None => args.out.as_deref().map_or(Format::Markdown, format_by_extension),
    };
    let out = Output::prepare(args.out.as_deref(), &args.files)?;
    let files = args.files.iter().map(|path| read_results(path, terminal)).collect::<Outcome<Vec<_>>>()?;
    let left_out = left_out(&files);
    left_out.lines.iter().for_each(|line| tell!("note: {line}"));
    if left_out.rated == 0 && left_out.faults == 0 {
        return Err(Failure::BadInput("there is no finished run to report on".into()));
    }
    let text = match &args.baseline {
        Some(baseline) => export_against(&files, format, baseline)?,
        None => export(&files, format)?,
    };
    // Freeing a long history piece by piece would take a sixth of the command's time.
    std::mem::forget(files);
    if args.out.is_none() {
        write_out(format_args!("{text}"));
    }
    out.write_with(|| Ok(text))?;
    if left_out.rated == 0 { Err(Failure::Failed("every point is wrong or failed".into())) } else { Ok(()) }
}

fn format_by_extension(path: &Path) -> Format {
    match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
        Some("html" | "htm") => Format::Html,
        Some("csv") => Format::Csv,
        Some("md" | "markdown" | "txt") | None => Format::Markdown,
        Some(extension) => {
            tell!(
                "warning: the extension .{extension} names no format, so {} gets Markdown; choose with --format html, \
                 csv, github-benchmark or bencher",
                path.display()
            );
            Format::Markdown
        }
    }
}
