//! `predict`, `probe` and `bound` from the command line.

use serde_json::Value;

use crate::common::browser::assert_page;
use crate::common::{Folder, assert_near, lapdes, number};

fn of<'a>(forecast: &'a Value, ranks: u32, protocol: &str) -> &'a Value {
    forecast["predictions"]
        .as_array()
        .unwrap()
        .iter()
        .find(|it| it["ranks"] == ranks && it["protocol"] == protocol)
        .unwrap()
}

#[test]
fn the_papers_formula_gives_the_papers_figures() {
    for (machine, p_s, expected) in
        [("ibm-sp2", 0.0, 3.392), ("ibm-sp2", 0.01, 2.135), ("cray-t3e", 0.0, 3.912), ("cray-t3e", 0.01, 3.679)]
    {
        let speedup = number(
            &lapdes(&format!("predict --tuple p_b=1/8,p_s={p_s},p_m=1,r=1,z=10 --machine {machine} --json")).json()["speedup"],
        );
        assert!((speedup - expected).abs() < 0.0005, "{speedup}");
    }
    lapdes("predict --tuple p_b=0,p_s=0,p_m=1 --machine ibm-sp2").exits(2, &["`p_b`"]);
    lapdes("predict phold --machine ibm-sp3").exits(2, &["did you mean `ibm-sp2`?"]);
}

#[test]
fn the_window_count_is_the_bsp_engines_and_async_needs_no_more_than_sync() {
    let folder = Folder::new();
    for scenario in [
        "agglomerative --set n_ent=20 --set s_ent=30",
        "synchronization --set n_ent=40 --set s_ent=20 --set min_delay=0.3",
        "message-buffering --set n_ent=9 --set s_ent=20 --set end_time=1e6",
        "message-buffering --set n_ent=9 --set s_ent=50 --set end_time=3 --set rules=simian",
        "phold --set n_ent=30 --set end_time=50 --set min_delay=0.1",
    ] {
        let real = folder
            .lapdes(&format!("run {scenario} --engine bsp --ranks 3 --transport threads --trace t.csv --json"))
            .json();
        for subject in [scenario, "t.csv"] {
            let forecast =
                folder.lapdes(&format!("predict {subject} --ranks 1,3,16,1000000 --machine cray-t3e --json")).json();
            assert_eq!(forecast["events"], real["events"]);
            for ranks in [1, 3, 16, 1_000_000] {
                let [window, sync, asynchronous] =
                    ["window", "sync", "async"].map(|protocol| number(&of(&forecast, ranks, protocol)["supersteps"]));
                assert!(
                    window == number(&real["counters"]["supersteps"]) && asynchronous <= sync,
                    "{subject}: {forecast}"
                );
                assert_eq!(of(&forecast, ranks, "sync")["extrapolated"], ranks > 8);
            }
            assert_near(number(&of(&forecast, 1, "window")["speedup"]), 1.0, 1e-9);
            if subject == scenario {
                assert_eq!(of(&forecast, 3, "window")["p_m"], real["counters"]["p_m"]);
            }
            if subject.starts_with("phold") {
                assert_eq!(of(&forecast, 3, "window")["p_b"], real["counters"]["p_b"]);
            }
        }
    }
}

/// Two pairs play ping-pong out of step. Each pair needs three supersteps, but their horizons interleave.
#[test]
fn a_small_trace_gives_the_figures_worked_out_by_hand() {
    let folder = Folder::new();
    folder.write(
        "t.csv",
        "source,destination,send_time,receive_time\n0,0,0,1\n0,1,1,2\n1,0,2,3\n2,2,0,4\n2,3,4,5\n3,2,5,6\n",
    );
    folder.write("m.toml", "[bsp]\nranks = 4\nl_seconds = 100\ng_seconds_per_word = 0.5\nevent_seconds = 1");
    let forecast = folder.lapdes("predict t.csv --ranks 4 --machine m.toml --json").json();
    // A message costs 10 words at 0.5, and 1 to handle.
    for (protocol, supersteps, work, traffic) in
        [("window", 6.0, 6.0, 4.0), ("sync", 5.0, 5.0, 4.0), ("async", 3.0, 3.0, 2.0)]
    {
        let prediction = of(&forecast, 4, protocol);
        assert_eq!((number(&prediction["supersteps"]), &prediction["limit"]), (supersteps, &"synchronisation".into()));
        assert_near(number(&prediction["seconds"]), work + 6.0 * traffic + 100.0 * supersteps, 1e-12);
    }
    assert_eq!(forecast["best_ranks"], 1);
}

#[test]
fn a_trace_without_times_gets_the_cost_from_which_ranks_pay_and_no_verdict() {
    let folder = Folder::new();
    let rows: String = (0..100).map(|time| format!("0,1,{time},{0}\n1,0,{time},{0}\n", time + 1)).collect();
    folder.write("t.csv", format!("source,destination,send_time,receive_time\n{rows}"));
    let costs = "ranks = 2\nl_seconds = 1e-5\ng_seconds_per_word = 0\nevent_seconds = 1e-8\nmessage_seconds = 0";
    folder.write("m.toml", format!("[bsp]\n{costs}"));
    let predict = |flags: &str| folder.lapdes(&format!("predict t.csv --ranks 2 --machine m.toml {flags}"));

    // A superstep saves one event's time, and costs l.
    let untimed = predict("").succeeds().prints(&["window: pays from 10.0 µs an event, on 2 ranks", "--event-seconds"]);
    assert!(!untimed.stdout.contains("sequentially"));
    let forecast = predict("--json").json();
    assert_eq!(forecast["is_cost_known"], false);
    assert_near(number(&of(&forecast, 2, "window")["break_even_event_seconds"]), 1e-5, 1e-9);
    for (flags, speedup) in [("--event-seconds 1e-5", 1.0), ("--event-seconds 3e-5", 1.5), ("--run-seconds 6e-3", 1.5)]
    {
        assert_near(number(&of(&predict(&format!("{flags} --json")).json(), 2, "window")["speedup"]), speedup, 1e-9);
    }
    predict("--event-seconds 3e-5").succeeds().prints(&["window: best on 2 ranks, with speed-up 1.50"]);
    predict("--event-seconds 0").exits(2, &["a number of seconds"]);
    predict("--event-seconds 1 --run-seconds 1").exits(2, &["cannot be used with"]);
    folder.lapdes("predict phold --machine m.toml --run-seconds 1").exits(2, &["is not a trace"]);
    folder.write("t.csv", "source,destination,send_time,receive_time\n0,1,0,1\n1,0,1,2\n");
    predict("").succeeds().prints(&["window: never pays"]);
}

/// In each lookahead, four entities have an event, and a fifth has one that is 1% as long.
#[test]
fn the_answer_is_the_fewest_ranks_that_come_near_the_best() {
    let folder = Folder::new();
    let row = |(step, id): (u32, u32)| {
        format!("{},{id},{step},{},{}\n", (id + 1) % 5, step + 1, if id == 4 { 0.01 } else { 1.0 })
    };
    let rows: String = (0..20).flat_map(|step| (0..5).map(move |id| (step, id))).map(row).collect();
    folder.write("t.csv", format!("source,destination,send_time,receive_time,handling_seconds\n{rows}"));
    let predict = |l: f64, flags: &str| {
        folder.write(
            "m.toml",
            format!("[bsp]\nranks = 8\nl_seconds = {l}\ng_seconds_per_word = 0\nevent_seconds = 1e-9\n"),
        );
        folder.lapdes(&format!("predict t.csv --machine m.toml --run-seconds 80.2 {flags}"))
    };
    let forecast = predict(1e-9, "--ranks 2,4,5 --json").json();
    let speedup = |ranks| number(&of(&forecast, ranks, "window")["speedup"]);
    assert!(speedup(5) > speedup(4) && forecast["best_ranks"] == 4, "{forecast}");
    assert!(predict(1e-9, "--ranks 2,4,5").succeeds().stdout.starts_with("Use 4 ranks, for a speed-up of 3.97"));

    let barely = predict(2.9, "--ranks 8 --json").json();
    assert!(number(&of(&barely, 8, "window")["speedup"]) > 1.0 && barely["best_ranks"] == 1, "{barely}");
    assert!(barely["answer"].as_str().unwrap().starts_with("Use 1 rank:"));
}

/// Each of two entities has a long event in every other half lookahead.
#[test]
fn the_conservative_engine_overlaps_what_supersteps_keep_apart() {
    let folder = Folder::new();
    let rows = "0,0,0,0.25\n1,1,0,0.75\n1,1,0.75,0.8\n0,0,0.25,1.25\n0,0,1.25,1.3\n1,1,0.8,1.75\n0,1,1.3,2.3\n";
    folder.write("t.csv", format!("source,destination,send_time,receive_time\n{rows}"));
    let times = |l: f64| {
        folder.write(
            "m.toml",
            format!(
                "[bsp]\nranks = 2\nl_seconds = {l}\ng_seconds_per_word = 0\nmessage_seconds = 0\nevent_seconds = 1"
            ),
        );
        let forecast = folder.lapdes("predict t.csv --ranks 2 --machine m.toml --json").json();
        ["window", "conservative"].map(|protocol| number(&of(&forecast, 2, protocol)["seconds"]).round())
    };
    assert_eq!(times(0.0), [5.0, 4.0]);
    assert_eq!(times(100.0), [305.0, 305.0]);
}

#[test]
fn a_probed_machine_scales_as_the_engines_do_and_an_older_file_as_it_did() {
    let folder = Folder::new();
    let growth = |law: &str| {
        let costs = "ranks = 2\nl_seconds = 1\ng_seconds_per_word = 1\nmessage_seconds = 0\nevent_seconds = 1";
        folder.write("m.toml", format!("[bsp]\n{costs}\nl_growth = '{law}'"));
        let forecast = folder
            .lapdes("predict phold --set n_ent=1024 --set end_time=9 --ranks 16,1024 --machine m.toml --json")
            .json();
        let barrier = |ranks| {
            let prediction = of(&forecast, ranks, "window");
            number(&prediction["synchronisation_seconds"]) / number(&prediction["supersteps"])
        };
        ([barrier(16), barrier(1024)], number(&of(&forecast, 1024, "window")["communication_seconds"]))
    };
    let (linear, routed) = (growth("linear"), growth("routed"));
    assert_eq!((linear.0, routed.0), ([15.0, 1023.0], [15.0, 15.0]));
    // Five stages, each of which three batches in four take.
    assert_near(routed.1 / linear.1, 3.75, 1e-9);
    folder.lapdes("probe --ranks 6 --transport threads --out here.toml").succeeds();
    assert!(folder.read("here.toml").contains("l_growth = \"routed\""));
}

#[test]
fn the_limit_is_named_and_a_missing_lookahead_explained() {
    let folder = Folder::new();
    let machine = |l: f64, g: f64| {
        format!("[bsp]\nranks = 2\nl_seconds = {l:e}\ng_seconds_per_word = {g:e}\nevent_seconds = 1e-8")
    };
    folder.write("free.toml", machine(0.0, 0.0)).write("narrow.toml", machine(0.0, 1.0));
    folder.lapdes("predict load-balance --set s_ent=2 --ranks 2,64 --machine free.toml").succeeds().prints(&[
        "imbalance dominates",
        "(extrapolated)",
        "g is kept constant",
    ]);
    folder
        .lapdes("predict phold --set n_ent=99 --ranks 2 --machine narrow.toml")
        .succeeds()
        .prints(&["communication dominates", "best run sequentially"]);
    assert!(
        !folder
            .lapdes("predict phold --set n_ent=9 --set min_delay=0 --ranks 2")
            .succeeds()
            .prints(&["no lookahead"])
            .stdout
            .contains("window:")
    );
}

#[test]
fn each_rank_count_pays_what_a_network_costs_on_that_count() {
    let folder = Folder::new();
    folder.write("t.csv", "source,destination,send_time,receive_time\n0,1,0,1\n1,0,1,2\n");
    let predict = |ranks: &str| folder.lapdes(&format!("predict t.csv --machine bus --ranks {ranks} --json")).json();
    let (alone, among_others) = (predict("2"), predict("2,256,1024"));
    let message = |forecast: &Value, ranks| number(&of(forecast, ranks, "window")["communication_seconds"]);
    assert_eq!(message(&among_others, 2), message(&alone, 2));
    // All processors share a bus, so with a message from each, a word's cost is in proportion to their number.
    let ring: String = (0..1024).map(|from| format!("{from},{},1,2\n", (from + 512) % 1024)).collect();
    let crowded = |ranks: u32| {
        let rows: String = ring.split_inclusive('\n').step_by(1024 / ranks as usize).collect();
        folder.write("t.csv", format!("# entities: 1024\nsource,destination,send_time,receive_time\n0,0,0,0\n{rows}"));
        message(&predict(&format!("{ranks} --placement block")), ranks)
    };
    assert_near(crowded(1024) / crowded(256), 4.0, 0.1);
}

#[test]
fn a_probed_machine_predicts_and_draws() {
    let folder = Folder::new();
    let costs = folder.lapdes("probe --out here.toml --json").json();
    assert!(
        ["l_seconds", "g_seconds_per_word", "event_seconds"].iter().all(|cost| number(&costs[cost]) >= 0.0)
            && costs["ranks"] == 2
    );
    folder
        .lapdes("predict phold --set n_ent=99 --machine here.toml --report page.html")
        .succeeds()
        .prints(&["l is scaled with the engines' messages in a round"]);
    assert_page(&folder, "page.html", 6, &["Where the time goes", "P_B = 2/2", "P_M = 0.75"]);
    folder.lapdes("predict --tuple p_b=0.125,p_s=0.01,p_m=1 --machine ibm-sp2 --report page.html").succeeds();
    assert_page(&folder, "page.html", 2, &["2.135", "P_B = 1/8"]);
    folder.lapdes("probe --ranks 1 --out here.toml").exits(2, &["two ranks"]);
}

#[test]
fn bound_says_what_it_assumed_and_draws_the_schedule() {
    let folder = Folder::new();
    // The first three overlap, and the last follows them despite rounding.
    folder.write(
        "t.csv",
        "source,destination,send_time,receive_time,duration\na,a,0,0.1,0.2\nb,b,0,0.1,0.2\n<i>,<i>,0,0.1,0.2\na,b,0.1,0.3,0.2\n",
    );
    let bound = folder.lapdes("bound t.csv --cpus 2 --json --report page.html").json();
    assert_eq!(["sequential_seconds", "lower_seconds", "best_seconds"].map(|key| number(&bound[key])), [4.0, 3.0, 3.0]);
    assert_eq!((&bound["optimal"], &bound["pieces"]), (&true.into(), &2.into()));
    folder.lapdes("bound t.csv --cpus 3 --relax").succeeds().prints(&["one unit", "proven optimal", "2.00 units"]);
    assert_page(&folder, "page.html", 1, &["The critical path", "entity b"]);
}
