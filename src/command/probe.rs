use std::path::PathBuf;
use std::time::Duration;

use lapdes_harness::{Cluster, Failure, Outcome};
use lapdes_predict::{BspCosts, Machine};
use lapdes_results::units::{plural, seconds, significant};

use crate::console::{say_facts, say_json, warn_if_unoptimised};
use crate::options::RankArgs;
use crate::output::Output;

#[derive(clap::Args)]
#[command(mut_arg("ranks", |ranks| ranks.help("How many ranks to probe [default: 2, or all that a launcher started]")))]
pub struct Args {
    #[command(flatten)]
    ranks: RankArgs,
    /// Probe a simulated machine instead of this one
    #[arg(long, value_name = "M", conflicts_with = "transport")]
    machine: Option<PathBuf>,
    /// The machine file to write
    #[arg(long, value_name = "MACHINE")]
    out: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, cluster: &mut Cluster<'_>) -> Outcome {
    let out = Output::prepare(Some(&args.out), args.machine.as_slice())?;
    if args.ranks.ranks == Some(1) {
        return Err(Failure::BadInput("probing takes two ranks or more".into()));
    }
    let (costs, description) = match &args.machine {
        Some(path) => simulate(&Machine::load(path)?, args.ranks.ranks.unwrap_or(2))?,
        None => measure(&args.ranks, cluster)?,
    };
    out.write_with(|| {
        Ok(costs.to_machine_file(&args.out.file_stem().unwrap_or_default().to_string_lossy(), &description))
    })?;
    print(&costs, &description, args.json);
    Ok(())
}

fn measure(args: &RankArgs, cluster: &mut Cluster<'_>) -> Outcome<(BspCosts, String)> {
    cluster.use_threads(args.threads_per_process);
    let fewest = args.threads_per_process.max(2);
    let site = cluster.site(args.ranks.or((!cluster.is_launched()).then_some(fewest)), args.transport)?;
    warn_if_unoptimised();
    let (costs, oversubscribed) = cluster.probe(Duration::from_secs(2), site)?;
    let crowding = if oversubscribed { ", oversubscribed" } else { "" };
    Ok((costs, format!("Probed on {} over {}{crowding}.", plural(site.ranks, "rank"), site.transport_name())))
}

fn simulate(machine: &Machine, ranks: u32) -> Outcome<(BspCosts, String)> {
    Ok((machine.probe(ranks)?, format!("Probed by simulating {} of {}.", plural(ranks, "processor"), machine.name())))
}

fn print(costs: &BspCosts, description: &str, json: bool) {
    if json {
        return say_json(&serde_json::json!(costs));
    }
    say!("{description}");
    say_facts([
        ("l, a barrier", seconds(costs.l_seconds)),
        ("g, a 4-byte word", seconds(costs.g_seconds_per_word)),
        ("C_e, an event of the hold model", seconds(costs.event_seconds)),
        ("slowdown when all ranks compute", significant(costs.contention)),
    ]);
}
