//! What `run` prints for a person.

use lapdes_benchmark::Workload;
use lapdes_protocols::EngineKind;
use lapdes_results::units::{bytes, count, percent, plural, seconds, significant};
use lapdes_results::{Measurement, Record, Setup};

use crate::console::{say_facts, say_table};
use crate::run::scaling::Hindrance;

/// The table shows at most this many ranks; `--json` lists them all.
const MAX_RANKS_SHOWN: usize = 32;

fn runs(records: &[Record]) -> impl Iterator<Item = &Measurement> + Clone {
    records.iter().filter_map(|record| record.outcome.run().ok())
}

/// How many repeats were disturbed and by what, if any was.
pub fn disturbance(records: &[Record]) -> Option<String> {
    let causes: Vec<_> = runs(records).filter_map(|run| run.disturbance?.describe()).collect();
    let finding = match (causes.len(), runs(records).count()) {
        (_, 1) => "the run was disturbed, so do not quote its rate".to_owned(),
        (disturbed, all) if disturbed == all => format!("all {all} runs were disturbed, so do not quote their rate"),
        (disturbed, all) => format!("the median leaves out {disturbed} disturbed of {all} runs"),
    };
    Some(format!("{finding}: {}", causes.last()?))
}

/// The median repeat (of an even number, the slower of the middle two), and a phrase that gives the range of rates.
/// Disturbed repeats count only if there is no other.
pub fn median(records: &[Record]) -> Option<(&Setup, &Measurement, String)> {
    let is_clean = |run: &Measurement| !run.is_disturbed();
    let all = runs(records).count();
    let has_clean_run = runs(records).any(is_clean);
    let mut runs: Vec<_> = runs(records).filter(|run| !has_clean_run || is_clean(run)).collect();
    runs.sort_by(|a, b| a.events_per_second.total_cmp(&b.events_per_second));
    let [slowest, fastest] = [runs.first()?, runs.last()?].map(|run| count(run.events_per_second));
    let spread = match (all, all - runs.len()) {
        (1, _) => String::new(),
        (_, 0) => format!(" (median of {all}, from {slowest} to {fastest})"),
        (_, disturbed) => format!(" (median of {all} less {disturbed} disturbed, from {slowest} to {fastest})"),
    };
    Some((&records.first()?.setup, runs.get(runs.len().saturating_sub(1) / 2)?, spread))
}

pub fn print(setup: &Setup, run: &Measurement, spread: &str, hindrances: &[Hindrance]) {
    let per_cpu_second = run.events_per_cpu_second().map(|rate| format!(", {} per CPU-second", count(rate)));
    let (rate, per_cpu_second) = (count(run.events_per_second), per_cpu_second.unwrap_or_default());
    say!("{}: {rate} events per second{spread}{per_cpu_second}", setup.scenario);
    say_facts(facts(setup, run));
    if run.per_rank.len() > 1 {
        print_ranks(run);
    }
    if !hindrances.is_empty() {
        say!("\nWhat held it back");
        say_facts(hindrances.iter().map(|hindrance| (hindrance.cause, hindrance.advice.clone())));
    }
    if !run.entities.is_empty() {
        print_entities(run);
    }
}

/// Says what was read from a graph's file, if the workload has one.
pub fn print_graph(workload: &Workload) {
    let Some(graph) = workload.graph_summary() else { return };
    say!("\nThe graph that was read");
    let notes = graph.notes.iter().map(|note| ("note", note.clone()));
    say_facts([("format", graph.format.clone()), ("size", graph.size())].into_iter().chain(notes));
}

/// Prints row by row, because a table of millions of entities would not fit in memory.
fn print_entities(run: &Measurement) {
    let header = ["entity", "sends", "receives", "operations", "list"].map(str::to_owned);
    let entities = || (0_u64..).zip(&run.entities);
    let rows =
        || entities().map(|(index, it)| [index, it.sends, it.receives, it.ops, it.list_size].map(|n| n.to_string()));
    let widen =
        |widths: [usize; 5], row: [String; 5]| std::array::from_fn(|column| widths[column].max(row[column].len()));
    let widths = rows().fold(header.each_ref().map(String::len), widen);
    say!("");
    for row in std::iter::once(header).chain(rows()) {
        say!("{}", row.iter().zip(widths).map(|(cell, width)| format!("  {cell:>width$}")).collect::<String>());
    }
}

fn facts(setup: &Setup, run: &Measurement) -> Vec<(&'static str, String)> {
    let text = |value: &Option<String>| value.clone().unwrap_or_default();
    let oversubscribed = if run.oversubscribed { ", oversubscribed" } else { "" };
    let threads = setup.options.get("threads-per-process").map(|threads| format!(", {threads} in each process"));
    let threads = threads.unwrap_or_default();
    let verdict = if run.verified == Some(true) { ", verified against a sequential run" } else { "" };
    let operations = run.ops.map_or(String::new(), |ops| format!(", with {} operations", count(ops as f64)));
    let to_run = seconds(run.run_seconds);
    let to_set_up = run.setup_seconds.map(|setup| format!(", {} to set up", seconds(setup))).unwrap_or_default();
    let with_setup = run.rate_with_setup().map(|rate| format!("; with set-up, {} events per second", count(rate)));
    let part =
        |name: &Option<String>, kind: &str| name.as_ref().map_or(String::new(), |name| format!(", {name} {kind}"));
    let device = setup.device().map(|device| format!(", on {device}")).unwrap_or_default();
    let parts = [device, part(&run.protocol, "protocol"), part(&run.queue, "queue"), part(&run.kernel, "kernel")];
    let mut facts = vec![
        ("events", format!("{}{operations}", count(run.events as f64))),
        ("time", format!("{to_run} to run{to_set_up}{}", with_setup.unwrap_or_default())),
        ("engine", format!("{}{}", setup.engine, parts.concat())),
        ("transport", format!("{}, {}{threads}{oversubscribed}", setup.route(), plural(setup.ranks, "rank"))),
        ("peak memory", run.peak_memory_bytes.map_or("unknown".to_owned(), |peak| bytes(peak as f64))),
        ("digest", format!("{}{verdict}", run.digest.as_deref().unwrap_or("none"))),
    ];
    if !run.counts.is_empty() {
        let counts: Vec<_> =
            run.counts.iter().map(|(name, count)| format!("{count} {}", name.replace('_', " "))).collect();
        facts.push(("results", counts.join(", ")));
    }
    if setup.ranks > 1 && run.placement.is_some() {
        let [achieved, best, cap] =
            [run.imbalance, run.best_imbalance, run.speedup_cap].map(|figure| significant(figure.unwrap_or(1.0)));
        facts.push((
            "placement",
            format!("{}: imbalance {achieved}, best possible {best}, speed-up cap {cap}", text(&run.placement)),
        ));
    }
    let counter = |name: &str| run.counters.get(name).copied().unwrap_or(0.0);
    let is_built_in = setup.engine.parse::<EngineKind>().is_ok();
    if run.counters.contains_key("migrations") && is_built_in {
        let (moved, pauses) = (counter("migrations"), plural(counter("pauses") as u64, "pause"));
        facts.push(("migrations", format!("{}, of {}, in {pauses}", count(moved), bytes(counter("migrated_bytes")))));
    }
    if is_built_in && setup.ranks > 1 && run.placement.is_some() {
        let [all, null, collectives] = ["messages", "null_messages", "collectives"].map(|name| count(counter(name)));
        facts.push(("messages", format!("{all}, of which {null} null, in {collectives} collectives")));
    }
    for (name, title, how) in [
        ("entity_order_events", "order", "went entity by entity"),
        ("serial_events", "serial", "ran on one worker, as too few were safe at a time to share"),
        ("safe_events", "safe", "needed no saving and no log"),
    ] {
        if is_built_in && counter(name) > 0.0 {
            facts.push((title, format!("{} of the events {how}", percent(counter(name) / run.events as f64))));
        }
    }
    match setup.engine.as_str() {
        "bsp" => {
            let [balance, slack, messages] = ["p_b", "p_s", "p_m"].map(|name| significant(counter(name)));
            facts.push((
                "supersteps",
                format!("{}, with P_B {balance}, P_S {slack}, P_M {messages}", counter("supersteps")),
            ));
            let [compute, exchange, barrier] =
                ["compute_seconds", "exchange_seconds", "barrier_seconds"].map(|name| seconds(counter(name)));
            facts.push(("mean rank", format!("{compute} compute, {exchange} exchange, {barrier} barrier")));
        }
        "shared" => {
            let events = significant((run.events as f64 - counter("serial_events")) / counter("batches").max(1.0));
            let [batches, turns] = ["batches", "turns"].map(|name| count(counter(name)));
            facts.push(("batches", format!("{batches} of {events} events, in {turns} turns at the scheduler")));
        }
        "optimistic" => {
            let [rollbacks, undone] = ["rollbacks", "rolled_back_events"].map(|name| count(counter(name)));
            facts.push((
                "rollbacks",
                format!("{rollbacks}, undoing {undone} events: efficiency {}", percent(counter("efficiency"))),
            ));
        }
        _ if !is_built_in && !run.counters.is_empty() => {
            let figures: Vec<_> =
                run.counters.iter().map(|(name, &value)| format!("{name} {}", count(value))).collect();
            facts.push(("counters", figures.join(", ")));
        }
        _ => {}
    }
    facts
}

fn print_ranks(run: &Measurement) {
    let rows = run.per_rank.iter().take(MAX_RANKS_SHOWN).map(|rank| {
        let share = rank.events as f64 / run.events.max(1) as f64;
        vec![
            rank.rank.to_string(),
            if run.placement.is_some() { rank.entities.to_string() } else { "any".to_owned() },
            percent(share),
            percent(rank.wait_seconds / run.run_seconds),
        ]
    });
    say_table(&["rank", "entities", "events", "waiting"], 0, rows);
    if run.per_rank.len() > MAX_RANKS_SHOWN {
        say!("  and {} more, which --json lists", run.per_rank.len() - MAX_RANKS_SHOWN);
    }
}
