use lapdes_benchmark::ModelKind;
use lapdes_engines::available_memory;
use lapdes_harness::{Method, Outcome, Registry, Site, TransportKind, hindrances, local_cores};
use lapdes_results::units::{bytes, count, percent, plural, significant};
use serde_json::json;

use crate::console::{say_facts, say_json};
use crate::options::{RankArgs, ScenarioArgs, default_engine};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// The engine to estimate for [default: as for `run`]
    #[arg(long)]
    engine: Option<String>,
    #[command(flatten)]
    ranks: RankArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, registry: &Registry) -> Outcome {
    let scenario = args.scenario.load(registry)?;
    let threads = args.ranks.threads_per_process;
    let is_shared = args.engine.as_deref().is_some_and(|engine| registry.shares_entities(engine));
    let transport = args.ranks.transport.or(is_shared.then_some(TransportKind::Threads));
    let site = Site::new(args.ranks.ranks.unwrap_or(threads), transport).with_threads(threads)?;
    let workload = scenario.point()?.workload_on(site.ranks)?;
    let method = Method::new(args.engine.as_deref().unwrap_or(default_engine(site.ranks).name()));
    let expected = workload.expectation();
    let memory = site.memory_bytes(&expected, &method.options());
    // With one rank the cap is trivially 1, so show what the skew alone allows.
    let cap = expected.speedup_cap(args.ranks.ranks.filter(|&ranks| ranks > 1).unwrap_or(u32::MAX));
    let hindrances = hindrances(&workload, &method, site.ranks, local_cores(site), None);
    let has_counts = workload.model() != ModelKind::Custom;
    if args.json {
        let known = |count: f64| has_counts.then_some(count);
        say_json(&json!({
            "scenario": scenario.name(), "model": workload.model_name(), "parameters": workload.parameters(),
            "ranks": site.ranks, "events": known(expected.events), "sends": known(expected.sends),
            "receives": known(expected.receives), "ops": known(expected.ops),
            "pending_events": known(expected.pending_events), "memory_bytes": memory.round(),
            "largest_share": expected.largest_share, "speedup_cap": cap, "hindrances": hindrances,
        }));
        return Ok(());
    }

    say!("{} ({}): {}\n\nParameters", scenario.name(), workload.model_name(), scenario.description());
    say_facts(workload.parameters().into_iter().map(|(key, value)| (key, value.to_string())));
    let mut facts = Vec::new();
    if has_counts {
        let [events, sends, receives] = [expected.events, expected.sends, expected.receives].map(count);
        facts.push(("events", format!("{events} ({sends} sends, {receives} receives)")));
        facts.push(("operations", count(expected.ops)));
        facts.push(("pending events", count(expected.pending_events.round())));
    }
    let room = available_memory().map_or(String::new(), |available| {
        let relation = if memory > available as f64 { "MORE than" } else { "of" };
        format!(", {relation} the {} available here", bytes(available as f64))
    });
    let at_least = if has_counts { "" } else { "at least " };
    facts.push(("memory", format!("{at_least}{} on {}{room}", bytes(memory), plural(site.ranks, "rank"))));
    let ranks = if site.ranks > 1 { plural(site.ranks, "rank") } else { "any number of ranks".to_owned() };
    let (cap, share) = (significant(cap), percent(expected.largest_share));
    facts.push(("speed-up cap", format!("{cap} on {ranks}: the busiest entity has {share} of the work")));
    say!("\nExpected");
    say_facts(facts);
    if !hindrances.is_empty() {
        say!("\nWhat will hold it back");
        say_facts(hindrances.into_iter().map(|hindrance| (hindrance.cause, hindrance.advice)));
    }
    Ok(())
}
