//! What `run` prints for a person.

use lapdes_results::units::{bytes, count, percent, plural, seconds, significant};
use lapdes_results::{Measurement, Record, Setup};

use crate::console::{say_facts, say_table};

/// More ranks than this are left to `--json`.
const MOST_RANKS_SHOWN: usize = 32;

/// Describes the median of the repeats; of an even number, the slower middle one.
pub fn print(records: &[Record]) {
    let mut repeats: Vec<_> =
        records.iter().filter_map(|record| Some((&record.setup, record.outcome.as_ref().ok()?))).collect();
    repeats.sort_by(|a, b| a.1.events_per_second.total_cmp(&b.1.events_per_second));
    let Some(&(setup, run)) = repeats.get(repeats.len().saturating_sub(1) / 2) else { return };
    let spread = match repeats[..] {
        [(_, slowest), .., (_, fastest)] => {
            format!(
                " (median of {}, from {} to {})",
                repeats.len(),
                count(slowest.events_per_second),
                count(fastest.events_per_second)
            )
        }
        _ => String::new(),
    };
    say!("{}: {} events per second{spread}", setup.scenario, count(run.events_per_second));
    say_facts(facts(setup, run));
    if setup.ranks > 1 {
        print_ranks(run);
    }
    if !run.entities.is_empty() {
        let rows = (0_u64..)
            .zip(&run.entities)
            .map(|(index, it)| [index, it.sends, it.receives, it.ops, it.list_size].map(|n| n.to_string()).to_vec());
        say_table(&["entity", "sends", "receives", "operations", "list"], 0, rows);
    }
}

fn facts(setup: &Setup, run: &Measurement) -> Vec<(&'static str, String)> {
    let text = |value: &Option<String>| value.clone().unwrap_or_default();
    let whole = |value: Option<u64>| value.unwrap_or(0) as f64;
    let crowding = if run.oversubscribed { ", oversubscribed" } else { "" };
    let verdict = if run.verified == Some(true) { ", verified against a sequential run" } else { "" };
    let mut facts = vec![
        ("events", format!("{}, with {} operations", count(run.events as f64), count(whole(run.ops)))),
        (
            "time",
            format!("{} to run, {} to set up", seconds(run.run_seconds), seconds(run.setup_seconds.unwrap_or(0.0))),
        ),
        ("engine", format!("{}, {} queue, {} kernel", setup.engine, text(&run.queue), text(&run.kernel))),
        ("transport", format!("{}, {}{crowding}", setup.transport, plural(setup.ranks, "rank"))),
        ("peak memory", bytes(whole(run.peak_memory_bytes))),
        ("digest", format!("{}{verdict}", text(&run.digest))),
    ];
    if setup.ranks > 1 {
        let [achieved, best, cap] =
            [run.imbalance, run.best_imbalance, run.speedup_cap].map(|figure| significant(figure.unwrap_or(1.0)));
        facts.push((
            "placement",
            format!("{}: imbalance {achieved}, best possible {best}, speed-up cap {cap}", text(&run.placement)),
        ));
    }
    let counter = |name: &str| run.counters.get(name).copied().unwrap_or(0.0);
    match setup.engine.as_str() {
        "conservative" => facts.push((
            "messages",
            format!("{}, of which {} null", count(counter("messages")), count(counter("null_messages"))),
        )),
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
        "optimistic" => {
            let [rollbacks, undone] = ["rollbacks", "rolled_back_events"].map(|name| count(counter(name)));
            facts.push((
                "rollbacks",
                format!("{rollbacks}, undoing {undone} events: efficiency {}", percent(counter("efficiency"))),
            ));
        }
        _ => {}
    }
    facts
}

fn print_ranks(run: &Measurement) {
    let rows = run.per_rank.iter().take(MOST_RANKS_SHOWN).map(|rank| {
        let share = rank.events as f64 / run.events.max(1) as f64;
        vec![
            rank.rank.to_string(),
            rank.entities.to_string(),
            percent(share),
            percent(rank.wait_seconds / run.run_seconds),
        ]
    });
    say_table(&["rank", "entities", "events", "waiting"], 0, rows);
    if run.per_rank.len() > MOST_RANKS_SHOWN {
        say!("  and {} more, which --json lists", run.per_rank.len() - MOST_RANKS_SHOWN);
    }
}
