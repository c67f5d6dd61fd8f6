//! A figure comes with what is needed to read it rightly.

mod common;

use common::records::{changed, records};
use common::{Folder, SCENARIOS, lapdes, number, repository};
use lapdes_benchmark::{Scenario, SweepSize};
use serde_json::{Value, json};

/// The fastest core known does 31 M events of La-pdes, 43 M of PHOLD or 5.2 G operations a second, or reads 3.9 G
/// elements. This is a count, so that no clock decides the test.
#[test]
fn every_point_of_the_quick_suite_is_long_enough_to_time() {
    for (name, events_per_second) in SCENARIOS.map(|name| (name, 31e6)).into_iter().chain([("extra/phold", 43e6)]) {
        let scenario = Scenario::load(&repository(&format!("scenarios/{name}.toml"))).unwrap();
        for point in scenario.sweep(SweepSize::Quick).unwrap() {
            let expected = point.workload.expectation();
            let seconds = expected.events / events_per_second + expected.ops / 5.2e9;
            assert!(seconds >= 0.05, "{name}: {:?} may take only {seconds} s", point.workload);
        }
    }
}

#[test]
fn a_run_too_short_to_time_is_warned_of() {
    let folder = Folder::new();
    let base = records(&folder);
    for (seconds, warns) in [(0.009, true), (0.011, false)] {
        folder.write_records("r.jsonl", &changed(&base, |record| record["run_seconds"] = json!(seconds)));
        for command in ["report r.jsonl", "compare r.jsonl r.jsonl"] {
            assert_eq!(folder.lapdes(command).succeeds().stdout.contains("too short to time"), warns);
        }
    }
    let run = folder.lapdes("run phold --set n_ent=1 --set end_time=9 --json").succeeds();
    let warned = run.stderr.contains("too short to time");
    assert_eq!(warned, number(&run.json()["run_seconds"]) < 0.01);
    let suite = folder.lapdes("suite phold --set n_ent=1 --engines sequential --out s.jsonl").succeeds();
    let is_short = folder.records("s.jsonl").iter().any(|record| number(&record["run_seconds"]) < 0.01);
    assert_eq!(suite.stderr.contains("too short to time"), is_short);
}

#[test]
fn a_long_set_up_gets_its_own_rate() {
    let folder = Folder::new();
    let base = changed(&records(&folder), |record| {
        record["run_seconds"] = json!(1.0);
        record["setup_seconds"] = json!(if record["engine"] == "bsp" { 0.25 } else { 0.09 });
    });
    let report = folder.write_records("r.jsonl", &base).lapdes("report r.jsonl").succeeds();
    report.prints(&["| 2.00 M | 1.96 M to 2.04 M | 1.60 M | 5 |", "| 1.00 M | 981 k to 1.02 M | – | 5 |"]);

    let run = "run memory-hierarchy --set n_ent=9 --set s_ent=1 --set ops_ent=1 --out d.jsonl";
    let shown = folder.lapdes(run).succeeds().stdout.contains("with set-up");
    let record = &folder.records("d.jsonl")[0];
    assert_eq!(shown, number(&record["setup_seconds"]) > 0.1 * number(&record["run_seconds"]));
}

#[test]
fn one_repeat_cannot_be_judged() {
    let folder = Folder::new();
    let base = &records(&folder)[..3];
    let slower = changed(base, |record| record["events_per_second"] = json!(1e5));
    folder.write_records("base.jsonl", base).write_records("new.jsonl", &slower);
    for command in ["compare base.jsonl new.jsonl", "compare base.jsonl --engines bsp,sequential", "report base.jsonl"]
    {
        let said = folder.lapdes(command).succeeds().prints(&["cannot be judged"]).stdout;
        assert!(!said.contains("within noise") && !said.contains("| 1 | bsp"), "{said}");
    }
}

#[test]
fn poor_scaling_is_explained_with_a_flag_to_try() {
    let causes = |arguments: &str| {
        let explained = lapdes(&format!("explain {arguments} --json")).json();
        let causes = explained["hindrances"].as_array().unwrap().iter().map(|found| found["cause"].clone());
        causes.filter(|cause| cause != "shared cores").collect::<Value>()
    };
    let starved = "phold --set n_ent=1000 --set end_time=10 --set min_delay=1e-6 --ranks 2";
    assert_eq!(causes(starved), json!(["lookahead"]));
    assert_eq!(causes(&format!("{starved} --engine optimistic")), json!([]));
    assert_eq!(causes("agglomerative --ranks 4"), json!(["skew"]));
    assert_eq!(causes("phold --ranks 2"), json!([]));
    for command in ["run", "explain"] {
        lapdes(&format!("{command} {starved}")).succeeds().prints(&["lookahead", "--engine optimistic"]);
    }
    lapdes(&format!("run {starved} --json")).exits(0, &["held back by lookahead"]);

    let cores = lapdes_engines::available_cores();
    let crowded = format!("agglomerative --set s_ent=2 --ranks {} --transport threads", cores + 2);
    let advice = format!("try --ranks {cores}");
    for command in ["run", "explain"] {
        lapdes(&format!("{command} {crowded}")).succeeds().prints(&["shared cores", &advice, "skew", "try --ranks 1"]);
    }
    lapdes("run load-balance --set s_ent=2 --ranks 2 --placement block").succeeds().prints(&["--placement balanced"]);
}

#[test]
fn a_log_gets_plain_lines_of_progress() {
    let suite = lapdes("suite compute --set s_ent=1 --set ops_ent=1 --engines sequential --repeat 2 --out r.jsonl");
    let said = suite.exits(0, &["% [1/2] compute/", "100% [2/2] compute/"]).stderr;
    assert!(!said.contains(['\r', '\x1b']));
    lapdes("run phold --set end_time=1e9 --time-limit 8").exits(1, &["% done after"]);
}

/// The queues are generic and the kernel is inlined, so their benchmarks time code compiled in this package.
#[test]
fn benchmarks_are_compiled_with_full_optimisation() {
    let manifest: toml::Table = include_str!("../Cargo.toml").parse().unwrap();
    let level_in = |profile: &str| manifest["profile"].get(profile)?.get("package")?.get("lapdes")?.get("opt-level");
    let level = level_in("bench").or(level_in("release"));
    assert_eq!(level.map_or(Some(3), toml::Value::as_integer), Some(3));
}
