use std::path::{Path, PathBuf};

use lapdes_benchmark::{Named, Ranks, RunOptions};
use lapdes_protocols::EngineKind;
use lapdes_protocols::system::cores::available_cores;
use lapdes_replay::internal::BUILT_IN_MACHINES;
use lapdes_replay::{ReplayOptions, Replayed};
use lapdes_report::replay as shown;
use lapdes_results::units::{count, percent, plural, seconds};
use serde_json::json;

use crate::cluster::Cluster;
use crate::console::{say_json, say_page_table};
use crate::failure::{Failure, Result};
use crate::job::{Job, ReplayJob};
use crate::options;
use crate::options::{RankArgs, default_engine};
use crate::output::Output;
use crate::site::Site;

const ROWS_SHOWN: usize = 10;

/// The shared engine is missing because it moves entities between threads, which a simulated machine's do not allow.
const ENGINES: [&str; 4] = ["sequential", "conservative", "bsp", "optimistic"];

#[derive(clap::Args)]
pub struct Args {
    /// jacobi, cells, leanmd or random-messages; an MPI trace; a task file; or a scenario, to replay its bsp supersteps
    #[arg(value_name = "PROGRAM|TASKS")]
    program: String,
    /// A machine file, or the name of a built-in machine
    #[arg(long, value_name = "M")]
    machine: PathBuf,
    /// How many processors to simulate [default: 16, or those of the file]
    #[arg(long, value_name = "N", value_parser = options::count)]
    processors: Option<u32>,
    /// Change a parameter of the program or of the machine
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// Time jacobi's tasks as they run, rather than take their declared times
    #[arg(long)]
    measure: bool,
    /// Also run jacobi for real, on a thread for each processor, and compare
    #[arg(long, requires = "measure")]
    real: bool,
    /// The engine that runs the simulation [default: one that suits the ranks and the machine]
    #[arg(long, value_parser = options::choices::<EngineKind>(ENGINES.into_iter()))]
    engine: Option<EngineKind>,
    #[command(flatten)]
    pub ranks: RankArgs,
    /// Write the program as a task file
    #[arg(long, value_name = "TASKS")]
    record: Option<PathBuf>,
    /// Write the simulation's own events as a trace, for `fit`, `predict` or `bound`
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Write a page with timelines, utilisation and load
    #[arg(long, value_name = "PAGE")]
    report: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, cluster: &mut Cluster) -> Result {
    let prepare = |path: &Option<PathBuf>| Output::prepare(path.as_deref(), &[Path::new(&args.program), &args.machine]);
    let (page, tasks) = (prepare(&args.report)?, prepare(&args.record)?);
    let trace = prepare(&args.trace)?.for_worker()?;
    let site = args.ranks.site(cluster, None)?;
    let mut options = ReplayOptions::new(RunOptions::new(args.engine.unwrap_or(default_engine(site.ranks))));
    options.measure = args.measure;
    options.record = args.record.is_some();
    options.trace = trace.path();
    let machine_file = (BUILT_IN_MACHINES.read(&args.machine)?, args.machine.display().to_string());
    crate::options::warn_of_repeated_keys(&args.settings);
    let mut job = ReplayJob::new(&args.program, machine_file, args.processors, &args.settings, options)?;
    if args.real && job.processors > available_cores() {
        return Err(Failure::BadInput(format!(
            "--real needs a core for each of the {} processors, and there are {}",
            job.processors,
            available_cores()
        )));
    }

    let machine = job.machine()?;
    if job.is_of_mpi() {
        refuse_flags_of_engines(args, site)?;
    } else if let Some(cause) = job.lack_of_lookahead()?.filter(|_| args.engine.is_none()) {
        job.options.run.engine = if site.ranks == 1 { EngineKind::Sequential } else { EngineKind::Optimistic }.into();
        tell!("note: {cause}, so there is no lookahead; the {} engine needs none", job.options.run.engine);
    }
    let title = format!("{} on {}", args.program, machine.name());
    job.page_title = args.report.as_ref().map(|_| title.clone());
    let (replayed, html, task_file) = match site.is_mpi() {
        true => cluster.perform_unmeasured(&Job::Replay(job.clone()), site)?,
        // A page or a task file may be large, and here it need not be encoded.
        false => job.perform(Ranks::Threads(site.ranks))?.ok_or(Failure::Aborted)?,
    };
    trace.finish()?;
    page.write_with(|| Ok(html))?;
    tasks.write_with(|| Ok(task_file))?;
    let real_seconds = args.real.then(|| job.run_for_real()).transpose()?;

    if args.json {
        let mut json = json!({"program": args.program, "machine": machine.name(), "engine": job.options.run.engine, "transport": site.transport_name(), "ranks": site.ranks});
        json.as_object_mut()
            .into_iter()
            .for_each(|json| json.extend(json!(replayed).as_object().cloned().unwrap_or_default()));
        json["real_seconds"] = real_seconds.into();
        say_json(&json);
    } else {
        print(&title, &replayed, &job.options.run.engine, site, real_seconds);
    }
    Ok(())
}

fn refuse_flags_of_engines(args: &Args, site: Site) -> Result {
    let flags = [
        ("--engine", args.engine.is_some_and(|engine| engine != EngineKind::Sequential)),
        ("more than one rank", site != Site::ALONE),
        ("--record", args.record.is_some()),
        ("--trace", args.trace.is_some()),
    ];
    let Some((flag, _)) = flags.into_iter().find(|&(_, is_given)| is_given) else { return Ok(()) };
    Err(Failure::BadInput(format!("an MPI trace is streamed through one sequential loop, so it does not take {flag}")))
}

fn print(title: &str, replayed: &Replayed, engine: &Named<EngineKind>, site: Site, real_seconds: Option<f64>) {
    say!("{title}: predicted {}", shown::summary(replayed));
    if let Some(real) = real_seconds {
        say!(
            "A real run took {}, so the prediction is off by {}.",
            seconds(real),
            percent(replayed.predicted_seconds / real - 1.0)
        );
    }
    replayed.assumptions.iter().for_each(|assumption| say!("Assumed: {assumption}."));
    shown::tables(replayed, ROWS_SHOWN).into_iter().for_each(say_page_table);
    if replayed.per_superstep.len().max(replayed.per_processor.len()) > ROWS_SHOWN {
        say!("\nThe tables show the first {ROWS_SHOWN} rows; --json has them all.");
    }
    let (events, time, ranks) =
        (count(replayed.events as f64), seconds(replayed.run_seconds), plural(site.ranks, "rank"));
    say!(
        "\nSimulated {events} events in {time} ({engine} engine, {ranks}, transport {}), digest {}.",
        site.transport_name(),
        replayed.digest
    );
    if replayed.checked {
        say!("The program's result equals that of a plain loop.");
    }
}
