use std::path::{Path, PathBuf};

use lapdes_report::{Figure, Format, export, figures, left_out};
use lapdes_results::Results;
use lapdes_results::units::plural;

use crate::console::write_out;
use crate::failure::{Failure, Result};
use crate::output::{Output, read_results};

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
    /// Write each chart into this folder: as .svg, as .tex for pgfplots, and its data as .csv
    #[arg(long, value_name = "DIR")]
    figures: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum FormatName {
    Html,
    Markdown,
    Csv,
    GithubBenchmark,
    Bencher,
    Latex,
}

pub fn run(args: &Args) -> Result {
    let out = Output::prepare(args.out.as_deref(), &args.files)?;
    let format = match args.format {
        Some(FormatName::Html) => Format::Html,
        Some(FormatName::Markdown) => Format::Markdown,
        Some(FormatName::Csv) => Format::Csv,
        Some(FormatName::GithubBenchmark) => Format::GithubBenchmark,
        Some(FormatName::Bencher) => Format::Bencher,
        Some(FormatName::Latex) => Format::Latex,
        None => args.out.as_deref().map_or(Format::Markdown, format_by_extension),
    };
    let files = args.files.iter().map(|path| read_results(path)).collect::<Result<Vec<_>>>()?;
    let has_scores = files.iter().any(|file| !file.scores().is_empty());
    let fault = if has_scores { check_scores(&files, args)? } else { check_points(&files, format)? };
    let text = export(&files, format, args.baseline.as_deref())?;
    if let Some(folder) = &args.figures {
        write_figures(folder, &figures(&files)?, &args.files)?;
    }
    // Freeing a long history piece by piece would take a sixth of the command's time.
    std::mem::forget(files);
    if args.out.is_none() && (args.figures.is_none() || args.format.is_some()) {
        write_out(format_args!("{text}"));
    }
    out.write_with(|| Ok(text))?;
    fault.map_or(Ok(()), |fault| Err(Failure::Failed(fault.into())))
}

/// Tells what is left out. Returns why the command must fail once its report is written, if it must.
fn check_points(files: &[Results], format: Format) -> Result<Option<&'static str>> {
    let left_out = left_out(files);
    left_out.lines.iter().for_each(|line| tell!("note: {line}"));
    if left_out.unquotable > 0 && matches!(format, Format::GithubBenchmark | Format::Bencher) {
        let points = plural(left_out.unquotable as u64, "point");
        tell!("note: leaving out {points} as inconclusive: every run was disturbed, or the clock is in doubt");
    }
    if left_out.rated == 0 && left_out.faults == 0 {
        return Err(Failure::BadInput("there is no finished run to report on".into()));
    }
    Ok((left_out.rated == 0).then_some("every point is wrong or failed"))
}

/// The same for files of scores.
fn check_scores(files: &[Results], args: &Args) -> Result<Option<&'static str>> {
    if let Some(other) = files.iter().find(|file| file.has_unscored_runs()) {
        let file = &other.label;
        return Err(Failure::BadInput(format!("{file} holds runs that are no part of a score; report on those apart")));
    }
    if args.baseline.is_some() {
        return Err(Failure::BadInput("these are scores, which need no --baseline".into()));
    }
    let mut is_faulty = false;
    for (file, score) in files.iter().flat_map(|file| file.scores().iter().map(move |score| (&file.label, score))) {
        score.problems.iter().for_each(|problem| tell!("warning: {file}: {}: {problem}", score.system.engine));
        is_faulty |= score.faulty;
    }
    Ok(is_faulty.then_some("a score has a wrong or failed run"))
}

fn write_figures(folder: &Path, figures: &[Figure], inputs: &[PathBuf]) -> Result {
    std::fs::create_dir_all(folder).map_err(Failure::cannot("make the folder", folder))?;
    let mut files = Vec::new();
    for Figure { name, svg, csv, tex, .. } in figures {
        for (ending, text) in [("svg", svg), ("csv", csv), ("tex", tex)] {
            files.push((Output::prepare_any(&folder.join(format!("{name}.{ending}")), inputs)?, text));
        }
    }
    files.into_iter().try_for_each(|(file, text)| file.write_with(|| Ok(text.clone())))?;
    let mut doubtful = figures.iter().filter_map(|figure| Some((&figure.name, figure.caveat.as_ref()?)));
    if let Some((name, caveat)) = doubtful.next() {
        let figures = plural(1 + doubtful.count() as u64, "figure");
        tell!("warning: the titles of {figures} have a caveat, such as that of {name}: {caveat}");
    }
    tell!("Wrote {} to {}, each as .svg, .tex and .csv.", plural(figures.len() as u64, "figure"), folder.display());
    Ok(())
}

fn format_by_extension(path: &Path) -> Format {
    match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
        Some("html" | "htm") => Format::Html,
        Some("csv") => Format::Csv,
        Some("tex") => Format::Latex,
        Some("md" | "markdown" | "txt") | None => Format::Markdown,
        Some(extension) => {
            tell!(
                "warning: the extension .{extension} names no format, so {} gets Markdown; choose with --format html, \
                 csv, latex, github-benchmark or bencher",
                path.display()
            );
            Format::Markdown
        }
    }
}
