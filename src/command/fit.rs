use std::path::PathBuf;

use lapdes_harness::Outcome;
use lapdes_instrument::Fit;
use lapdes_results::units::plural;

use crate::console::{say_facts, say_json, say_page_table};
use crate::output::Output;
use crate::traces::TraceArgs;

#[derive(clap::Args)]
pub struct Args {
    /// A trace of lapdes, desMetrics, ns-3, ROSS or OMNeT++, compressed or not
    trace: PathBuf,
    #[command(flatten)]
    reading: TraceArgs,
    /// Write a scenario that mimics the trace
    #[arg(long, value_name = "SCENARIO")]
    out: Option<PathBuf>,
    /// Write a page of histograms under their fitted curves
    #[arg(long, value_name = "PAGE")]
    report: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let scenario = Output::prepare(args.out.as_deref(), &[&args.trace])?;
    let page = Output::prepare(args.report.as_deref(), &[&args.trace])?;
    let fit = Fit::new(&args.reading.load(&args.trace)?);
    let name = args.trace.file_name().unwrap_or_default().to_string_lossy();
    scenario.write_with(|| {
        Ok(fit.scenario(&args.out.as_ref().and_then(|path| path.file_stem()).unwrap_or_default().to_string_lossy()))
    })?;
    page.write_with(|| Ok(fit.html(&name)?))?;
    if args.json {
        say_json(&serde_json::json!(fit));
        return Ok(());
    }

    let (events, messages) = (plural(fit.events, "event"), plural(fit.messages, "message"));
    say!("{name} ({}): {events}, {messages}, n_ent = {}", fit.trace_format, fit.entities);
    say_page_table(fit.busiest_table());
    say_page_table(fit.table());
    say!("");
    say_facts(fit.fits.all().map(|(measure, fit)| (measure, fit.note.clone())));
    say!("\nParameters");
    say_facts(fit.parameters.iter().map(|(key, value)| (key, value.to_string())));
    say!("\nNotes");
    fit.notes.iter().for_each(|note| say!("  {note}"));
    Ok(())
}
