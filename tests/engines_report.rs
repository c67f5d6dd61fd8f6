//! What the engines say about their own work is true: their protocol, their counters, and the load that they move.

use lapdes_benchmark::{Ranks, RunOptions};
use lapdes_engines::{EngineKind, EntityId, Event, Model, Optimistic, Scheduler, Simulation, Time};
use serde_json::{Value, json};

use crate::common::browser::assert_page;
use crate::common::models::{Ties, workload};
use crate::common::{Folder, assert_near, lapdes, number};

#[test]
fn bsp_measures_marins_parameters() {
    // Every entity handles one event at each of the times 1 to 9. Of three, one rank has two.
    let record = lapdes("run phold --set n_ent=3 --set mean=0 --set remote=0 --set end_time=10 --engine bsp --ranks 2 --transport threads --json").json();
    let counter = |name: &str| number(&record["counters"][name]);
    assert_eq!(
        [counter("supersteps"), counter("p_b"), counter("p_s"), counter("p_m")],
        [9.0, 18.0 / 27.0, 9.0 / 27.0, 0.0]
    );

    // Half of the events are sends, and three quarters of those leave a rank of four.
    let record = lapdes(
        "run synchronization --set s_ent=50 --set end_time=10 --engine bsp --ranks 4 --transport threads --json",
    )
    .json();
    assert_near(number(&record["counters"]["p_m"]), 0.375, 0.02);
    let phases: f64 = ["compute_seconds", "exchange_seconds", "barrier_seconds"]
        .iter()
        .map(|phase| number(&record["counters"][phase]))
        .sum();
    assert!(phases > 0.0 && phases <= number(&record["run_seconds"]));
}

#[test]
fn empty_simulated_time_costs_nothing() {
    let sparse = workload("lapdes", "n_ent=10 s_ent=10 end_time=1e12");
    for (engine, counter, most_per_event) in
        [(EngineKind::Bsp, "supersteps", 1.0), (EngineKind::Conservative, "messages", 40.0)]
    {
        let report = sparse.run(&RunOptions::new(engine), Ranks::Threads(3)).unwrap().unwrap();
        assert!(report.counters[counter] <= most_per_event * report.events as f64, "{:?}", report.counters);
    }
}

#[test]
fn only_committed_events_count() {
    let model = Ties::new(40, 3000);
    let committed = Simulation::new(&model).run(&Optimistic::default(), 1).unwrap().events;
    let report = Simulation::new(&model).run(&Optimistic::default(), 4).unwrap();
    let undone = report.counters["rolled_back_events"];
    assert!(undone >= report.counters["rollbacks"] && report.counters["rollbacks"] > 0.0);
    assert_eq!(
        (report.events, report.counters["efficiency"]),
        (committed, committed as f64 / (committed as f64 + undone))
    );
}

/// Two entities tick alone, so nothing is ever undone. Entity 0 is slow, so entity 1 would run far ahead.
struct Tortoise;

impl Model for Tortoise {
    type Payload = ();
    type Fixed = ();
    type State = ();
    type Outcome = u64;
    type Tally = ();

    fn entities(&self) -> u32 {
        2
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn build(&self, _: EntityId) -> ((), ()) {
        ((), ())
    }

    fn start(&self, id: EntityId, _: &(), _: &mut (), out: &mut impl Scheduler<()>) {
        out.schedule(id, Time::ZERO, ());
    }

    fn handle(&self, event: &Event<()>, _: &(), _: &mut (), out: &mut impl Scheduler<()>) -> u64 {
        // In the time of one of entity 1's ticks, entity 0 has four.
        let step = if event.destination() == EntityId(0) { 0.25 } else { 1.0 };
        if event.time() < Time(300_000.0) {
            out.schedule(event.destination(), event.time() + step, ());
        }
        0
    }
}

#[test]
fn a_rank_that_could_run_far_ahead_stops_at_the_cap() {
    let report = Simulation::new(&Tortoise).run(&Optimistic::default(), 2).unwrap();
    assert_eq!(report.ranks[1].counters["peak_uncommitted_events"], 8192.0);
}

/// Entity 0 ticks, then warns entity 1. Unwarned, entity 1 panics or breaks the lookahead at a later time.
struct Warning {
    panics: bool,
}

impl Model for Warning {
    type Payload = ();
    type Fixed = ();
    type State = bool;
    type Outcome = bool;
    type Tally = ();

    fn entities(&self) -> u32 {
        2
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn build(&self, _: EntityId) -> ((), bool) {
        ((), false)
    }

    fn start(&self, id: EntityId, _: &(), _: &mut bool, out: &mut impl Scheduler<()>) {
        out.schedule(id, Time(1e6 * f64::from(id.0)), ());
    }

    fn handle(&self, event: &Event<()>, _: &(), warned: &mut bool, out: &mut impl Scheduler<()>) -> bool {
        match (event.source().0, event.destination().0) {
            (0, 0) => out.schedule(EntityId((event.time() >= Time(50_000.0)).into()), event.time() + 1.0, ()),
            (0, _) => *warned = true,
            _ if !*warned && self.panics => panic!("nobody warned me"),
            _ if !*warned => out.schedule(EntityId(0), event.time(), ()),
            _ => {}
        }
        *warned
    }
}

#[test]
fn a_rule_broken_only_in_speculation_is_no_error() {
    for panics in [false, true] {
        let report = Simulation::new(&Warning { panics }).run(&Optimistic::default(), 2).unwrap();
        assert_eq!((report.events, report.counters["rolled_back_events"]), (50_003, 1.0));
    }
}

#[test]
fn balanced_placement_reaches_the_best_imbalance() {
    let imbalance = |placement: &str| {
        let record = lapdes(&format!(
            "run load-balance --set n_ent=64 --set s_ent=5 --ranks 2 --transport threads --placement {placement} --json"
        ))
        .json();
        (number(&record["imbalance"]), number(&record["best_imbalance"]))
    };
    let (balanced, best) = imbalance("balanced");
    assert_near(best, 1.0, 1e-9);
    assert_near(balanced, 1.0, 0.001);
    assert_near(imbalance("round-robin").0, 4.0 / 3.0, 0.01);
    assert_near(imbalance("block").0, 2.0, 0.01);
}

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
