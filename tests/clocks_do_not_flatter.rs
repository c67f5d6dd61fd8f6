//! No engine earns a place by a time that is too short, that hides its work, or that it never finished in.

mod common;

use common::records::{changed, records, with};
use common::{Folder, number};
use serde_json::{Value, json};

fn report(folder: &Folder, records: &[Value]) -> common::Finished {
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
    use super::common::BINARY;
    use super::*;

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
