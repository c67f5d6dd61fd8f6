use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use lapdes_report::comparison as shown;
use lapdes_results::internal::{Fault, GapKind, compare_engines};
use lapdes_results::units::plural;
use lapdes_results::{Comparison, Results, Verdict, compare};

use crate::console::{say_json, say_page_table, write_out};
use crate::failure::{Failure, Result};
use crate::output::read_results;

#[derive(clap::Args)]
pub struct Args {
    /// The results to compare against
    base: PathBuf,
    /// The results to judge [default with --engines: BASE]
    #[arg(required_unless_present = "engines")]
    new: Option<PathBuf>,
    /// Compare engine B with engine A, rather than each point with the point of the same name
    #[arg(long, value_name = "A,B", value_parser = two_engines)]
    engines: Option<[String; 2]>,
    /// Keep only the points whose names contain this; if it is given several times, any of them
    #[arg(long, value_name = "TEXT")]
    filter: Vec<String>,
    /// The loss of event rate that is tolerated
    #[arg(long, value_name = "PERCENT", default_value_t = 10.0, value_parser = percentage)]
    threshold: f64,
    /// Also exit 1 if a point of BASE is missing or skipped in NEW
    #[arg(long)]
    require_all: bool,
    /// How to print the comparison
    #[arg(long, default_value = "text")]
    format: Format,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Markdown,
    Json,
}

fn percentage(text: &str) -> Result<f64, &'static str> {
    let percent = text.trim_end_matches('%').parse().ok();
    percent.filter(|percent| (0.0..100.0).contains(percent)).ok_or("it must be a number in [0, 100)")
}

fn two_engines(text: &str) -> Result<[String; 2], &'static str> {
    let names: Vec<_> = text.split(',').map(|name| name.trim().to_owned()).collect();
    names.try_into().map_err(|_| "it must be two engines, as in sequential,bsp")
}

pub fn run(args: &Args) -> Result {
    let second = args.new.as_deref().map(|path| load(path, args)).transpose()?;
    let base = load(&args.base, args)?;
    let new = second.as_ref().unwrap_or(&base);
    if !args.filter.is_empty() && [&base, new].iter().all(|side| side.series.is_empty() && side.gaps().is_empty()) {
        return Err(Failure::BadInput(format!("no point's name contains `{}`", args.filter.join("` or `"))));
    }
    let threshold = args.threshold / 100.0;
    let (comparison, columns, sides) = match &args.engines {
        Some([one, other]) => {
            let engines = [one.as_str(), other];
            (compare_engines(&base, new, engines, threshold)?, engines, engines)
        }
        None => (compare(&base, new, threshold)?, ["base", "new"], [base.label.as_str(), &new.label]),
    };

    let failures = failures(&comparison, args, sides);
    comparison.warnings.iter().for_each(|warning| tell!("warning: {warning}"));
    match if args.json { Format::Json } else { args.format } {
        Format::Json => {
            let mut json = serde_json::json!(comparison);
            json["regression"] = (!failures.is_empty()).into();
            say_json(&json);
        }
        Format::Markdown => {
            let verdict = match comparison.points.iter().filter(|point| point.disturbed).count() as u64 {
                _ if comparison.is_inconclusive() && failures.len() == 1 => "inconclusive".to_owned(),
                _ if !failures.is_empty() => "failed".to_owned(),
                0 => "passed".to_owned(),
                points => format!("passed, but inconclusive at {}", plural(points, "point")),
            };
            write_out(format_args!("## lapdes compare: {verdict}\n\n{}", shown::to_markdown(&comparison, columns)));
        }
        Format::Text => {
            shown::headline(&comparison).iter().for_each(|headline| say!("{headline}"));
            say_page_table(shown::table(&comparison, columns));
            shown::notes(&comparison, sides).iter().for_each(|note| say!("{note}"));
        }
    }
    if failures.is_empty() { Ok(()) } else { Err(Failure::Failed(failures.join("; "))) }
}

/// Reads a results file and applies `--filter`. The filter comes after the cross-check, so that the points it hides can
/// still prove a shown one wrong.
fn load(path: &Path, args: &Args) -> Result<Results> {
    let mut results = read_results(path)?;
    if !args.filter.is_empty() {
        results.retain(|name| args.filter.iter().any(|part| name.contains(part)));
    }
    Ok(results)
}

/// The reasons to exit 1.
fn failures(comparison: &Comparison, args: &Args, [base, new]: [&str; 2]) -> Vec<String> {
    let points = |number: usize| plural(number as u64, "point");
    let mut failures = Vec::new();
    let describe = |fault: &Fault| match fault.slower_than_seconds {
        Some(_) => "a run beyond the time limit",
        None if fault.kind == GapKind::Wrong => "a wrong result",
        None => "a failed run",
    };
    for what in comparison.faults.iter().map(describe).collect::<BTreeSet<_>>().into_iter().rev() {
        let number = comparison.faults.iter().filter(|fault| describe(fault) == what).count();
        failures.push(format!("{what} at {}", points(number)));
    }
    let slower = comparison.points.iter().filter(|point| point.verdict == Verdict::Slower).count();
    let mean = if comparison.verdict == Verdict::Slower { " and in the mean" } else { "" };
    if slower > 0 || !mean.is_empty() {
        let threshold = args.threshold;
        failures.push(format!("a regression of more than {threshold}%, beyond the noise, at {}{mean}", points(slower)));
    }
    if args.require_all && !comparison.only_in_base.is_empty() {
        failures.push(format!("{} of {base} missing or skipped in {new}", points(comparison.only_in_base.len())));
    }
    if comparison.is_inconclusive() {
        failures.push("it is inconclusive: other work disturbed the runs, and no point can be judged".to_owned());
    }
    if failures.is_empty() && comparison.points.is_empty() {
        failures.push("no point has a rate on both sides".to_owned());
    }
    failures
}
