use std::path::PathBuf;
use std::time::Duration;

use lapdes_predict::{Bound, BoundOptions};
use lapdes_report::bound as shown;

use crate::console::{say_json, say_page_table};
use crate::failure::Result;
use crate::memory::check_memory;
use crate::options::{TraceArgs, count};
use crate::output::Output;

/// The memory that scheduling needs for each event, in addition to the trace itself.
const EVENT_BYTES: f64 = 320.0;

#[derive(clap::Args)]
pub struct Args {
    /// A trace, in any format that `fit` reads
    trace: PathBuf,
    #[command(flatten)]
    reading: TraceArgs,
    /// How many events may run at once
    #[arg(long, value_name = "N", value_parser = count)]
    cpus: u32,
    /// Let an entity's overlapping events run in any order
    #[arg(long)]
    any_order: bool,
    /// How long to search for better schedules and for proofs
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = seconds)]
    time_limit: Duration,
    /// Solve only the relaxation and a list schedule, which is quick on a trace of any length
    #[arg(long, conflicts_with = "time_limit")]
    relax: bool,
    /// Write a page with the schedule and the critical path
    #[arg(long, value_name = "PAGE")]
    report: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .filter(|seconds| (0.0..=1e7).contains(seconds))
        .map(Duration::from_secs_f64)
        .ok_or("it must be a number in [0, 1e7]")
}

pub fn run(args: &Args) -> Result {
    let page = Output::prepare(args.report.as_deref(), &[&args.trace])?;
    let trace = args.reading.load(&args.trace)?;
    check_memory(trace.events().len() as f64 * EVENT_BYTES)?;
    let mut options = BoundOptions::new(args.cpus);
    options.any_order = args.any_order;
    options.time_limit = if args.relax { Duration::ZERO } else { args.time_limit };
    let bound = Bound::new(&trace, &options);
    for warning in &bound.warnings[trace.warnings().len()..] {
        tell!("warning: {}: {warning}", args.trace.display());
    }
    page.write_with(|| Ok(shown::html(&bound, &trace, &args.trace.display().to_string())?))?;
    if args.json {
        say_json(&serde_json::json!(bound));
        return Ok(());
    }
    say!("{}", shown::summary(&bound));
    say_page_table(shown::table(&bound));
    for mut critical in [shown::critical_table(&bound), shown::events_table(&bound)] {
        critical.rows.truncate(5);
        say_page_table(critical);
    }
    bound.notes.iter().for_each(|note| say!("\n{note}"));
    Ok(())
}
