use std::path::{Path, PathBuf};

use lapdes_instrument::Fit;
use lapdes_instrument::internal::MimicModel;
use lapdes_predict::internal::{Fidelity, fit_graph};
use lapdes_report::fit as shown;
use lapdes_results::units::plural;

use crate::console::{say_facts, say_json, say_page_table};
use crate::failure::{Failure, Result};
use crate::memory::check_memory;
use crate::options::{CostArgs, TraceArgs};
use crate::output::Output;

/// The memory needed for each event to recover which event caused it, in addition to the trace itself.
const EVENT_BYTES: f64 = 130.0;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Model {
    /// A dozen parameters; no message causes another
    Lapdes,
    /// Follows the trace's links and causes; its table of traffic is written beside the scenario
    Graph,
}

#[derive(clap::Args)]
pub struct Args {
    /// A trace of lapdes, desMetrics, ns-3, ROSS or OMNeT++, compressed or not
    trace: PathBuf,
    #[command(flatten)]
    reading: TraceArgs,
    #[command(flatten)]
    cost: CostArgs,

    /// The model that is to mimic the trace
    #[arg(long, value_enum, default_value_t = Model::Lapdes, ignore_case = true)]
    model: Model,
    /// Write a scenario that mimics the trace
    #[arg(long, value_name = "SCENARIO")]
    out: Option<PathBuf>,
    /// Write a page with the mimic beside the trace, and histograms under their fitted curves
    #[arg(long, value_name = "PAGE")]
    report: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result {
    let scenario = Output::prepare(args.out.as_deref(), &[&args.trace])?;
    let table_path = args.out.as_deref().filter(|_| args.model == Model::Graph).map(table_beside).transpose()?;
    let table_file = Output::prepare(table_path.as_deref(), &[&args.trace])?;
    let page = Output::prepare(args.report.as_deref(), &[&args.trace])?;
    let trace = args.reading.load(&args.trace)?;
    check_memory(trace.events().len() as f64 * EVENT_BYTES)?;

    let run_seconds = args.cost.total_seconds(&trace);
    let (mut fit, fidelity) = if args.model == Model::Graph {
        let (mut fit, table, fidelity) = fit_graph(&trace, run_seconds)?;
        table_file.write_with(|| Ok(table.to_string()))?;
        if let Some(name) = table_path.as_deref().and_then(Path::file_name) {
            fit.parameters.insert("edges".to_owned(), name.to_string_lossy().into());
        }
        (fit, Some(fidelity))
    } else {
        let fit = Fit::to(MimicModel::LaPdes, &trace, run_seconds);
        let fidelity =
            Fidelity::new(&trace, &fit).inspect_err(|error| tell!("warning: the mimic is unchecked: {error}"));
        (fit, fidelity.ok())
    };
    let check = fidelity.as_ref().map(|fidelity| (fidelity.summary(), fidelity.table()));
    let name = args.trace.file_name().unwrap_or_default().to_string_lossy();
    page.write_with(|| Ok(shown::html(&fit, &name, check.clone())?))?;
    if !args.json {
        print(&name, &fit, check);
    }
    let unlike = fidelity.as_ref().filter(|fidelity| !fidelity.alike);
    fit.notes.extend(unlike.map(|fidelity| fidelity.summary().trim_end_matches('.').to_owned()));
    scenario.write_with(|| {
        Ok(fit.scenario(&args.out.as_ref().and_then(|path| path.file_stem()).unwrap_or_default().to_string_lossy()))
    })?;
    if args.json {
        let mut json = serde_json::json!(fit);
        json["fidelity"] = serde_json::json!(fidelity);
        say_json(&json);
    }
    Ok(())
}

fn table_beside(scenario: &Path) -> Result<PathBuf> {
    if lapdes_files::is_stream(scenario) {
        return Err(Failure::BadInput(
            "--model graph writes a table beside the scenario, so --out must name a file".into(),
        ));
    }
    Ok(scenario.with_extension("traffic.csv"))
}

fn print(name: &str, fit: &Fit, check: Option<(String, lapdes_results::internal::Table)>) {
    let (events, messages) = (plural(fit.events, "event"), plural(fit.messages, "message"));
    say!("{name} ({}): {events}, {messages}, n_ent = {}", fit.trace_format, fit.entities);
    say_page_table(shown::busiest_table(fit));
    say_page_table(shown::table(fit));
    say!("");
    say_facts(fit.fits.all().map(|(measure, fit)| (measure, fit.note.clone())));
    say!("\nParameters of {}", fit.model);
    say_facts(fit.parameters.iter().map(|(key, value)| (key, value.to_string())));
    say!("\nNotes");
    fit.notes.iter().for_each(|note| say!("  {note}"));
    if let Some((verdict, figures)) = check {
        say_page_table(figures);
        say!("\n{verdict}");
    }
}
