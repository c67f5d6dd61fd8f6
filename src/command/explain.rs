use lapdes_benchmark::RunOptions;
use lapdes_engines::{EngineKind, available_memory};
use lapdes_results::units::{bytes, count, percent, plural, significant};
use serde_json::json;

use crate::cluster::Site;
use crate::console::{say_facts, say_json};
use crate::failure::Outcome;
use crate::options::{RankArgs, ScenarioArgs, choice, default_engine};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// The engine whose memory to estimate [default: as for `run`]
    #[arg(long, value_parser = choice!(EngineKind))]
    engine: Option<EngineKind>,
    #[command(flatten)]
    ranks: RankArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let scenario = args.scenario.load()?;
    let workload = scenario.workload()?;
    let site = Site::new(args.ranks.ranks.unwrap_or(1), args.ranks.transport);
    let options = RunOptions::new(args.engine.unwrap_or(default_engine(site.ranks)));
    let expected = workload.expectation();
    let memory = expected.memory_bytes(&options, site.ranks, site.is_mpi());
    // With one rank the cap is trivially 1, so show what the skew alone allows.
    let cap = expected.speedup_cap(args.ranks.ranks.filter(|&ranks| ranks > 1).unwrap_or(u32::MAX));
    if args.json {
        say_json(&json!({
            "scenario": scenario.name(), "model": workload.model(), "parameters": workload.parameters(), "ranks": site.ranks,
            "events": expected.events, "sends": expected.sends, "receives": expected.receives, "ops": expected.ops,
            "pending_events": expected.pending_events, "memory_bytes": memory.round(),
            "largest_share": expected.largest_share, "speedup_cap": cap,
        }));
        return Ok(());
    }

    say!("{} ({}): {}\n\nParameters", scenario.name(), workload.model(), scenario.description());
    say_facts(workload.parameters().into_iter().map(|(key, value)| (key, value.to_string())));
    let room = available_memory().map_or(String::new(), |available| {
        format!(
            ", {} the {} available here",
            if memory > available as f64 { "MORE than" } else { "of" },
            bytes(available as f64)
        )
    });
    let ranks = if site.ranks > 1 { plural(site.ranks, "rank") } else { "any number of ranks".to_owned() };
    say!("\nExpected");
    say_facts([
        (
            "events",
            format!(
                "{} ({} sends, {} receives)",
                count(expected.events),
                count(expected.sends),
                count(expected.receives)
            ),
        ),
        ("operations", count(expected.ops)),
        ("pending events", count(expected.pending_events.round())),
        ("memory", format!("{} on {}{room}", bytes(memory), plural(site.ranks, "rank"))),
        (
            "speed-up cap",
            format!(
                "{} on {ranks}: the busiest entity has {} of the work",
                significant(cap),
                percent(expected.largest_share)
            ),
        ),
    ]);
    Ok(())
}
