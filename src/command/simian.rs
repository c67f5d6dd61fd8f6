//! A stand-in for the La-pdes scripts that come with Simian.

use std::path::{Path, PathBuf};

use lapdes_benchmark::{RunOptions, Scenario, Totals};
use lapdes_models::EntityTotals;

use crate::cluster::Cluster;
use crate::console::warn_if_unoptimised;
use crate::failure::Result;
use crate::job::RunJob;
use crate::options::default_engine;
use crate::output::Output;
use crate::run::admit::admit;

/// The scenario keys of the first fifteen arguments.
const KEYS: [&str; 15] = [
    "n_ent",
    "s_ent",
    "q_avg",
    "p_receive",
    "p_send",
    "invert",
    "m_ent",
    "p_list",
    "ops_ent",
    "ops_sigma",
    "cache_friendliness",
    "init_seed",
    "time_bins",
    "endTime",
    "minDelay",
];

/// For the memory check: the totals and the file made from them take as much as the per-entity rows of this many
/// repeats.
const TOTALS_AS_REPEATS: u32 = 16;

#[derive(clap::Args)]
pub struct Args {
    /// The original script's arguments. The ranks are those that a launcher started, whatever useMPI says
    #[arg(num_args = 17, required = true, allow_negative_numbers = true, action = clap::ArgAction::Set, value_names = [&KEYS[..], &["useMPI", "logName"]].concat())]
    arguments: Vec<String>,
}

pub fn run(args: &Args, cluster: &mut Cluster) -> Result {
    let mut scenario = Scenario::parse("[parameters]\nrules = 'simian'", "arguments")?;
    // The scripts take any word but "true" for false, and ignore minDelay.
    for (key, value) in KEYS.into_iter().zip(&args.arguments).filter(|(key, _)| *key != "minDelay") {
        let value = if key == "invert" { value.eq_ignore_ascii_case("true").to_string() } else { value.clone() };
        scenario.set_from(&format!("{key}={value}"), "arguments")?;
    }
    let site = cluster.site(None, None)?;
    let mut job = RunJob::new(scenario.workload()?, RunOptions::new(default_engine(site.ranks)));
    job.options.per_entity = true;
    job.keeps_totals = true;
    admit(cluster, &job, site, TOTALS_AS_REPEATS)?;
    let path = PathBuf::from(format!("PDES_LANL_Benchmark_{}.0.out", args.arguments[16]));
    let out = Output::prepare(Some(&path), &[] as &[&Path])?;
    warn_if_unoptimised();

    let (measured, totals) = cluster.run(job, site)?;
    let totals = totals.unwrap_or_default();
    out.write_with(|| Ok(statistics(&totals)))?;
    // The scripts also count an event for each entity that gathers its statistics. lapdes handles
    // no such events, so they are not in its rate.
    say!("SIMULATION COMPLETED IN: {} SECONDS", measured.run_seconds);
    say!("SIMULATED EVENTS: {}", measured.events + totals.entities.len() as u64);
    say!("EVENTS PER SECOND: {}", measured.events_per_second);
    say!("DIGEST: {}", measured.digest.unwrap_or_default());
    Ok(())
}

/// The scripts' output file: a row for each entity, then a row of totals.
fn statistics(totals: &Totals) -> String {
    let columns = |cells: &[String], last: &str| {
        format!("{}    {last}\n", cells.iter().map(|cell| format!("{cell:>10}")).collect::<Vec<_>>().join(" "))
    };
    let header =
        |titles: &str| columns(&titles.split(' ').map(str::to_owned).collect::<Vec<_>>(), "\"Time Bin Sends\"");
    let row = |counts: &[u64], entity: &EntityTotals| {
        let (least, most) = entity.ops_range.unwrap_or_default();
        let mean = entity.ops_drawn as f64 / entity.receives.max(1) as f64;
        let drawn = [least.to_string(), ((mean * 1e4).round() / 1e4).to_string(), most.to_string()];
        columns(
            &counts.iter().map(u64::to_string).chain(drawn).collect::<Vec<_>>(),
            &format!("{:?}", entity.sends_by_time),
        )
    };

    let (mut text, mut all) = (header("#EntityID #Sends #Receives Ops(Min Avg Max)"), EntityTotals::default());
    for (index, entity) in (0..).zip(&totals.entities) {
        text += &row(&[index, entity.sends, entity.receives], entity);
        all.merge(entity);
    }
    text += &format!("{:=^97}\n", " LANL PDES BENCHMARK  Collected Stats from All Ranks ");
    text += &header("#Entities #Sends #Receives OpsCount Ops(Min Avg Max)");
    text + &row(&[totals.entities.len() as u64, all.sends, all.receives, all.ops], &all) + &"=".repeat(97) + "\n"
}
