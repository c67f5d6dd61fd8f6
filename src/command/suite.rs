use std::path::PathBuf;

use lapdes_benchmark::SweepSize;
use lapdes_engines::{EngineKind, Launch};

use crate::cluster::TransportKind;
use crate::failure::{Failure, Outcome};
use crate::measure::warn_if_unoptimised;
use crate::options::{TuningArgs, choice, count};
use crate::result_file::Appender;
use crate::suite;

#[derive(clap::Args)]
pub struct Args {
    /// Scenario files or names [default: the paper's eight]
    #[arg(value_name = "SCENARIO")]
    pub scenarios: Vec<String>,
    /// The built-in engines to run [default: all]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = choice!(EngineKind))]
    pub engines: Vec<EngineKind>,
    /// Rank counts for every scenario [default: each scenario's own]
    #[arg(long, value_name = "1,2", value_delimiter = ',', value_parser = count)]
    pub ranks: Vec<u32>,
    /// How ranks talk [default: mpi if this build has it, else threads]
    #[arg(long, value_parser = choice!(TransportKind))]
    pub transport: Option<TransportKind>,
    /// Which grid to run
    #[arg(long, default_value_t, value_parser = choice!(SweepSize))]
    pub size: SweepSize,
    /// Runs of each point, after a warm-up
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = count)]
    pub repeat: u32,
    /// Fix a parameter in every scenario, as in --set rules=simian
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub settings: Vec<String>,
    #[command(flatten)]
    pub tuning: TuningArgs,
    /// Also run another simulator, through an adapter file or a built-in adapter
    #[arg(long, value_name = "ADAPTER")]
    pub external: Vec<PathBuf>,
    /// The results file to append to
    #[arg(long, value_name = "FILE", required_unless_present = "dry_run")]
    pub out: Option<PathBuf>,
    /// Count the repeats that the file already has, and run only the rest
    #[arg(long)]
    pub resume: bool,
    /// Only say how many runs there would be and how long they would take
    #[arg(long, conflicts_with = "resume")]
    pub dry_run: bool,
}

pub fn run(args: &Args) -> Outcome {
    if let Some(launch) = Launch::detect().filter(|launch| launch.processes != Some(1)) {
        return Err(Failure::BadInput(format!(
            "`suite` starts its own ranks for each run; start it without {}",
            launch.launcher
        )));
    }
    let mut plan = suite::Plan::new(args)?;
    let Some(path) = args.out.as_ref().filter(|_| !args.dry_run) else {
        say!("{}", plan.describe());
        return Ok(());
    };
    let (mut out, earlier) = Appender::open(path)?;
    if args.resume {
        plan.resume(&earlier);
    } else if !earlier.is_empty() {
        tell!("note: adding to the {} records in {}; --resume would count them as done", earlier.len(), path.display());
    }
    warn_if_unoptimised();
    tell!("{}", plan.describe());
    suite::execute(plan, &mut out)?;
    tell!("Done. For charts: lapdes report {} --out report.html", path.display());
    Ok(())
}
