//! Run, trace, fit: the parameters come back, and tracing changes no answer.

mod common;

use common::browser::assert_page;
use common::{Folder, assert_near, number};

#[test]
fn fitting_a_scenarios_trace_recovers_its_parameters() {
    // 1e5 sends each, but for memory-hierarchy, where that would be 1e11 operations.
    for (scenario, settings) in [
        ("event-queue", "n_ent=100 s_ent=1000"),
        ("event-queue", "n_ent=1000 s_ent=100 q_avg=s_ent"),
        ("compute", "n_ent=100 s_ent=1000"),
        ("memory-hierarchy", "n_ent=10 s_ent=200"),
        ("synchronization", "n_ent=1000 s_ent=100"),
        ("load-balance", "n_ent=1000 s_ent=100"),
        ("load-balance-uneven", "n_ent=1000 s_ent=100"),
        ("message-buffering", "n_ent=1000 s_ent=100 end_time=3"),
        ("agglomerative", "n_ent=100 s_ent=1000"),
        ("synchronization", "n_ent=100 s_ent=1000 p_send=0.05 p_receive=0.2 min_delay=0.001 end_time=7"),
        ("synchronization", "n_ent=100 s_ent=1000 p_send=1 p_list=1 m_ent=9 invert=true"),
    ] {
        let (folder, settings) = (Folder::new(), settings.replace(' ', " --set "));
        let record = folder.lapdes(&format!("run {scenario} --set {settings} --trace t.csv --json")).json();
        let fit = folder.lapdes("fit t.csv --out mimic.toml --json").json();
        let (given, found) = (&record["parameters"], &folder.lapdes("explain mimic.toml --json").json()["parameters"]);
        println!("{scenario}: {found}");
        assert_eq!(
            (&fit["events"], &fit["entities"], &found["invert"]),
            (&record["events"], &given["n_ent"], &given["invert"])
        );
        assert!(
            ["p_send", "p_receive", "p_list"].iter().all(|p| (number(&found[p]) - number(&given[p])).abs() <= 0.02)
        );
        ["s_ent", "q_avg", "m_ent"].iter().for_each(|key| assert_near(number(&found[key]), number(&given[key]), 0.1));
        assert_near(number(&found["end_time"]), number(&given["end_time"]) / number(&given["min_delay"]), 0.01);
        assert!(
            ["sends", "receives", "memory", "inter_send"]
                .iter()
                .all(|measure| fit["fits"][measure]["verdict"] == "good"),
            "{fit}"
        );
    }
}

#[test]
fn every_engine_records_the_same_committed_events_and_digest() {
    let folder = Folder::new();
    for scenario in
        ["agglomerative --set n_ent=30 --set s_ent=400 --set ops_ent=1", "phold --set n_ent=50 --set end_time=100"]
    {
        let untraced = folder.lapdes(&format!("run {scenario} --json")).json();
        let rows = |flags: &str| {
            assert_eq!(
                folder.lapdes(&format!("run {scenario} {flags} --trace t.csv --json")).json()["digest"],
                untraced["digest"]
            );
            let without_wall_time = |line: &str| {
                line.split(',')
                    .enumerate()
                    .filter(|(column, _)| *column != 5)
                    .map(|(_, field)| format!("{field},"))
                    .collect()
            };
            let mut rows: Vec<String> = folder.read("t.csv").lines().map(without_wall_time).collect();
            rows.sort();
            rows
        };
        let expected = rows("");
        assert_eq!(
            expected.iter().filter(|row| row.starts_with(char::is_numeric)).count() as f64,
            number(&untraced["events"])
        );
        for engine in ["conservative", "bsp", "optimistic"] {
            assert!(rows(&format!("--engine {engine} --ranks 3")) == expected, "{engine}");
        }
    }
}

#[test]
fn a_fit_gives_a_scenario_that_runs_and_a_page() {
    let folder = Folder::new();
    folder.lapdes("run agglomerative --set n_ent=20 --set s_ent=200 --trace <b>.csv.gz").succeeds();
    folder.lapdes("fit <b>.csv.gz --out mimic.toml --report page.html").succeeds().prints(&[
        "verdict",
        "geometric",
        "p_send",
    ]);
    assert!(folder.read("mimic.toml").contains("# - cache_friendliness"));
    folder.lapdes("run mimic.toml --set ops_ent=1").succeeds();
    assert_page(&folder, "page.html", 6, &["<b>.csv.gz", "Handling time", "Queue depth"]);
}

#[test]
fn a_trace_that_cannot_be_written_fails_before_the_run() {
    Folder::new().lapdes("run phold --set end_time=1e9 --trace no/folder.csv").exits(2, &["cannot write"]);
}
