//! The shared engine and adaptive placement, as users meet them.

mod common;

use common::{Folder, lapdes, number};

const HOT_SPOT: &str = "moving-hot-spot --set n_ent=256 --set phases=4 --set end_time=80";

#[test]
fn the_shared_engine_runs_on_threads_whatever_the_default() {
    let record =
        lapdes(&format!("run {HOT_SPOT} --engine shared --strategy earliest-first --ranks 3 --verify --json")).json();
    assert_eq!((&record["transport"], &record["verified"]), (&"threads".into(), &true.into()));
    assert_eq!(record["options"], serde_json::json!({"strategy": "earliest-first"}));
    assert!(record["placement"].is_null() && record["imbalance"].is_null());
}

#[test]
fn flags_that_would_have_no_effect_are_refused() {
    for (command, problem) in [
        ("run phold --engine shared --ranks 2 --transport mpi", "MPI"),
        ("run phold --engine shared --ranks 2 --placement adaptive", "no entity belongs to a rank"),
        ("run phold --ranks 2 --strategy earliest-first", "is for --engine shared"),
        ("run phold --ranks 2 --engine optimistic --placement adaptive", "needs conservative or bsp"),
        ("predict phold --ranks 2 --machine cray-t3e --placement adaptive", "needs a fixed placement"),
    ] {
        lapdes(command).exits(2, &[problem]);
    }
}

#[test]
fn migrations_reach_the_record_and_the_page() {
    let folder = Folder::new();
    folder.lapdes(&format!("suite {HOT_SPOT} --ranks 2 --repeat 1 --placement adaptive --out r.jsonl")).succeeds();
    for record in folder.records("r.jsonl") {
        let engine = record["engine"].as_str().unwrap();
        assert_eq!(record["verified"] == true, engine != "optimistic", "{record}");
        if ["conservative", "bsp"].contains(&engine) {
            let stretches = record["imbalance_over_time"].as_array().unwrap();
            let moved: f64 = stretches.iter().map(|stretch| number(&stretch["migrations"])).sum();
            assert!(moved > 0.0 && moved == number(&record["counters"]["migrations"]), "{record}");
        }
    }
    folder.lapdes("report r.jsonl --out r.html").succeeds();
    assert!(folder.read("r.html").contains("Imbalance over time: bsp"));
}

/// With more ranks than entities, some have none when the run ends.
#[test]
fn a_trace_has_every_event_wherever_it_was_handled() {
    let folder = Folder::new();
    for flags in ["--engine shared --ranks 6", "--engine bsp --placement adaptive --ranks 2"] {
        let scenario = "moving-hot-spot --set n_ent=4 --set phases=2 --set start_events=20 --set end_time=40";
        let record = folder.lapdes(&format!("run {scenario} {flags} --trace t.csv --verify --json")).json();
        assert_eq!(folder.lapdes("bound t.csv --cpus 2 --relax --json").json()["events"], record["events"]);
    }
}

/// Two events of 1 s and a later one of 2 s overlap.
#[test]
fn bound_shows_each_strategy_beside_the_optimum() {
    let folder = Folder::new();
    let header = "source,destination,send_time,receive_time,handling_seconds,duration";
    folder.write("t.csv", format!("{header}\na,a,0,1,1,9\nb,b,0,2,1,9\nc,c,0,3,2,9\n"));
    let bound = folder.lapdes("bound t.csv --cpus 2 --json").json();
    let expected = serde_json::json!([{"strategy": "earliest-first", "seconds": 3.0}, {"strategy": "longest-first", "seconds": 2.0}]);
    assert_eq!((&bound["strategies"], number(&bound["best_seconds"])), (&expected, 2.0));
    folder.lapdes("bound t.csv --cpus 2").succeeds().prints(&["earliest first", "longest first"]);
}
