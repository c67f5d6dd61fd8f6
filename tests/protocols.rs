//! An engine runs the protocol that it is asked for, and records and reports say which one ran.

mod common;

use common::browser::assert_page;
use common::{Folder, lapdes, number};
use lapdes_benchmark::RunOptions;
use lapdes_engines::{AnyEngine, EngineKind, QueueKind, Strategy};
use serde_json::{Value, json};

const PHOLD: &str = "phold --set n_ent=100 --set end_time=10 --transport threads";

fn run(what: &str, ranks: u32) -> Value {
    let record = lapdes(&format!("run {what} --ranks {ranks} --verify --json")).json();
    assert_eq!(record["verified"], true);
    record
}

#[test]
fn a_protocol_holds_on_any_rank_count() {
    let per_rank_and_round = |protocol: &str, ranks| {
        let record = run(&format!("{PHOLD} --engine conservative --protocol {protocol}"), ranks);
        assert_eq!((&record["protocol"], &record["options"]), (&json!(protocol), &json!({"protocol": protocol})));
        number(&record["counters"]["messages"]) / number(&record["counters"]["collectives"]) / f64::from(ranks)
    };
    assert_eq!([per_rank_and_round("null-messages", 1), per_rank_and_round("reduction", 1)], [0.0, 0.0]);
    // The reduction sends nothing outside its rounds, and among many ranks it does not send to every peer.
    assert_eq!(per_rank_and_round("reduction", 3), 2.0);
    assert!(per_rank_and_round("reduction", 40) <= 9.0);
    assert!(per_rank_and_round("null-messages", 40) >= 39.0);
}

#[test]
fn auto_records_what_it_chose_and_leaves_the_name_of_a_point_alone() {
    let ring = "mesh --set n_ent=80 --set topology=ring --set degree=2 --set end_time=5 --transport threads";
    for (what, ranks, protocol) in [(PHOLD, 2, "null-messages"), (PHOLD, 20, "reduction"), (ring, 20, "null-messages")]
    {
        let record = run(&format!("{what} --protocol auto"), ranks);
        assert_eq!((&record["protocol"], &record["options"]), (&json!(protocol), &json!({})));
    }
    lapdes(&format!("run {PHOLD} --ranks 20")).succeeds().prints(&["conservative, reduction protocol"]);
}

#[test]
fn other_engines_have_no_protocol_to_choose() {
    assert_eq!(run(&format!("{PHOLD} --engine bsp"), 2).get("protocol"), Some(&Value::Null));
    lapdes(&format!("run {PHOLD} --engine bsp --protocol reduction")).exits(2, &["is for --engine conservative"]);
    lapdes(&format!("run {PHOLD} --ranks 2 --protocol nulls")).exits(2, &["null-messages"]);

    let folder = Folder::new();
    let suite = "--engines conservative,bsp --ranks 2 --protocol reduction --repeat 1 --out r.jsonl";
    folder.lapdes(&format!("suite {PHOLD} {suite}")).succeeds();
    let options: Vec<_> = folder.records("r.jsonl").iter().map(|record| record["options"].clone()).collect();
    assert_eq!(options, [json!({"protocol": "reduction"}), json!({})]);
}

#[test]
fn the_unified_protocol_logs_only_what_is_not_safe() {
    let unified = format!("{PHOLD} --engine optimistic --protocol unified");
    let alone = run(&unified, 1);
    assert_eq!((&alone["protocol"], &alone["options"]), (&json!("unified"), &json!({"protocol": "unified"})));
    assert_eq!(number(&alone["counters"]["safe_events"]), number(&alone["events"]));
    assert_eq!(number(&alone["counters"]["peak_history_bytes"]), 0.0);
    lapdes(&format!("run {unified}")).succeeds().prints(&["unified protocol", "100.0% of the events needed no saving"]);
    assert!(number(&run(&unified, 3)["counters"]["safe_events"]) > 0.0);
    run(&format!("{unified} --set min_delay=0"), 3);

    let plain = run(&format!("{PHOLD} --engine optimistic"), 1);
    assert_eq!((&plain["protocol"], plain["counters"].get("safe_events")), (&Value::Null, None));
    assert!(number(&plain["counters"]["peak_history_bytes"]) > 0.0);
}

#[test]
fn each_protocol_goes_to_its_own_engine() {
    lapdes(&format!("run {PHOLD} --ranks 2 --protocol unified")).exits(2, &["unified is for --engine optimistic"]);
    let misplaced = format!("run {PHOLD} --engine optimistic --protocol reduction");
    lapdes(&misplaced).exits(2, &["reduction is for --engine conservative"]);

    let folder = Folder::new();
    let suite = "--engines conservative,optimistic --ranks 2 --protocol reduction,unified --repeat 1 --out r.jsonl";
    folder.lapdes(&format!("suite {PHOLD} {suite}")).succeeds();
    let name = |record: &Value| format!("{} {}", record["engine"], record["options"]).replace('"', "");
    let mut names: Vec<_> = folder.records("r.jsonl").iter().map(name).collect();
    names.sort();
    let asked =
        ["conservative {protocol:reduction}", "conservative {}", "optimistic {protocol:unified}", "optimistic {}"];
    assert_eq!(names, asked);
}

#[test]
fn a_report_marks_where_the_protocol_changes() {
    let mentions = |flags: &str| {
        let folder = Folder::new();
        let suite = "--engines conservative --ranks 1,2,20,24 --repeat 1 --out r.jsonl";
        folder.lapdes(&format!("suite {PHOLD} {suite} {flags}")).succeeds();
        folder.lapdes("report r.jsonl --out r.html").succeeds();
        assert_page(&folder, "r.html", 2, &[]);
        let (table, page) = (folder.lapdes("report r.jsonl").succeeds().stdout, folder.read("r.html"));
        let in_table = |protocol| table.matches(&format!("% by {protocol}")).count();
        let in_charts = |protocol| page.matches(&format!(">\n{protocol}\n</text>")).count();
        ["null-messages", "reduction"].map(|protocol| (in_table(protocol), in_charts(protocol)))
    };
    // The first point of each protocol is marked in the charts of rate and of efficiency, and in both of them in detail.
    assert_eq!(mentions(""), [(1, 4), (1, 4)]);
    assert_eq!(mentions("--protocol reduction"), [(0, 0), (0, 0)]);
}

#[test]
#[allow(deprecated, reason = "this is the test of the released fields")]
fn the_released_strategy_fields_still_choose_the_strategy() {
    let expected = AnyEngine::new(EngineKind::Shared, QueueKind::Ladder).strategy(Strategy::EarliestFirst);
    let mut options = RunOptions::new(EngineKind::Shared);
    options.strategy = Strategy::EarliestFirst;
    let mut method = lapdes_harness::Method::new("shared");
    method.strategy = Strategy::EarliestFirst;
    for options in [options, method.options()] {
        assert_eq!(format!("{:?}", options.built_in_engine()), format!("{expected:?}"));
    }
}
