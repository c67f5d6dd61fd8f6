//! Every engine is right under any schedule, and none stalls.
//!
//! A seed stands for one [`Trial`]: a small random model, an engine with its options, a transport, and a schedule of all
//! threads and messages. The trial runs the engines' real code on a simulated [`machine`], so a seed that fails once
//! fails always. `scripts/test-schedules` runs other seeds than the fixed set.

pub mod machine;
mod model;
mod network;
mod trial;

use std::collections::BTreeMap;
use std::panic::catch_unwind;
use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use trial::{Ranks, Trial};

use crate::{EngineKind, Protocol, Report};

const FIXED_SEEDS: u64 = 20_000;
/// A loop with no lock, message or event in it is invisible to the simulated machine. Trials take under a second.
const LONGEST_TRIAL: Duration = Duration::from_secs(300);

/// How many trials had each feature.
type Coverage = BTreeMap<String, u64>;

/// Runs the trials of `seeds`, and panics at the first that fails.
fn explore(seeds: impl Iterator<Item = u64>) -> Coverage {
    let (requests, requested) = channel();
    let (answers, answered) = channel();
    std::thread::spawn(move || {
        for seed in requested {
            let result = catch_unwind(|| Trial::new(seed).run());
            _ = answers.send(result.unwrap_or_else(|_| Err("it panicked, as printed above".into())));
        }
    });
    let mut coverage = Coverage::new();
    for seed in seeds {
        let trial = Trial::new(seed);
        requests.send(seed).unwrap();
        match answered.recv_timeout(LONGEST_TRIAL).unwrap_or_else(|_| Err("it never ended".into())) {
            Ok(report) => features(&trial, report).into_iter().for_each(|name| *coverage.entry(name).or_default() += 1),
            Err(fault) => {
                panic!("{trial:#?}\nseed {seed} failed: {fault}\nreplay it: scripts/test-schedules --seed {seed}")
            }
        }
    }
    coverage
}

fn features(trial: &Trial, report: Option<Report<()>>) -> Vec<String> {
    let Some(report) = report else { return vec!["refused for want of a lookahead".into()] };
    let transport = match trial.ranks {
        Ranks::Threads => "threads",
        Ranks::Processes(_) => "processes",
        Ranks::Hybrid(..) => "hybrid",
    };
    let mut features = vec!["all that ran".into(), format!("{} on {transport}", trial.engine)];
    features.extend(report.protocol.map(|protocol| format!("{protocol} when asked for {}", trial.options.protocol)));
    let has_some = |counter| report.counters.get(counter).is_some_and(|&count| count > 0.0);
    for counter in ["migrations", "rollbacks", "entity_order_events", "serial_events"] {
        features.extend(has_some(counter).then(|| format!("{} with {counter}", trial.engine)));
    }
    if has_some("safe_events") && has_some("rollbacks") {
        features.push(format!("unified with safe events and rollbacks on {transport}"));
    }
    features
}

#[test]
fn fixed_seeds() {
    let halves = [0, 1].map(|first| std::thread::spawn(move || explore((first..FIXED_SEEDS).step_by(2))));
    for coverage in halves.map(|half| half.join().unwrap()) {
        let mut wanted = vec!["sequential on threads".to_owned(), "shared on threads".to_owned()];
        for engine in [EngineKind::Conservative, EngineKind::Bsp, EngineKind::Optimistic] {
            wanted.extend(["threads", "processes", "hybrid"].map(|transport| format!("{engine} on {transport}")));
        }
        wanted.extend(
            ["conservative with migrations", "bsp with migrations", "optimistic with rollbacks"].map(String::from),
        );
        wanted.extend(["conservative", "bsp", "shared"].map(|engine| format!("{engine} with entity_order_events")));
        wanted.push("shared with serial_events".into());
        for transport in ["threads", "processes", "hybrid"] {
            wanted.push(format!("unified with safe events and rollbacks on {transport}"));
        }
        for protocol in [Protocol::NullMessages, Protocol::Reduction] {
            wanted.extend([protocol, Protocol::Auto].map(|asked| format!("{protocol} when asked for {asked}")));
        }
        for feature in wanted {
            assert!(coverage.get(&feature).is_some_and(|&trials| trials >= 5), "too few of {feature}: {coverage:#?}");
        }
    }
}

/// The times in a report come from the simulated clock, so they show any difference in the schedule.
#[test]
fn a_seed_replays_exactly() {
    for seed in 0..100 {
        let run = || Trial::new(seed).run().unwrap().map(|report| (report.run_seconds, report.counters));
        assert_eq!(run(), run(), "seed {seed}");
    }
}

#[test]
#[ignore = "scripts/test-schedules runs it, for as long as you like"]
fn further_seeds() {
    let setting = |name| std::env::var(name).ok().and_then(|text| text.parse::<u64>().ok()).expect(name);
    let (first, duration) = (setting("LAPDES_FIRST_SEED"), Duration::from_secs(setting("LAPDES_SECONDS")));
    let (began, mut last) = (Instant::now(), first);
    let seeds = (first..=u64::MAX).take_while(|&seed| seed == first || began.elapsed() < duration);
    let coverage = explore(seeds.inspect(|&seed| last = seed));
    coverage.iter().for_each(|(feature, trials)| println!("{trials:>10}  {feature}"));
    println!("seeds {first} to {last} passed");
}
