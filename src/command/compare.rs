use std::path::PathBuf;

use lapdes_results::units::{count, plural};
use lapdes_results::{Estimate, Verdict, compare};

use crate::console::{say_json, say_table};
use crate::failure::{Failure, Outcome};
use crate::result_file;

#[derive(clap::Args)]
pub struct Args {
    /// The results to compare against
    base: PathBuf,
    /// The results to judge
    new: PathBuf,
    /// The loss of event rate that is tolerated
    #[arg(long, value_name = "PERCENT", default_value_t = 10.0, value_parser = percentage)]
    threshold: f64,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn percentage(text: &str) -> Result<f64, &'static str> {
    text.trim_end_matches('%')
        .parse()
        .ok()
        .filter(|percent| (0.0..100.0).contains(percent))
        .ok_or("it must be a number in [0, 100)")
}

pub fn run(args: &Args) -> Outcome {
    let new = result_file::summarize(&args.new)?;
    let comparison = compare(&result_file::summarize(&args.base)?, &new, args.threshold / 100.0)?;
    comparison.warnings.iter().for_each(|warning| tell!("warning: {warning}"));
    if args.json {
        let mut json = serde_json::json!(comparison);
        json["regression"] = comparison.is_regression().into();
        say_json(&json);
    } else {
        let points = comparison
            .points
            .iter()
            .map(|point| row(&point.name, [point.base, point.new].map(count), point.ratio, point.verdict));
        let mean = row("geometric mean", Default::default(), comparison.geometric_mean, comparison.verdict);
        say_table(&["point", "base", "new", "ratio", "95% interval", ""], 1, points.chain([mean]));
        for (path, names) in [(&args.base, &comparison.only_in_base), (&args.new, &comparison.only_in_new)] {
            names.iter().for_each(|name| say!("only in {}: {name}", path.display()));
        }
    }
    if !comparison.is_regression() {
        return Ok(());
    }
    let slower = comparison.points.iter().filter(|point| point.verdict == Verdict::Slower).count() as u64;
    let mean = if comparison.verdict == Verdict::Slower { " and in the mean" } else { "" };
    Err(Failure::Failed(format!(
        "a regression of more than {}%, beyond the noise, at {}{mean}",
        args.threshold,
        plural(slower, "point")
    )))
}

fn row(name: &str, [base, new]: [String; 2], ratio: Estimate, verdict: Verdict) -> Vec<String> {
    let interval = ratio.interval.map_or("unknown".to_owned(), |(lower, upper)| {
        format!("{lower:.2} to {}", lapdes_results::units::significant(upper))
    });
    let verdict = match verdict {
        Verdict::Slower => "SLOWER",
        Verdict::Faster => "faster",
        Verdict::WithinNoise => "within noise",
        _ => "",
    };
    vec![name.to_owned(), base, new, format!("{:.3}", ratio.value), interval, verdict.to_owned()]
}
