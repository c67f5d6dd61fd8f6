//! A suite runs its whole grid fairly, also in a launcher's job, and what it has finished survives anything.

#![cfg(all(feature = "mpi", target_os = "linux"))]

use std::collections::BTreeSet;

use serde_json::Value;

use crate::common::outside::outside;
use crate::common::{
    BINARY, Finished, Folder, PATIENCE, SCENARIOS, command, lapdes, launched, number, processes_in, wait_until,
};

const GRID: &str = "name = 'grid'\n[parameters]\nn_ent = 6\ns_ent = 5\n[sweep]\nm_ent = [1, 2, 3]\nranks = [1, 2]\n[quick]\nm_ent = [1, 2]";
const SUITE: &str = "suite grid.toml --transport threads --out r.jsonl";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("grid.toml", GRID);
    folder
}

fn label(record: &serde_json::Value) -> String {
    format!("{} {} {}", record["parameters"]["m_ent"], record["engine"].as_str().unwrap(), record["ranks"])
}

#[test]
fn repeats_come_in_rounds_that_each_start_with_another_engine() {
    let folder = folder();
    folder
        .lapdes(&format!("{SUITE} --engines sequential,bsp --repeat 2"))
        .exits(0, &["12 runs of 6 points", "Estimated time"]);
    let records = folder.records("r.jsonl");
    let first_round = ["1 sequential 1", "1 bsp 1", "1 bsp 2", "2 sequential 1", "2 bsp 1", "2 bsp 2"];
    let second_round = ["1 bsp 1", "1 bsp 2", "1 sequential 1", "2 bsp 1", "2 bsp 2", "2 sequential 1"];
    assert_eq!(records.iter().map(label).collect::<Vec<_>>(), [first_round, second_round].concat());
    assert!(records.iter().all(|record| record["verified"] == true));
}

#[test]
fn the_default_suite_is_the_papers_eight_scenarios() {
    let folder = Folder::new();
    folder
        .lapdes("suite --set n_ent=4 --set s_ent=3 --engines conservative --repeat 1 --transport threads --out r.jsonl")
        .succeeds();
    let mut scenarios: Vec<_> = folder.records("r.jsonl").iter().map(|record| record["scenario"].clone()).collect();
    scenarios.dedup();
    assert_eq!(scenarios, SCENARIOS);
    // Nine sizes, with 5, 4, 3, 1, 1, 1, 8 and 1 variations.
    lapdes("suite --size paper --engines sequential --dry-run").succeeds().prints(&["of 216 points", "Estimated time"]);
}

#[test]
fn after_a_kill_at_any_byte_resume_completes_the_file() {
    let folder = folder();
    let suite = format!("{SUITE} --engines sequential,optimistic --ranks 2 --repeat 2");
    folder.lapdes(&suite).succeeds();
    let (whole, records) = (folder.read("r.jsonl"), folder.records("r.jsonl"));
    let line_end = whole.match_indices('\n').nth(2).unwrap().0;
    for (cut, kept, is_torn) in [
        (1, 0, true),
        (line_end - 1, 2, true),
        (line_end, 3, false),
        (line_end + 1, 3, false),
        (line_end + 40, 3, true),
        (whole.len(), 8, false),
    ] {
        let resumed = folder.write("r.jsonl", &whole[..cut]).lapdes(&format!("{suite} --resume")).succeeds();
        assert_eq!(resumed.stderr.contains("cut off"), is_torn, "{resumed:?}");
        let (after, torn) = folder.whole_records("r.jsonl");
        assert!(folder.read("r.jsonl").starts_with(&whole[..cut]) && torn == usize::from(is_torn), "cut at {cut}");
        folder.lapdes("report r.jsonl").succeeds().prints(&["8 runs of 4 points"]);
        assert_eq!(after[..kept], records[..kept]);
        assert!(after.iter().map(label).eq(records.iter().map(label)));
    }
    folder
        .write("r.jsonl", &whole[..line_end + 40])
        .lapdes("report r.jsonl")
        .exits(0, &["r.jsonl:4", "cut off"])
        .prints(&["3 runs"]);
}

#[test]
fn a_record_that_is_torn_anywhere_costs_no_other() {
    let folder = Folder::new();
    folder.lapdes("run phold --set n_ent=2 --set end_time=2 --label Köln --out r.jsonl").succeeds();
    let whole = folder.read("r.jsonl").into_bytes();
    let torn_and_whole = (1..whole.len() - 1).flat_map(|cut| [&whole[..cut], b"\n", &whole].concat());
    let report = folder.write("r.jsonl", Vec::from_iter(torn_and_whole)).lapdes("report r.jsonl").succeeds();
    assert_eq!(report.stderr.matches("cut off").count(), whole.len() - 2);
    assert!(report.stdout.contains(&format!("{} runs of 1 point", whole.len() - 2)), "{}", report.stdout);
}

#[test]
fn a_point_that_cannot_run_is_recorded_once_as_skipped() {
    let folder = Folder::new();
    folder.write("grid.toml", GRID.replace("[1, 2, 3]", "[1, 1e12]"));
    for _ in 0..2 {
        folder.lapdes(&format!("{SUITE} --size paper --engines sequential --repeat 2 --resume")).succeeds();
    }
    let records = folder.records("r.jsonl");
    assert_eq!(
        records.iter().map(|record| record["events_per_second"].is_null()).collect::<Vec<_>>(),
        [true, false, false]
    );
    assert!(records[0]["skipped"].as_str().unwrap().contains("48.0 TB"));
    folder.lapdes("report r.jsonl").succeeds().prints(&["Points without a rate", "48.0 TB"]);
}

#[test]
fn a_digest_that_differs_fails_the_suite_and_is_never_reported() {
    let folder = folder();
    folder.lapdes(&format!("{SUITE} --engines sequential --repeat 1")).succeeds();
    let mut records = folder.records("r.jsonl");
    records[0]["digest"] = "0000000000000000".into();
    folder
        .write_records("r.jsonl", &records)
        .lapdes(&format!("{SUITE} --engines sequential,bsp --ranks 2 --repeat 1 --resume"))
        .exits(1, &["digest mismatch", "1 point failed"]);
    assert_eq!(
        folder
            .undisturbed("r.jsonl")
            .lapdes("report r.jsonl --format bencher")
            .exits(0, &["failed verification"])
            .json()
            .as_object()
            .unwrap()
            .len(),
        3
    );
}

#[test]
fn bad_input_fails_before_any_run_and_harms_no_file() {
    let folder = folder();
    folder.lapdes("suite --out no/folder/r.jsonl").exits(2, &["cannot write"]);
    folder.lapdes("suite grid.toml --out grid.toml").exits(2, &["grid.toml:1", "one JSON object"]);
    assert_eq!(folder.read("grid.toml"), GRID);
    folder
        .write("grid.toml", GRID.replace("[1, 2, 3]", "[1,\n -2]"))
        .lapdes(&format!("{SUITE} --size paper"))
        .exits(2, &["grid.toml:7", "`m_ent` is -2"]);
    assert!(!folder.path("r.jsonl").exists());
}

// One launcher's job sweeps its rank counts, survives what it can, and resumes after the rest.
// `scripts/test-cluster` does the same on two nodes under Slurm.

const SMALL: &str = "suite synchronization --set n_ent=12 --set s_ent=20 --out r.jsonl";

fn rank_counts(records: &[Value], wanted: impl Fn(&Value) -> bool) -> Vec<u64> {
    let counts = records.iter().filter(|record| wanted(record)).map(|record| record["ranks"].as_u64().unwrap());
    BTreeSet::from_iter(counts).into_iter().collect()
}

fn is_verified(record: &Value) -> bool {
    record["verified"] == true
}

#[test]
fn a_job_sweeps_rank_counts_up_to_its_size_under_the_usual_names() {
    let folder = Folder::new();
    folder.run(launched(5, BINARY, &format!("{SMALL} --repeat 2"))).exits(0, &["Done"]);
    let records = folder.records("r.jsonl");
    assert_eq!(rank_counts(&records, is_verified), [1, 2, 4, 5]);
    assert_eq!(records.len(), 2 * (1 + 3 * 4));
    assert!(records.iter().all(|record| record["per_rank"].as_array().unwrap().len() as u64 == record["ranks"]));
    assert!(!folder.path("r.jsonl.unfinished").exists());

    folder
        .lapdes(&format!("{SMALL} --repeat 2 --ranks 1,2,4,5 --transport mpi --resume"))
        .exits(0, &["Nothing was left to run"]);
}

#[test]
fn with_threads_in_each_process_the_job_has_as_many_more_ranks() {
    let folder = Folder::new();
    folder.run(launched(2, BINARY, &format!("{SMALL} --repeat 1 --threads-per-process 3"))).succeeds();
    assert_eq!(rank_counts(&folder.records("r.jsonl"), is_verified), [1, 2, 3, 6]);
    let report = folder.lapdes("report r.jsonl").prints(&["| bsp+threads-per-process=3 | sequential | 1: "]);
    assert!(!report.stdout.contains("threads-per-process=2") && !report.stdout.contains("sequential+"));

    folder.write("s.toml", "[parameters]\nn_ent = 9\ns_ent = 9\n[sweep]\nranks = [1, 5]");
    folder.lapdes("suite s.toml --engines bsp --repeat 1 --threads-per-process 2 --out s.jsonl").succeeds();
    assert_eq!(rank_counts(&folder.records("s.jsonl"), is_verified), [1, 4]);
    let memory = folder.lapdes("explain phold --ranks 2048 --threads-per-process 1024 --json").json();
    assert!(number(&memory["memory_bytes"]) < 1e9);
}

#[test]
fn rank_counts_beyond_the_job_are_skipped() {
    let folder = Folder::new();
    folder.run(launched(2, BINARY, &format!("{SMALL} --repeat 1 --ranks 2,3"))).exits(0, &["has only 2 ranks"]);
    assert_eq!(rank_counts(&folder.records("r.jsonl"), |record| record["failed"] == false), [3]);
    folder.run(launched(2, BINARY, &format!("{SMALL} --external simpy"))).exits(2, &["without mpiexec or srun"]);
}

#[test]
fn a_batch_script_sweeps_up_to_the_tasks_of_its_job() {
    let (folder, mut suite) = (Folder::new(), command(&format!("{SMALL} --repeat 1 --engines bsp")));
    suite.envs([("SLURM_JOB_CPUS_PER_NODE", "4"), ("SLURM_NTASKS", "3")]);
    folder.run(suite).exits(0, &["on 4 cores"]);
    assert_eq!(rank_counts(&folder.records("r.jsonl"), is_verified), [1, 2, 3]);
}

#[test]
fn in_a_batch_script_a_broken_launcher_fails_the_suite() {
    let (folder, mut suite) = (Folder::new(), command(SMALL));
    suite.envs([("SLURM_JOB_NODELIST", "node1"), ("LAPDES_MPIEXEC", "false")]);
    folder.run(suite).exits(1, &["failed"]);
}

/// `timeout` stands in for the wall time, which the first point outlasts.
#[test]
fn a_run_that_outlasts_every_job_is_put_off_and_then_given_up() {
    let folder = Folder::new();
    folder.write("s.toml", "model = 'phold'\n[parameters]\nn_ent = 12\n[sweep]\nend_time = [1e12, 5]");
    let suite = "SLURM_JOB_CPUS_PER_NODE=1 timeout 3 \"$0\" suite s.toml --engines sequential --repeat 1 --out r.jsonl --resume";
    folder.shell(suite).exits(124, &[]);
    folder.shell(suite).exits(124, &[]);
    assert!(is_verified(&folder.records("r.jsonl")[0]));
    folder.shell(suite).exits(1, &["two jobs in a row ended during this run"]);
}

#[test]
fn peak_memory_belongs_to_each_run() {
    let folder = Folder::new();
    // Lists of 80 kB come from the heap, which keeps what is freed.
    folder.write("s.toml", "[parameters]\nn_ent = 4000\ns_ent = 1\n[sweep]\nm_ent = [1e4, 1]\nranks = [2]");
    folder.run(launched(2, BINARY, "suite s.toml --engines bsp --repeat 2 --out r.jsonl")).succeeds();
    let peaks: Vec<_> = folder.records("r.jsonl").iter().map(|record| number(&record["peak_memory_bytes"])).collect();
    for pair in peaks.chunks(2) {
        assert!((300e6..340e6).contains(&(pair[0] - pair[1])), "{peaks:?}");
    }
}

#[test]
fn idle_ranks_sleep() {
    let folder = Folder::new();
    let mut job = launched(3, BINARY, "suite phold --set end_time=1e9 --engines bsp --ranks 2 --out r.jsonl");
    let mut job = job.current_dir(folder.path("")).stderr(std::process::Stdio::null()).spawn().unwrap();
    let ticks = || {
        let of = |pid| {
            let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
            let times = stat.split_once("(lapdes)")?.1.split_whitespace().skip(11).take(2);
            Some(times.map(|ticks| ticks.parse::<u64>().unwrap()).sum())
        };
        let mut ticks: Vec<u64> = processes_in(&folder).into_iter().filter_map(of).collect();
        ticks.sort_unstable();
        ticks
    };
    let second_has_worked = |least| ticks().get(1).is_some_and(|&ticks| ticks > least);
    wait_until(PATIENCE, || second_has_worked(100));
    let idle_before = ticks()[0];
    wait_until(PATIENCE, || second_has_worked(300));
    let idle_after = ticks()[0];
    job.kill().and_then(|()| job.wait()).unwrap();
    assert!(idle_after - idle_before <= 10, "from {idle_before} to {idle_after} ticks");
}

#[test]
fn a_run_that_passes_the_time_limit_fails_alone() {
    let folder = Folder::new();
    folder.write("s.toml", "model = 'phold'\n[parameters]\nn_ent = 12\n[sweep]\nend_time = [1e12, 5]\nranks = [2]");
    let suite = launched(2, BINARY, "suite s.toml --engines optimistic --repeat 1 --time-limit 2 --out r.jsonl");
    folder.run(suite).exits(1, &["timed out", "1 point failed"]);
    let records = folder.records("r.jsonl");
    assert_eq!((&records[0]["failed"], &records[1]["verified"]), (&true.into(), &true.into()));
}

fn broken_suite(folder: &Folder, how: &str) -> Finished {
    let arguments = format!("{SMALL} --engines bsp,breaks-on-two --ranks 2,3 --repeat 2 --resume");
    let mut suite = launched(3, outside().programs().join("faulty"), &arguments);
    suite.env("BREAKS", how);
    folder.run(suite)
}

#[test]
fn a_rank_that_panics_fails_its_point_and_the_rest_go_on() {
    let folder = Folder::new();
    broken_suite(&folder, "panic").exits(1, &["1 point failed"]);
    let (good, bad): (Vec<_>, Vec<_>) = folder.records("r.jsonl").into_iter().partition(is_verified);
    assert_eq!((good.len(), bad.len()), (6, 1));
    assert_eq!((&bad[0]["failed"], &bad[0]["skipped"]), (&true.into(), &"rank 1 panicked: it broke".into()));
}

#[test]
fn a_run_that_ends_every_job_cannot_keep_the_others_from_being_made() {
    let folder = Folder::new();
    let good_runs = || folder.records("r.jsonl").into_iter().filter(is_verified).count();
    assert_ne!(broken_suite(&folder, "crash").status, Some(0));
    assert_eq!(good_runs(), 2);
    assert_ne!(broken_suite(&folder, "crash").status, Some(0));
    assert_eq!(good_runs(), 6);
    broken_suite(&folder, "crash").exits(1, &["two jobs in a row ended during this run"]);
    folder.lapdes("report r.jsonl").prints(&["FAILED at 1 point"]);

    broken_suite(&folder, "not at all").succeeds();
    assert_eq!(good_runs(), 8);
}
