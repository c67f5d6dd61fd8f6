use lapdes_benchmark::Named;
use lapdes_protocols::system::memory::available_memory;
use lapdes_results::units::{bytes, count, percent, plural, significant};
use serde_json::json;

use super::{run, run_summary};
use crate::adapter::Adapter;
use crate::cluster::Cluster;
use crate::console::{say_facts, say_json};
use crate::failure::Result;
use crate::run::admit::admit_options;
use crate::run::scaling::hindrances;
use crate::site::{Site, TransportKind};

#[derive(clap::Args)]
#[group(skip)]
#[command(
    mut_arg("json", |json| json.help("Print JSON")),
    after_help = "These are the flags of `run`, and describe the run to explain. Nothing is run, and no file is written."
)]
pub struct Args {
    #[command(flatten)]
    run: run::Args,
}

pub fn run(Args { run: args }: &Args, cluster: &Cluster) -> Result {
    let (scenario, registry) = (args.scenario.load()?, cluster.registry);
    if let Some(path) = &args.system.external {
        let adapter = Adapter::load(path, registry)?;
        tell!("note: the work is the same on {}, but memory and advice are for lapdes's own engines", adapter.name());
    }
    let threads = args.system.ranks.threads_per_process;
    let is_shared = args.system.engine.as_deref().is_some_and(|engine| registry.shares_entities(&Named::new(engine)));
    let transport = args.system.ranks.transport.or(is_shared.then_some(TransportKind::Threads));
    let site = Site::new(args.system.ranks.ranks.unwrap_or(threads), transport).with_threads(threads)?;
    let job = args.job(&scenario.point()?, site.ranks, args.system.options(site.ranks, registry)?)?;
    // The site and the engine are not held against this machine or each other, so that any run can be sized here.
    admit_options(cluster, &job, site)?;
    let (workload, available) = (&job.workload, available_memory());
    let expected = workload.expectation();
    // The reference has a process of its own, after the run's have ended.
    let of_reference = if args.verify { expected.reference_memory_bytes() } else { 0.0 };
    let memory = job.memory_bytes(site, args.repeat).max(of_reference);
    // With one rank the cap is trivially 1, so show what the skew alone allows.
    let cap = expected.speedup_cap(args.system.ranks.ranks.filter(|&ranks| ranks > 1).unwrap_or(u32::MAX));
    let hindrances = hindrances(&job, site.ranks, cluster.cores(site), None);
    let has_counts = workload.model().is_built_in();
    if args.json {
        let known = |count: f64| has_counts.then_some(count);
        say_json(&json!({
            "scenario": scenario.name(), "model": workload.model().name, "parameters": workload.parameters(),
            "ranks": site.ranks, "events": known(expected.events), "sends": known(expected.sends),
            "receives": known(expected.receives), "ops": known(expected.ops),
            "pending_events": known(expected.pending_events), "memory_bytes": memory.round(),
            "largest_share": expected.largest_share, "speedup_cap": cap, "hindrances": hindrances,
            "graph": workload.graph_summary(),
        }));
        return Ok(());
    }

    say!("{} ({}): {}\n\nParameters", scenario.name(), workload.model().name, scenario.description());
    say_facts(workload.parameters().into_iter().map(|(key, value)| (key, value.to_string())));
    run_summary::print_graph(workload);
    let mut facts = Vec::new();
    if has_counts {
        let [events, sends, receives] = [expected.events, expected.sends, expected.receives].map(count);
        facts.push(("events", format!("{events} ({sends} sends, {receives} receives)")));
        facts.push(("operations", count(expected.ops)));
        facts.push(("pending events", count(expected.pending_events.round())));
    }
    let room = available.map_or(String::new(), |available| {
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
