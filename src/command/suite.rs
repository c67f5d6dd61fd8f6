use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use lapdes_benchmark::{KernelKind, SweepSize};
use lapdes_engines::{Placement, Protocol, Strategy};
use lapdes_harness::{
    Adapter, Cluster, Failure, Method, OptionLists, Outcome, Plan, Registry, ResultFile, SuiteOptions, SystemUnderTest,
    Tally, TransportKind,
};
use lapdes_results::Measurement;
use lapdes_results::units::{plural, seconds};

use crate::built_in;
use crate::console::{reserve_stdout_for, warn_if_unoptimised};
use crate::options::{choice, count, label, time_limit, warn_of_repeated_keys};
use crate::progress::Terminal;

#[derive(clap::Args)]
pub struct Args {
    /// Scenario files or names; `extended` adds six realistic ones to the paper's eight, and `studies` is the standard
    /// sweeps of PHOLD [default: those eight]
    #[arg(value_name = "SCENARIO")]
    pub scenarios: Vec<String>,
    /// This program's engines to run, or none [default: all, except `shared` when MPI is asked for]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    engines: Vec<String>,
    /// Rank counts for every scenario [default: each scenario's own; in a cluster's job, up to its size]
    #[arg(long, value_name = "1,2", value_delimiter = ',', value_parser = count)]
    ranks: Vec<u32>,
    /// Run T ranks as threads of each MPI process; --ranks stays the total
    #[arg(long, value_name = "T", default_value_t = 1, value_parser = count)]
    pub threads_per_process: u32,
    /// Which of each scenario's sweeps to run
    #[arg(long, default_value_t, value_parser = choice!(SweepSize))]
    size: SweepSize,
    /// Runs of each point, after a warm-up
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = count)]
    repeat: u32,
    /// Fix a parameter in every scenario, as in --set rules=simian, or sweep it, as in --set remote=0.1,0.5
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    #[command(flatten)]
    lists: ListArgs,
    /// The instructions of the compute kernel
    #[arg(long, default_value_t, value_parser = choice!(KernelKind))]
    kernel: KernelKind,
    /// Also run another simulator, through an adapter file or a built-in adapter; ADAPTER:VARIANT picks one variant
    #[arg(long, value_name = "ADAPTER")]
    external: Vec<PathBuf>,
    /// The results file to append to, or - for stdout
    #[arg(long, value_name = "FILE", required_unless_present = "dry_run")]
    pub out: Option<PathBuf>,
    /// Name this build in its records, for example by its commit; labels name the points of a trend
    #[arg(long, value_name = "TEXT", value_parser = label)]
    label: Option<String>,
    /// End a run that takes longer, including its start and set-up; reports show it as slower than that
    #[arg(long, value_name = "SECONDS", value_parser = time_limit)]
    time_limit: Option<Duration>,
    /// Check runs only against each other, where the sequential reference would take too long; none is then verified
    #[arg(long)]
    no_reference: bool,
    /// Count the repeats that the file already has, and run only the rest
    #[arg(long)]
    resume: bool,
    /// Only say how many runs there would be and how long they would take
    #[arg(long, conflicts_with = "resume")]
    dry_run: bool,
}

/// The options that a suite can sweep. Each replaces the list of that name in a scenario's `[sweep]`.
#[derive(clap::Args)]
struct ListArgs {
    /// How ranks exchange messages [default: mpi if this build has it, else threads]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = choice!(TransportKind))]
    transport: Vec<TransportKind>,
    /// Which rank gets which entity [default: balanced]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = choice!(Placement))]
    placement: Vec<Placement>,
    /// How the conservative engine's ranks learn which events are safe [default: auto]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = choice!(Protocol))]
    protocol: Vec<Protocol>,
    /// Which safe work the shared engine hands out first [default: longest-first]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = choice!(Strategy))]
    strategy: Vec<Strategy>,
    /// The event queue of a built-in engine [default: ladder]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    queue: Vec<String>,
}

impl ListArgs {
    fn lists(&self) -> OptionLists {
        let mut lists = OptionLists::default();
        lists.transports.clone_from(&self.transport);
        lists.placements.clone_from(&self.placement);
        lists.protocols.clone_from(&self.protocol);
        lists.strategies.clone_from(&self.strategy);
        lists.queues.clone_from(&self.queue);
        lists
    }

    fn only_transport(&self) -> Option<TransportKind> {
        let first = self.transport.first().copied();
        first.filter(|first| self.transport.iter().all(|other| other == first))
    }
}

pub fn run(args: &Args, registry: &Registry, terminal: &Terminal, cluster: &mut Cluster<'_>) -> Outcome {
    let (Some(tally), Some(path)) = (execute(args, registry, terminal, cluster)?, &args.out) else { return Ok(()) };
    let done = if tally.runs > 0 { "Done" } else { "Nothing was left to run" };
    let skipped =
        if tally.skipped > 0 { format!(", with {} skipped", plural(tally.skipped, "point")) } else { String::new() };
    let file = if lapdes_files::is_stream(path) { "FILE".into() } else { path.to_string_lossy() };
    tell!("{done}{skipped}. For charts: lapdes report {file} --out report.html");
    Ok(())
}

/// Plans and runs the suite. Returns `None` after a dry run.
pub fn execute(
    args: &Args,
    registry: &Registry,
    terminal: &Terminal,
    cluster: &mut Cluster<'_>,
) -> Outcome<Option<Tally>> {
    cluster.limit_time(args.time_limit);
    cluster.use_threads(args.threads_per_process);
    warn_of_repeated_keys(&args.settings);
    let is_over_mpi = cluster.insists_on_mpi(args.lists.only_transport());
    let mut plan = Plan::new(&options(args, registry, terminal, is_over_mpi)?, cluster)?;
    let Some(path) = args.out.as_ref().filter(|_| !args.dry_run) else {
        say!("{}", plan.describe());
        return Ok(None);
    };
    if args.resume && lapdes_files::is_stream(path) {
        return Err(Failure::BadInput(format!("--resume needs a file to read, and {} is a stream", path.display())));
    }
    reserve_stdout_for(path);
    let (mut out, earlier) = ResultFile::open(path, terminal)?;
    if args.resume {
        plan.resume(&earlier);
    } else if !earlier.is_empty() {
        let records = plural(earlier.len() as u64, "record");
        tell!("note: adding to the {records} in {}; --resume would count this build's as done", path.display());
    }
    drop(earlier);
    warn_if_unoptimised();
    tell!("{}", plan.describe());

    let tally = plan.execute(&mut out)?;
    if tally.too_short > 0 {
        let (points, shortest) = (plural(tally.too_short, "point"), seconds(Measurement::SHORTEST_TIMED_SECONDS));
        tell!("warning: at {points} a run took under {shortest}, which is too short to time");
    }
    if tally.disturbed > 0 {
        let points = plural(tally.disturbed, "point");
        tell!(
            "warning: at {points} every run was disturbed by other work; once the machine is quiet, run the suite \
             again into the same file, without --resume, and reports will use the clean runs"
        );
    }
    if tally.failed > 0 {
        let points = plural(tally.failed, "point");
        return Err(Failure::Failed(format!("{points} failed; the results of the others are saved")));
    }
    if tally.finished == 0 {
        return Err(Failure::Failed("nothing ran, because every point was skipped".into()));
    }
    Ok(Some(tally))
}

fn options(args: &Args, registry: &Registry, terminal: &Terminal, is_over_mpi: bool) -> Outcome<SuiteOptions> {
    let mut options = SuiteOptions::default();
    options.scenarios = built_in::scenarios_of_a_suite(&args.scenarios);
    options.settings.clone_from(&args.settings);
    options.size = args.size;
    options.ranks.clone_from(&args.ranks);
    options.lists = args.lists.lists();
    options.repeat = args.repeat;
    options.without_reference = args.no_reference;
    options.label.clone_from(&args.label);
    let is_wanted = |engine: &&&str| match args.engines.is_empty() {
        true => !(is_over_mpi && registry.shares_entities(engine)),
        false => args.engines.iter().any(|wanted| wanted == *engine),
    };
    let engines = registry.engines().iter().filter(is_wanted);
    for engine in engines {
        let mut method = Method::new(engine);
        method.kernel = args.kernel;
        options.contenders.push(SystemUnderTest::Engine(method));
    }
    for path in &args.external {
        for mut adapter in Adapter::load_variants(path, registry)? {
            adapter.tune(Placement::default(), args.threads_per_process, terminal);
            options.contenders.push(SystemUnderTest::Adapter(Rc::new(adapter)));
        }
    }
    if options.contenders.is_empty() {
        return Err(Failure::BadInput("there is nothing to run; add a simulator with --external".into()));
    }
    Ok(options)
}
