//! A run that other work disturbed says so, and does not count where a clean one can.

use serde_json::{Value, json};

use crate::common::browser::assert_page;
use crate::common::{Folder, assert_near, changed, number, records, with};

#[cfg(target_os = "linux")]
mod beside_a_busy_loop {
    use super::*;
    use crate::common::{BINARY, Finished};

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

/// Each stop lasts far longer than the work, and comes again until the run is over, so that one surely falls within it.
#[cfg(target_os = "linux")]
#[test]
fn a_run_that_is_suspended_is_disturbed() {
    use crate::common::{processes_in, wait_until};
    use rustix::process::{Pid, Signal, kill_process};

    const WORK: &str = "phold --set n_ent=1000 --set end_time=10000";
    let over_mpi = cfg!(feature = "mpi").then_some(("--ranks 2", "worker"));
    // Of the other simulator only the innermost process is stopped, and then the guard too.
    let external = [("--external a.toml", "Run"), ("--external a.toml", "")];
    for (flags, stopped) in
        [("", "worker"), ("--ranks 3 --transport threads", "")].into_iter().chain(over_mpi).chain(external)
    {
        let folder = Folder::new();
        folder.script("simulator", &format!("[ $1 != 1000 ] || '{}' run {WORK} --json", crate::common::BINARY));
        let patterns = r#"events = '"named_by".*?"events":(\d+)'
            seconds = '"run_seconds":([^,]+)'"#;
        folder.write(
            "a.toml",
            format!("name = 'other'\nmodel = 'phold'\ncommand = ['./simulator', '{{n_ent}}']\n{patterns}"),
        );
        let mut run = crate::common::command(&format!("run {WORK} {flags} --out r.jsonl"));
        let mut run = run.current_dir(folder.path("")).stdout(std::process::Stdio::null()).spawn().unwrap();
        wait_until(crate::common::PATIENCE, || {
            let has_words = |process: &u32| {
                let words = std::fs::read_to_string(format!("/proc/{process}/cmdline")).unwrap_or_default();
                words.contains(stopped) && !words.starts_with("mpiexec") && *process != run.id()
            };
            let processes = Vec::from_iter(processes_in(&folder).into_iter().filter(has_words));
            let send = |signal| {
                processes.iter().flat_map(|&it| Pid::from_raw(it as i32)).for_each(|it| _ = kill_process(it, signal))
            };
            send(Signal::STOP);
            std::thread::sleep(std::time::Duration::from_millis(if processes.is_empty() { 0 } else { 300 }));
            send(Signal::CONT);
            run.try_wait().unwrap().is_some()
        });
        let record = &folder.records("r.jsonl")[0];
        assert!(record["disturbed"] == true && number(&record["disturbance"]["suspended"]) > 0.3, "{flags}: {record}");
    }
    let calm = crate::common::lapdes(&format!("run {WORK} --ranks 3 --transport threads --json")).json();
    assert_eq!(calm["disturbance"]["suspended"], 0.0);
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
fn a_point_without_a_clean_run_is_inconclusive() {
    let folder = Folder::new();
    let good = records(&folder);
    folder.write_records("good.jsonl", &good).write_records("r.jsonl", &spoilt(&good, 5));
    let warning = "Warning: other work on the machine disturbed 5 of 15 runs (33.3%). At 1 point no run was clean";
    let rows =
        ["| – | bsp | inconclusive: runs were disturbed | – |", "| 1 | sequential | tie |", "| threads, disturbed |"];
    folder.lapdes("report r.jsonl").succeeds().prints(&[warning]).prints(&rows);
    folder.lapdes("report r.jsonl --out page.html").succeeds();
    assert_page(&folder, "page.html", 1, &[warning]);
    for format in ["bencher", "github-benchmark"] {
        let exported = folder.lapdes(&format!("report r.jsonl --format {format}")).exits(0, &["leaving out 1 point"]);
        assert!(!exported.prints(&["/conservative/"]).stdout.contains("/bsp/"));
    }

    for files in ["good.jsonl r.jsonl", "r.jsonl good.jsonl"] {
        let compared = folder.lapdes(&format!("compare {files} --json")).json();
        assert_eq!(
            [&compared["points"][2]["verdict"], &compared["geometric_mean"]["value"]],
            [&json!("inconclusive"), &json!(1.0)]
        );
        let summary = ["passed, but inconclusive at 1 point\n\nWarning: other work", "ranks=2 (disturbed) |"];
        folder.lapdes(&format!("compare {files} --format markdown --require-all")).succeeds().prints(&summary);
        let alone = folder.lapdes(&format!("compare {files} --format markdown --filter bsp"));
        assert!(
            !alone.exits(1, &["no point can be judged"]).prints(&["compare: inconclusive"]).stdout.contains("SLOWER")
        );
    }
}

#[test]
fn a_disturbed_baseline_flatters_nobody() {
    let folder = Folder::new();
    let slowed = with(&records(&folder), "sequential", 5, "events_per_second", json!(1e5));
    folder.write_records("r.jsonl", &with(&slowed, "sequential", 5, "disturbed", json!(true)));
    let report = folder.lapdes("report r.jsonl").succeeds().prints(&["| – | bsp | inconclusive"]).stdout;
    assert!(!report.contains("| 20.0"), "{report}");
}

#[test]
fn a_trend_leaves_out_a_build_whose_runs_were_disturbed() {
    let folder = Folder::new();
    let good = records(&folder);
    let builds = [("a", &good), ("b", &spoilt(&good, 5)), ("c", &good)];
    let labelled = builds.map(|(label, records)| changed(records, |record| record["label"] = json!(label)));
    folder.write_records("r.jsonl", &labelled.concat()).lapdes("report r.jsonl --figures f").succeeds();
    let trend = folder.read("f/synchronization-trend.csv");
    let builds_of = |engine: &str| trend.lines().filter(|line| line.contains(engine)).count();
    assert_eq!([builds_of("conservative"), builds_of("bsp")], [3, 2], "{trend}");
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
