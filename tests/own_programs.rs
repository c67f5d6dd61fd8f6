//! A crate outside the workspace gets the whole command line for its engines, queues and models.

#[path = "outside/faulty.rs"]
#[expect(dead_code, reason = "it is a program of the outside crate, and is here only to be linted")]
mod faulty;

use crate::common::outside::{Outside, outside};
use crate::common::{Folder, number};

const SMALL: &str = "--set n_ent=12 --set s_ent=20 --set end_time=20";

fn digest(record: &serde_json::Value) -> String {
    record["digest"].as_str().unwrap().to_owned()
}

#[test]
fn a_registered_engine_and_queue_give_the_built_in_digest_everywhere() {
    let folder = Folder::new();
    let expected = digest(&folder.lapdes(&format!("run agglomerative {SMALL} --json")).json());
    let transport = if cfg!(feature = "mpi") { "mpi" } else { "threads" };
    for (flags, queue) in [
        ("--engine lockstep".to_owned(), None),
        ("--engine lockstep --ranks 3 --transport threads".to_owned(), None),
        (format!("--engine lockstep --ranks 2 --transport {transport} --trace t.csv"), None),
        ("--queue four-way".to_owned(), Some("four-way")),
        ("--queue four-way --engine optimistic --ranks 2".to_owned(), Some("four-way")),
    ] {
        let record = folder.my_engine(&format!("run agglomerative {SMALL} --verify --json {flags}")).json();
        assert_eq!((digest(&record), record["verified"].as_bool()), (expected.clone(), Some(true)), "{flags}");
        assert_eq!((record["queue"].as_str(), record["options"]["queue"].as_str()), (queue, queue));
        assert_eq!(flags.contains("lockstep"), record["counters"]["handled"].as_f64() == record["events"].as_f64());
    }
    assert_eq!(folder.lapdes("fit t.csv --json").json()["entities"], 12);
    folder.my_engine("run phold --engine lockstep --queue heap").exits(2, &["brings its own"]);
    folder.my_engine("run phold --engine lockstep --set min_delay=0").exits(2, &["lockstep engine needs a lookahead"]);
    folder.my_engine("run phold --engine lockstp").exits(2, &["lockstep"]);
    folder.my_engine("list").succeeds().prints(&["lockstep", "four-way", "rumour"]);
}

#[test]
fn the_example_engine_scales_as_bsp_does() {
    for ranks in [3, 64] {
        let messages = ["lockstep", "bsp"].map(|engine| {
            let run = format!("run phold --set end_time=9 --engine {engine} --ranks {ranks} --transport threads");
            let record = Folder::new().my_engine(&format!("{run} --set n_ent=500 --verify --json")).json();
            number(&record["counters"]["messages"])
        });
        assert_eq!(messages[0], messages[1]);
    }
}

#[test]
fn a_registered_model_has_parameters_sweeps_and_traces() {
    let folder = Folder::new();
    let run = |flags: &str| folder.my_engine(&format!("run rumour --set People=5e2 --verify --json {flags}")).json();
    let plain = run("--trace t.csv");
    assert_eq!(plain["parameters"], serde_json::json!({"people": 500, "friends": 2, "seed": 1}));
    assert!(plain["model"] == "rumour" && plain["ops"].is_null() && number(&plain["events"]) > 500.0);
    assert_eq!(folder.lapdes("fit t.csv --json").json()["events"], plain["events"]);
    for flags in ["--engine lockstep --ranks 2", "--engine bsp --ranks 3 --queue four-way"] {
        assert_eq!(digest(&run(flags)), digest(&plain));
    }
    assert_ne!(digest(&run("--set seed=2")), digest(&plain));

    folder.write("s.toml", "model = 'rumour'\n[parameters]\npeople = 90\n[sweep]\nfriends = [2, 3]\nranks = [2]");
    folder.my_engine("suite s.toml --engines sequential,lockstep --repeat 1 --out r.jsonl").succeeds();
    assert!(folder.records("r.jsonl").iter().map(|record| &record["verified"]).eq([true; 4].iter()));
    folder
        .undisturbed("r.jsonl")
        .lapdes("report r.jsonl --format bencher")
        .succeeds()
        .prints(&["s/people=90,friends=3/lockstep/"]);
    folder.my_engine("explain rumour").succeeds().prints(&["people", "at least"]);
    for (command, cause) in [
        ("run rumour --set peple=1", "did you mean `people`?"),
        ("run rumour --set people=1.5", "a whole number"),
        ("run rumour --set people=-1", "refuses its parameters"),
        ("run rumour --per-entity", "needs a built-in model"),
        ("predict rumour --machine ibm-sp2", "record a trace"),
    ] {
        folder.my_engine(command).exits(2, &[cause]);
    }
}

#[test]
fn a_suite_ranks_a_registered_engine_and_resumes() {
    let folder = Folder::new();
    for repeat in [1, 2] {
        folder.my_engine(&format!("suite synchronization {SMALL} --repeat {repeat} --resume --out r.jsonl")).succeeds();
    }
    let records = folder.records("r.jsonl");
    assert_eq!(records.iter().filter(|record| record["engine"] == "lockstep").count(), 4);
    assert!(records.len() == 22 && records.iter().all(|record| record["verified"] == true));
    folder.lapdes("report r.jsonl").succeeds().prints(&["| lockstep |"]);
    folder.my_engine("check lockstep --ranks 1,2 --transport threads").exits(0, &["in 56 cases, and skips 6"]);
}

#[test]
fn cargo_bench_prints_rates() {
    let arguments = "bench --profile dev --bin my-engine -- compute --set s_ent=2 --set ops_ent=1 --repeat 1";
    outside().cargo(arguments).succeeds().prints(&["## Ranking", "| lockstep |", "events/s"]);
}

#[test]
fn a_wrong_engine_fails_and_is_never_ranked() {
    let folder = Folder::new();
    let verified = folder.faulty(&format!("run synchronization {SMALL} --engine loses --verify --json --out v.jsonl"));
    assert_eq!(verified.exits(1, &["digest mismatch", "sequential"]).stdout, "");
    assert_eq!(folder.records("v.jsonl")[0]["verified"], false);
    folder.faulty(&format!("run synchronization {SMALL} --engine commits-twice")).exits(1, &["committed once"]);

    let engines = "sequential,loses,commits-twice,crashes-later,hangs,untidy";
    let suite = format!("suite synchronization {SMALL} --engines {engines} --repeat 3 --time-limit 5 --out r.jsonl");
    folder.faulty(&suite).exits(1, &["4 points failed", "timed out after 5"]);
    let exported = folder.undisturbed("r.jsonl").lapdes("report r.jsonl --format bencher").json();
    let engines: Vec<_> = exported.as_object().unwrap().keys().map(|name| name.split('/').nth(2).unwrap()).collect();
    assert_eq!(engines, ["sequential", "untidy"]);
    let rows = ["| – | loses | WRONG at 1 point | – |", "| – | crashes-later | FAILED at 1 point | – |"];
    folder.lapdes("report r.jsonl").succeeds().prints(&rows);
}

#[test]
fn a_run_that_crashes_after_a_good_repeat_says_so_in_its_file() {
    let folder = Folder::new();
    folder
        .faulty(&format!("run compute {SMALL} --engine crashes-later --repeat 5 --out r.jsonl"))
        .exits(1, &["killed"]);
    let failed: Vec<_> = folder.records("r.jsonl").iter().map(|record| record["failed"] == true).collect();
    assert_eq!(failed, [false, false, true]);
    folder.lapdes("report r.jsonl").exits(1, &["every point is wrong or failed"]).prints(&["FAILED at 1 point"]);
}

/// Every engine of this suite uses the queue, so they all agree with each other.
#[test]
fn a_wrong_queue_cannot_verify_itself() {
    let folder = Folder::new();
    let ties = "phold --set n_ent=12 --set mean=0 --set remote=1 --set end_time=9";
    folder
        .faulty(&format!("suite {ties} --engines sequential --queue stack --out r.jsonl"))
        .exits(1, &["digest mismatch"]);
    assert_eq!(folder.records("r.jsonl")[0]["verified"], false);
}

#[test]
fn check_narrows_a_fault_to_its_first_event() {
    let folder = Folder::new();
    let checked = folder.faulty("check loses --json").exits(1, &["`two entities`"]);
    let mismatch = &serde_json::from_str::<serde_json::Value>(&checked.stdout).unwrap()["mismatch"];
    let first = mismatch["first_event"].as_str().unwrap();
    assert!(
        number(&mismatch["events"]) <= 10.0 && first.contains("of entity 1") && first.contains("lost"),
        "{mismatch}"
    );
    folder.faulty("check sequential --queue stack").exits(1, &["`ties`"]).prints(&["a tie in the wrong order"]);
    folder.faulty("check hangs --time-limit 0.5").exits(1, &["timed out"]);
    folder.faulty("check untidy").exits(0, &["in 31 cases."]);
}

#[test]
fn a_name_that_is_taken_or_odd_is_refused() {
    for (name, problem) in [("BSP", "is taken"), ("loses", "is taken"), ("a,b", "letters")] {
        let mut command = outside().command("faulty", "list");
        command.env("EXTRA_NAME", name);
        Folder::new().run(command).exits(2, &[name, problem]);
    }
}
