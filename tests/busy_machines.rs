//! A run that other work disturbed says so, and does not count where a clean one can.

mod common;

use common::browser::assert_page;
use common::records::{changed, records, with};
use common::{Folder, assert_near, number};
use serde_json::{Value, json};

#[cfg(target_os = "linux")]
mod beside_a_busy_loop {
    use super::common::{BINARY, Finished};
    use super::*;

    /// Some 30 ms on the fastest core known.
    const WORK: &str = "phold --set n_ent=1000 --set end_time=2500";

    /// Runs lapdes on one core, which it shares with a busy loop.
    fn lapdes(folder: &Folder, arguments: &str) -> Finished {
        folder.shell(&format!(
            r#"core=$(sed -n 's/^Cpus_allowed_list:\s*\([0-9]*\).*/\1/p' /proc/self/status)
            taskset -c "$core" sh -c 'while :; do :; done' &
            trap "kill $!" EXIT
            taskset -c "$core" "$0" {arguments}"#
        ))
    }

    #[track_caller]
    fn assert_disturbed(record: &Value, seconds: f64) {
        assert_eq!(record["disturbed"], true, "{record}");
        let cpu_seconds = number(&record["cpu_seconds"]);
        assert!(cpu_seconds > 0.0 && cpu_seconds < 0.95 * seconds, "{record}");
    }

    #[test]
    fn run_warns_and_says_what_to_do() {
        let over_mpi = cfg!(feature = "mpi").then_some("--ranks 2 --transport mpi");
        for ranks in ["--ranks 1", "--ranks 3 --transport threads"].into_iter().chain(over_mpi) {
            let folder = Folder::new();
            let run = lapdes(&folder, &format!("run {WORK} {ranks} --out r.jsonl"));
            run.exits(0, &["warning: the run was disturbed"]).prints(&["per CPU-second"]);
            let record = &folder.records("r.jsonl")[0];
            assert_disturbed(record, number(&record["run_seconds"]));
        }
    }

    #[test]
    fn a_suite_looks_first_and_repeats_a_bounded_number_of_times() {
        let folder = Folder::new();
        let suite = lapdes(&folder, &format!("suite {WORK} --engines sequential --repeat 5 --out r.jsonl"));
        suite.exits(0, &["warning: other work keeps", "second, disturbed", "at 1 point every run was disturbed"]);
        let discarded = |record: &Value| record["discarded_rates"].as_array().map_or(0, Vec::len);
        assert_eq!(folder.records("r.jsonl").iter().map(discarded).collect::<Vec<_>>(), [2, 2, 2, 0, 0]);
    }

    #[test]
    fn another_simulator_is_watched_too_unless_others_do_its_work() {
        let folder = Folder::new();
        let busy =
            format!(r#"command = ['{BINARY}', 'run', 'phold', '--set=n_ent=1000', '--set=end_time=2500', '--json']"#);
        let idle = r#"command = ['sh', '-c', 'sleep 0.3; echo \"events\":1250000,\"run_seconds\":0.3']"#;
        for (name, command) in [("busy", busy.as_str()), ("idle", idle)] {
            let patterns = r#"events = '(?m)^.*?"events":(\d+)'
                seconds = '"run_seconds":([^,\s]+)'"#;
            folder.write(name, format!("name = '{name}'\nmodel = 'phold'\n{command}\n{patterns}"));
        }
        let suite =
            format!("suite {WORK} --engines sequential --external busy --external idle --repeat 1 --out r.jsonl");
        lapdes(&folder, &suite).succeeds();
        let records = folder.records("r.jsonl");
        assert_disturbed(&records[1], number(&records[1]["counters"]["wall_seconds"]));
        assert_eq!([&records[2]["disturbed"], &records[2]["cpu_seconds"]], [&Value::Null; 2]);
    }
}

/// The last `repeats` runs of `bsp` were disturbed, and ten times slower.
fn spoilt(good: &[Value], repeats: usize) -> Vec<Value> {
    changed(&with(good, "bsp", repeats, "disturbed", json!(true)), |record| {
        if record["disturbed"] == true {
            record["events_per_second"] = json!(number(&record["events_per_second"]) / 10.0);
        }
    })
}

#[test]
fn clean_repeats_give_the_rate_and_the_top_says_how_many_were_not() {
    let folder = Folder::new();
    let good = records(&folder);
    folder.write_records("good.jsonl", &good).write_records("r.jsonl", &spoilt(&good, 2));
    folder
        .lapdes("report good.jsonl")
        .succeeds()
        .prints(&["report\n\nOther work on the machine disturbed none of 15 runs."]);
    let top = "report\n\nOther work on the machine disturbed 2 of 15 runs (13.3%), which do not count.";
    folder.lapdes("report r.jsonl").succeeds().prints(&[top, "| 1 | bsp |  | 2.00 |"]);
    let compared = folder.lapdes("compare good.jsonl r.jsonl").succeeds().stdout;
    assert!(compared.starts_with("Other work on the machine disturbed 2 of 30 runs"), "{compared}");

    let unknown = changed(&good, |record| _ = record.as_object_mut().unwrap().remove("disturbed"));
    folder.write_records("r.jsonl", &unknown).lapdes("report r.jsonl").succeeds().prints(&["It is not known whether"]);
}

#[test]
fn a_point_without_a_clean_run_keeps_its_rate_under_a_warning() {
    let folder = Folder::new();
    let good = records(&folder);
    folder.write_records("good.jsonl", &good).write_records("r.jsonl", &spoilt(&good, 5));
    let warning = "Warning: other work on the machine disturbed 5 of 15 runs (33.3%). At 1 point no run was clean";
    let row = "| 3 | bsp | disturbed at 1 point | 0.200 |";
    folder.lapdes("report r.jsonl").succeeds().prints(&[warning, row, "| threads, disturbed |"]);
    folder.lapdes("report r.jsonl --out page.html").succeeds();
    assert_page(&folder, "page.html", 1, &[warning]);
    let compared = folder.lapdes("compare good.jsonl r.jsonl --format markdown").exits(1, &["regression"]);
    compared.prints(&["failed\n\nWarning: other work", "ranks=2 (disturbed) |"]);
}

/// Were its noise unknown, no slowdown at all could be judged, and the comparison would pass.
#[test]
fn one_clean_repeat_among_disturbed_ones_still_shows_a_slowdown() {
    let folder = Folder::new();
    let base = with(&records(&folder), "bsp", 4, "disturbed", json!(true));
    let slower =
        changed(&base, |record| record["events_per_second"] = json!(number(&record["events_per_second"]) / 2.0));
    folder.write_records("base.jsonl", &base).write_records("new.jsonl", &slower);
    folder.lapdes("compare base.jsonl new.jsonl --filter bsp").exits(1, &["at 1 point and in the mean"]);
}

#[test]
fn spinning_shows_in_events_per_cpu_second() {
    let folder = Folder::new();
    let timed = changed(&records(&folder), |record| {
        record["cpu_seconds"] = json!(number(&record["events"]) * number(&record["ranks"]) / 8e5);
    });
    folder.write_records("r.jsonl", &timed);
    folder.lapdes("report r.jsonl").succeeds().prints(&["| events/CPU-s |", "| 5 | 800 k |", "| 5 | 400 k |"]);
    let compared = folder.lapdes("compare r.jsonl --engines sequential,bsp --json").json();
    assert_near(number(&compared["points"][0]["new_events_per_cpu_second"]), 4e5, 1e-9);
    folder.lapdes("compare r.jsonl --engines sequential,bsp").succeeds().prints(&["per CPU-second", "0.500"]);
}

#[test]
fn disturbed_runs_that_were_replaced_change_no_interval() {
    let folder = Folder::new();
    let good = records(&folder);
    let replaced: Vec<_> = spoilt(&good, 5).into_iter().filter(|record| record["engine"] == "bsp").collect();
    folder.write_records("good.jsonl", &good).write_records("r.jsonl", &[replaced, good].concat());
    for file in ["good.jsonl", "r.jsonl"] {
        let compared = folder.lapdes(&format!("compare {file} --engines sequential,bsp --json")).json();
        assert_near(number(&compared["geometric_mean"]["interval"][0]), 1.9548, 1e-4);
    }
}
