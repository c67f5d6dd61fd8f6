use std::path::{Path, PathBuf};
use std::time::Duration;

use lapdes_benchmark::{RunOptions, Scenario, Workload};
use lapdes_instrument::Trace;
use lapdes_predict::{Forecast, Machine, Subject, Tuple};
use lapdes_protocols::{EngineKind, Placement};
use lapdes_report::forecast as shown;
use serde_json::json;

use crate::cluster::Cluster;
use crate::console::{say_json, say_page_table, warn_if_unoptimised};
use crate::failure::{Failure, Result};
use crate::job::Job;
use crate::memory;
use crate::options::{CostArgs, TraceArgs, count};
use crate::output::Output;
use crate::registry::load_scenario;
use crate::site::{Site, TransportKind};

/// For `--tuple`, a network is probed on as many processors as the machines in Marín's study had.
const TUPLE_RANKS: u32 = 8;
/// For each rank count, counting supersteps takes at most this many bytes per rank, entity, pending event and event.
const COUNTING_BYTES: [f64; 4] = [108.0, 48.0, 24.0, 48.0];

#[derive(clap::Args)]
pub struct Args {
    /// A scenario or a trace
    #[arg(value_name = "SCENARIO|TRACE", required_unless_present = "tuple")]
    subject: Option<String>,
    /// Change a parameter of the scenario
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    #[command(flatten)]
    reading: TraceArgs,
    #[command(flatten)]
    cost: CostArgs,
    /// The rank counts to predict for
    #[arg(long, value_name = "2,16,1024", value_delimiter = ',', value_parser = count, default_value = "2,4,16,64,256,1024")]
    ranks: Vec<u32>,
    /// How entities are assigned to ranks
    #[arg(long, default_value_t, value_parser = choice!(Placement))]
    placement: Placement,
    /// Evaluate Marín's formula instead, as in p_b=0.125,p_s=0.01,p_m=1,r=1,z=10
    #[arg(long, conflicts_with_all = ["subject", "settings", "ranks", "group", "event_seconds", "run_seconds"])]
    tuple: Option<String>,
    /// A machine file, or the name of a built-in machine [default: a quick probe of two threads here]
    #[arg(long, value_name = "M")]
    machine: Option<PathBuf>,
    /// Write a page of charts
    #[arg(long, value_name = "PAGE")]
    report: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, cluster: Cluster) -> Result {
    let subject = args.subject.as_deref().unwrap_or_default();
    let page = Output::prepare(
        args.report.as_deref(),
        &[Path::new(subject), args.machine.as_deref().unwrap_or(Path::new(""))],
    )?;
    let mut ranks = args.ranks.clone();
    ranks.sort_unstable();
    ranks.dedup();
    if let Some(tuple) = &args.tuple {
        let (tuple, target) = (tuple.parse::<Tuple>()?, machine(args, cluster)?);
        let (machine, costs) = (target.name(), target.bsp_costs(TUPLE_RANKS)?);
        page.write_with(|| Ok(shown::html_of_tuple(&tuple, &costs, machine)?))?;
        match args.json {
            true => {
                say_json(&json!({"machine": machine, "costs": costs, "tuple": tuple, "speedup": tuple.speedup(&costs)}))
            }
            false => say!("speed-up {:.3} on {machine}", tuple.speedup(&costs)),
        }
        return Ok(());
    }

    let target = machine(args, cluster)?;
    let machine = target.name();
    let forecast = if Trace::is_likely(subject.as_ref()) {
        if !args.settings.is_empty() {
            return Err(Failure::BadInput(format!("--set changes a scenario, but {subject} is a trace")));
        }
        let trace = args.reading.load(subject.as_ref())?;
        let events = trace.events().len() as f64;
        check_memory(&ranks, [trace.entities().into(), events, events], 64.0 * events)?;
        let total_seconds = args.cost.total_seconds(&trace);
        let subject = total_seconds.map_or(Subject::Trace(&trace), |seconds| Subject::TimedTrace(&trace, seconds));
        Forecast::new(subject, &ranks, args.placement, &target)?
    } else {
        if !args.reading.group.is_empty() {
            return Err(Failure::BadInput(format!(
                "--group merges the entities of a trace, but {subject} is not a trace"
            )));
        }
        if args.cost.is_given() {
            return Err(Failure::BadInput(format!(
                "--event-seconds and --run-seconds time a trace, but {subject} is not a trace, and is timed by running it"
            )));
        }
        crate::options::warn_of_repeated_keys(&args.settings);
        let workload = workload_of_one_size(&load_scenario(subject, &args.settings)?)?;
        check_workload_memory(&workload, &ranks)?;
        warn_if_unoptimised();
        Forecast::new(Subject::Workload(&workload), &ranks, args.placement, &target)?
    };
    page.write_with(|| Ok(shown::html(&forecast, subject, machine)?))?;
    if args.json {
        let mut json = json!(forecast);
        json["machine"] = machine.into();
        say_json(&json);
        return Ok(());
    }
    say!("{}\n\n{subject} on {machine}: {}", forecast.answer, shown::summary(&forecast));
    say_page_table(shown::table(&forecast));
    say!("\n{}\n\n{}", forecast.conclusions.join("\n"), forecast.notes.join("\n"));
    if !forecast.is_cost_known {
        say!("For the speed-ups of your simulation, give its cost with --event-seconds or --run-seconds.");
    }
    Ok(())
}

fn machine(args: &Args, mut cluster: Cluster) -> Result<Machine> {
    if let Some(path) = &args.machine {
        return Ok(Machine::load(path)?);
    }
    let two_threads = Site::new(2, Some(TransportKind::Threads));
    let (costs, oversubscribed) = cluster.perform_unmeasured(&Job::Probe(Duration::from_millis(60)), two_threads)?;
    let crowding = if oversubscribed { ", which share one core" } else { "" };
    tell!("note: using a quick probe of two threads{crowding}; `lapdes probe` makes a better machine file");
    Ok(Machine::with_costs("this machine", costs))
}

fn workload_of_one_size(scenario: &Scenario) -> Result<Workload> {
    let point = scenario.point()?;
    let formulas = point.weak_scaling();
    let Some((key, _)) = formulas.iter().find(|(_, formula)| formula.to_string().contains("ranks")) else {
        return Ok(point.workload);
    };
    Err(Failure::BadInput(format!(
        "`{key}` grows with the ranks, but `predict` spreads one size over them; fix it with --set"
    )))
}

fn check_workload_memory(workload: &Workload, ranks: &[u32]) -> Result {
    let expected = workload.expectation();
    let run = expected.memory_bytes(&RunOptions::new(EngineKind::Sequential), 1, false);
    check_memory(ranks, [expected.entities, expected.pending_events, expected.events], run)
}

fn check_memory(rank_counts: &[u32], [entities, pending, events]: [f64; 3], besides: f64) -> Result {
    // The `async` prediction keeps a figure for each rank and superstep, and the number of supersteps is bounded by the
    // events of one entity.
    let cells = |ranks: f64| events * (8.0 * ranks / entities).min(1.0);
    let bytes = |&ranks: &u32| {
        [ranks.into(), entities, pending, cells(ranks.into())]
            .iter()
            .zip(COUNTING_BYTES)
            .map(|(count, size)| count * size)
            .sum::<f64>()
    };
    memory::check_memory(besides + rank_counts.iter().map(bytes).sum::<f64>())
}
