//! A suite runs its whole grid fairly, and what it has finished survives anything.

mod common;

use common::{Folder, SCENARIOS, lapdes};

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
