use std::path::PathBuf;

use lapdes_results::{Format, export};

use crate::console::write_out;
use crate::failure::{Failure, Outcome};
use crate::output::Output;
use crate::result_file;

#[derive(clap::Args)]
pub struct Args {
    /// Results files; several give a trend
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// [default: by the ending of --out, or else markdown]
    #[arg(long)]
    format: Option<FormatName>,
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

pub fn run(args: &Args) -> Outcome {
    let ending = args.out.as_ref().and_then(|path| path.extension()?.to_str());
    let format = match (args.format, ending) {
        (Some(FormatName::Html), _) | (None, Some("html" | "htm")) => Format::Html,
        (Some(FormatName::Csv), _) | (None, Some("csv")) => Format::Csv,
        (Some(FormatName::GithubBenchmark), _) => Format::GithubBenchmark,
        (Some(FormatName::Bencher), _) => Format::Bencher,
        (Some(FormatName::Markdown) | None, _) => Format::Markdown,
    };
    let out = Output::prepare(args.out.as_deref(), &args.files)?;
    let files = args.files.iter().map(|path| result_file::summarize(path)).collect::<Outcome<Vec<_>>>()?;
    for file in &files {
        file.left_out.iter().for_each(|(name, reason)| tell!("note: {}: {name}: {reason}", file.label));
    }
    if files.iter().all(|file| file.series.is_empty()) {
        return Err(Failure::BadInput("there is no finished run to report on".into()));
    }
    let text = export(&files, format)?;
    if args.out.is_none() {
        write_out(format_args!("{text}"));
    }
    out.write_with(|| Ok(text))
}
