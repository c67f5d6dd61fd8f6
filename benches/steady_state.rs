//! Shows that each workload of a class is in its steady state, as `docs/performance.md` reports it.
//!
//! `cargo bench --bench steady_state -- CLASS PAIRS FACTOR [FLAGS OF RUN]` runs each at its own length and at FACTOR
//! times that, in turn. It prints the best rate of each length, with set-up, since noise only ever slows a run.

use std::process::Command;

use serde_json::Value;

/// What makes a run longer and changes nothing else, for the models that need more than `end_time`.
fn length_keys(model: &str) -> &'static [&'static str] {
    match model {
        "lapdes" => &["s_ent", "end_time"],
        "circuit" => &["products"],
        _ => &["end_time"],
    }
}

fn lapdes(arguments: &[String]) -> Value {
    let output = Command::new(env!("CARGO_BIN_EXE_lapdes")).args(arguments).arg("--json").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Returns the record and the rate.
fn run(scenario: &str, parameters: &Value, flags: &[String]) -> (Value, f64) {
    let settings = parameters.as_object().unwrap().iter().map(|(key, value)| format!("--set={key}={value}"));
    let arguments = ["run".to_owned(), scenario.to_owned()].into_iter().chain(settings).chain(flags.iter().cloned());
    let record = lapdes(&Vec::from_iter(arguments));
    let [events, setup, run] = ["events", "setup_seconds", "run_seconds"].map(|key| record[key].as_f64().unwrap());
    (record, events / (setup + run))
}

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let class = arguments.first().map_or("small", String::as_str);
    let pairs: u32 = arguments.get(1).map_or(9, |pairs| pairs.parse().unwrap());
    let factor: f64 = arguments.get(2).map_or(2.0, |factor| factor.parse().unwrap());
    let flags = arguments.get(3..).unwrap_or_default();
    let folder = tempfile::tempdir().unwrap();
    let scenario = folder.path().join("workload.toml").display().to_string();

    let listing = lapdes(&["score", "--dry-run", "--class", class].map(str::to_owned));
    println!("{:20} {:>8} {:>8} {:>6}", "M events/s", "own", "other", "ratio");
    for workload in listing["workloads"].as_array().unwrap() {
        let model = workload["model"].as_str().unwrap();
        std::fs::write(&scenario, format!("model = '{model}'")).unwrap();
        let (mut own, mut other) = (0.0_f64, 0.0_f64);
        for _ in 0..pairs {
            let (record, rate) = run(&scenario, &workload["parameters"], flags);
            assert_eq!(record["digest"], workload["digest"]);
            let mut scaled = workload["parameters"].clone();
            for &key in length_keys(model) {
                scaled[key] = (factor * record["parameters"][key].as_f64().unwrap()).into();
            }
            own = own.max(rate);
            other = other.max(run(&scenario, &scaled, flags).1);
        }
        println!("{:20} {:8.3} {:8.3} {:6.2}", workload["name"].as_str().unwrap(), own / 1e6, other / 1e6, other / own);
    }
}
