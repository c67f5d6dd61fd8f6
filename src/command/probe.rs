use std::path::PathBuf;
use std::time::Duration;

use lapdes_replay::internal::LogGops;
use lapdes_replay::{BspCosts, Machine};
use lapdes_results::units::{bytes, plural, seconds, significant};

use crate::cluster::Cluster;
use crate::console::{say_facts, say_json, warn_if_unoptimised};
use crate::failure::{Failure, Result};
use crate::job::Job;
use crate::options::RankArgs;
use crate::output::Output;

const PROBE_TIME: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
#[command(mut_arg("ranks", |ranks| ranks.help("How many ranks to probe [default: 2, or all that a launcher started]")))]
pub struct Args {
    #[command(flatten)]
    pub ranks: RankArgs,
    /// Probe a simulated machine instead of this one
    #[arg(long, value_name = "M", conflicts_with = "transport")]
    machine: Option<PathBuf>,
    /// Also measure a `loggops` network, between the first and the last rank, for replaying MPI traces
    #[arg(long, conflicts_with = "machine")]
    loggops: bool,
    /// The machine file to write
    #[arg(long, value_name = "MACHINE")]
    out: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, cluster: &mut Cluster) -> Result {
    let out = Output::prepare(Some(&args.out), args.machine.as_slice())?;
    if args.ranks.ranks == Some(1) {
        return Err(Failure::BadInput("probing takes two ranks or more".into()));
    }
    let (costs, loggops, description) = match &args.machine {
        Some(path) => simulate(&Machine::load(path)?, args.ranks.ranks.unwrap_or(2))?,
        None => measure(&args.ranks, args.loggops, cluster)?,
    };
    let name = args.out.file_stem().unwrap_or_default().to_string_lossy();
    let network = loggops.map_or(String::new(), |loggops| format!("\n{}", loggops.to_network_table()));
    out.write_with(|| Ok(Machine::file_header(&name, &description) + &costs.to_bsp_table() + &network))?;
    print(&costs, loggops, &description, args.json);
    Ok(())
}

/// The BSP costs, the LogGOPS parameters if they were asked for, and a description of the probe.
type Probed = (BspCosts, Option<LogGops>, String);

fn measure(args: &RankArgs, wants_loggops: bool, cluster: &mut Cluster) -> Result<Probed> {
    let fewest = args.threads_per_process.max(2);
    let site = cluster.site(args.ranks.or((!cluster.is_launched()).then_some(fewest)), args.transport)?;
    warn_if_unoptimised();
    let (costs, oversubscribed) = cluster.perform_unmeasured(&Job::Probe(PROBE_TIME), site)?;
    let loggops = wants_loggops.then(|| cluster.perform_unmeasured(&Job::LogGops(PROBE_TIME), site)).transpose()?;
    let crowding = if oversubscribed { ", oversubscribed" } else { "" };
    Ok((costs, loggops, format!("Probed on {} over {}{crowding}.", plural(site.ranks, "rank"), site.transport_name())))
}

fn simulate(machine: &Machine, ranks: u32) -> Result<Probed> {
    Ok((
        machine.probe(ranks)?,
        None,
        format!("Probed by simulating {} of {}.", plural(ranks, "processor"), machine.name()),
    ))
}

fn print(costs: &BspCosts, loggops: Option<LogGops>, description: &str, json: bool) {
    if json {
        let mut all = serde_json::json!(costs);
        if let Some(loggops) = loggops {
            all["loggops"] = serde_json::json!(loggops);
        }
        return say_json(&all);
    }
    say!("{description}");
    say_facts([
        ("l, a barrier", seconds(costs.l_seconds)),
        ("g, a 4-byte word", seconds(costs.g_seconds_per_word)),
        ("C_e, an event of the hold model", seconds(costs.event_seconds)),
        ("slowdown when all ranks compute", significant(costs.contention)),
    ]);
    if let Some(loggops) = loggops {
        say!("\nLogGOPS");
        say_facts([
            ("L, latency", seconds(loggops.latency_seconds)),
            ("o, overhead", seconds(loggops.overhead_seconds)),
            ("g, gap", seconds(loggops.gap_seconds)),
            ("G, gap of a byte", seconds(loggops.byte_seconds)),
            ("O, overhead of a byte", seconds(loggops.overhead_byte_seconds)),
            ("S, the longest eager message", bytes(loggops.eager_bytes as f64)),
        ]);
    }
}
