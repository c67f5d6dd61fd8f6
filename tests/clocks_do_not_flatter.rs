//! No engine earns a place by a time that is too short, that hides its work, or that it never finished in, and a figure
//! comes with what is needed to read it rightly.

use lapdes_benchmark::Scenario;
use lapdes_benchmark::internal::SweepSize;
use serde_json::{Value, json};

use crate::common::{Folder, SCENARIOS, changed, lapdes, number, records, repository, with};

fn report(folder: &Folder, records: &[Value]) -> crate::common::Finished {
    folder.write_records("r.jsonl", records).lapdes("report r.jsonl").succeeds()
}

/// As if an adapter had run `bsp`, in a process that starts in 0.3 s.
fn external(records: &[Value], run_seconds: f64, setup_seconds: Option<f64>, wall_seconds: f64) -> Vec<Value> {
    changed(records, |record| {
        if record["engine"] == "bsp" {
            record["transport"] = json!("external");
            record["per_rank"] = json!([]);
            record["run_seconds"] = json!(run_seconds);
            record["setup_seconds"] = json!(setup_seconds);
            record["counters"] = json!({"wall_seconds": wall_seconds, "startup_seconds": 0.3});
        }
    })
}

#[test]
fn a_claim_that_leaves_its_process_unexplained_earns_no_place() {
    let folder = Folder::new();
    let good = records(&folder);
    for honest in [external(&good, 0.4, Some(0.05), 0.79), external(&good, 0.07, Some(0.4), 0.79)] {
        assert!(!report(&folder, &honest).prints(&["| 1 | bsp |  | 2.00 |"]).stdout.contains("doubt"));
    }
    for setup_seconds in [Some(0.07), None] {
        let report = report(&folder, &external(&good, 0.07, setup_seconds, 0.79)).prints(&[
            "| – | bsp | clock in doubt at 1 point | – | – |",
            "but its process took 790 ms and starts in 300 ms",
            "| synchronization | 2 | conservative | no rival |",
        ]);
        assert!(!report.stdout.contains("| 2.00 |") && !report.stdout.contains("2.00 (2 ranks)"), "{}", report.stdout);
    }
    assert!(!folder.lapdes("report r.jsonl --format bencher").succeeds().stdout.contains("bsp"));
    let compared = folder.lapdes("compare r.jsonl --engines sequential,bsp --json").json();
    assert_eq!([&compared["verdict"], &compared["points"][0]["verdict"]], ["cannot-be-judged"; 2]);
    report(&folder, &external(&good, 0.02, Some(0.02), 0.45)).prints(&["clock in doubt"]);
    report(&folder, &external(&good, 400.0, None, 0.79)).prints(&["claims more time than its process took"]);
}

#[test]
fn a_run_too_short_to_time_earns_no_place() {
    let folder = Folder::new();
    let good = records(&folder);
    let short = with(&good, "bsp", 5, "run_seconds", json!(0.007));
    report(&folder, &short).prints(&["| – | bsp | too short to time |", "| – | runs too short to time |"]);

    // Beside a workload that all ran for long enough, the short one counts for nobody.
    let other_workload = changed(&good, |record| {
        record["parameters"]["m_ent"] = json!(2);
        record["named_by"] = json!(["m_ent"]);
        if record["engine"] == "bsp" {
            record["events_per_second"] = json!(number(&record["events_per_second"]) / 4.0);
        }
    });
    let rows = ["| 3 | bsp |  | 0.500 |", "Left out as too short to time: 1 workload."];
    report(&folder, &[short, other_workload].concat()).prints(&rows);
}

#[test]
fn the_ranking_shows_both_orders_where_set_up_changes_it() {
    let folder = Folder::new();
    let good = records(&folder);
    let setting_up_for = |seconds: f64| report(&folder, &with(&good, "bsp", 5, "setup_seconds", json!(seconds)));
    assert!(!setting_up_for(0.5).stdout.contains("place with set-up"));
    setting_up_for(3.0).prints(&[
        "| score with set-up | place with set-up |",
        "| 1 | bsp |  | 2.00 | 1.95 to 2.06 | 0.500 | 3 |",
        "| sequential | tie | 1.00 | – | 1.00 | 1 |",
    ]);
}

#[test]
fn a_point_that_meets_the_time_limit_is_slower_than_a_bound() {
    let folder = Folder::new();
    let good = records(&folder);
    let timed_out = |repeats: usize, limit: f64| {
        let stopped = with(&good, "bsp", repeats, "skipped", json!("it timed out"));
        with(&stopped, "bsp", repeats, "time_limit_seconds", json!(limit))
    };
    let rows = ["| – | bsp | slower than the time limit at 1 point | under 0.0500 | – |", "| over 20.0 s | under "];
    assert!(!report(&folder, &timed_out(5, 20.0)).prints(&rows).stdout.contains("FAILED"));
    assert!(!folder.lapdes("report r.jsonl --format html").succeeds().stdout.contains("class=\"alarm\""));
    folder.write_records("base.jsonl", &good);
    folder.lapdes("compare base.jsonl r.jsonl").exits(1, &["beyond the time limit"]).prints(&["SLOWER than 20.0 s"]);

    let starting_in = |seconds: f64| with(&timed_out(5, 20.0), "bsp", 5, "startup_seconds", json!(seconds));
    report(&folder, &starting_in(10.0)).prints(&["| under 0.100 |"]);
    assert!(!report(&folder, &starting_in(21.0)).stdout.contains("| under"));

    // The other repeats took a second: this one hung, unless the limit was close.
    report(&folder, &timed_out(1, 20.0)).prints(&["FAILED at 1 point"]);
    report(&folder, &timed_out(1, 1.5)).prints(&["| over 1.00 s |"]);
}

#[cfg(unix)]
mod through_an_adapter {
    use super::*;
    use crate::common::BINARY;

    /// lapdes in disguise, which takes a further 50 ms to start. Its `seconds` pattern catches `key`.
    fn disguised(key: &str) -> Folder {
        let folder = Folder::new();
        let run = format!(
            r#"sleep 0.05; '{BINARY}' run phold $(echo " $1" | sed -E 's/ model=\S+//; s/ / --set /g') --json"#
        );
        folder.script("simulator", &run);
        let adapter = format!(
            r#"name = "other"
            model = "phold"
            command = ["./simulator", "{{workload}}"]
            events = '"named_by".*?"events":(\d+)'
            seconds = '"{key}":([^,]+)'
            digest = '"digest":"(\w+)'"#
        );
        folder.write("a.toml", adapter);
        folder
    }

    #[test]
    fn check_refuses_a_pattern_that_catches_the_set_up_time() {
        disguised("setup_seconds")
            .lapdes("check a.toml")
            .exits(1, &["the clock of other cannot be trusted", "`seconds`"]);
        disguised("run_seconds").lapdes("check a.toml").exits(0, &["The time that it claims agrees"]);
    }

    /// A simulator that starts at once, and sleeps for `seconds` if it has 200 entities.
    fn sleeper(seconds: u32) -> Folder {
        let folder = Folder::new();
        folder.script("simulator", &format!("[ $1 != 200 ] || sleep {seconds}; echo events 10000 took 0.02"));
        let adapter = r#"name = "other"
            model = "phold"
            command = ["./simulator", "{n_ent}"]
            events = 'events (\d+)'
            seconds = 'took (\S+)'"#;
        folder.write("a.toml", adapter);
        folder
    }

    const SUITE: &str = "suite phold --set n_ent=200 --engines sequential --external a.toml --repeat 1 --out r.jsonl";

    #[test]
    fn a_suite_holds_the_claim_against_the_process() {
        let folder = sleeper(2);
        folder.lapdes(SUITE).exits(0, &["it claims 20.0 ms to run, but its process took"]);
        folder.lapdes("report r.jsonl").succeeds().prints(&["Clocks in doubt"]);
    }

    #[test]
    fn a_suite_records_the_limit_that_a_simulator_met() {
        let folder = sleeper(1000);
        folder.lapdes(&format!("{SUITE} --time-limit 3")).exits(1, &["timed out"]);
        assert_eq!(folder.records("r.jsonl")[1]["time_limit_seconds"], 3.0);
        folder.lapdes("report r.jsonl").exits(0, &["too slow"]).prints(&["slower than the time limit at 1 point"]);
    }

    /// The one that is ended first is a probe, which gets a tenth of the limit.
    #[test]
    fn a_simulator_that_hangs_is_given_its_whole_time_limit_only_once() {
        for command in
            ["run phold --set n_ent=200", "suite phold --set n_ent=200 --engines none --repeat 1 --out r.jsonl"]
        {
            let folder = sleeper(0);
            folder.script("simulator", "echo $1 >> started; sleep 2; echo $1 >> survived; sleep 1000");
            folder.lapdes(&format!("{command} --external a.toml --time-limit 5")).exits(1, &["timed out after 5"]);
            assert_eq!([folder.read("started"), folder.read("survived")], ["64\n200\n", "200\n"]);
        }
    }

    #[test]
    fn a_slow_start_is_timed_once_a_run_has_ended() {
        let folder = sleeper(0);
        folder.script("simulator", "sleep 1; echo events 10000 took 0.02");
        let run = folder.lapdes("run phold --set n_ent=200 --set end_time=100 --external a.toml --time-limit 5 --json");
        assert!(number(&run.json()["counters"]["startup_seconds"]) >= 1.0);
    }

    /// It sleeps for 0.1 ms an event, so 5e9 events take it nearly six days or more, however fast the machine is.
    #[test]
    fn the_estimate_probes_a_slow_simulator() {
        let folder = sleeper(0);
        folder.script("simulator", r#"sleep "$(awk "BEGIN { print $1 * $2 / 2e4 }")""#);
        let adapter = folder.read("a.toml").replace(r#""{n_ent}""#, r#""{n_ent}", "{end_time}""#);
        folder.write("a.toml", adapter + "\ntimeout_seconds = 1e7");
        folder.lapdes(&format!("{SUITE} --set end_time=5e7 --dry-run")).succeeds().prints(&[" days."]);
    }
}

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

    let cores = lapdes_protocols::system::cores::available_cores();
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

/// The queues are generic and the kernel is inlined, so their benchmarks time code that is compiled in their own package.
#[test]
fn benchmarks_are_compiled_with_full_optimisation() {
    let manifest: toml::Table = include_str!("../Cargo.toml").parse().unwrap();
    let micro: toml::Table = include_str!("../benches/micro/Cargo.toml").parse().unwrap();
    let benches = micro["bench"].as_array().unwrap().iter().map(|bench| bench["name"].as_str().unwrap());
    assert_eq!(Vec::from_iter(benches), ["kernel", "queues"]);
    for package in [micro["package"]["name"].as_str().unwrap(), "lapdes-benchmark", "lapdes-protocols", "*"] {
        let level_in = |profile: &str| manifest["profile"].get(profile)?.get("package")?.get(package)?.get("opt-level");
        let level = level_in("bench").or(level_in("release"));
        assert_eq!(level.map_or(Some(3), toml::Value::as_integer), Some(3), "{package}");
    }
}
