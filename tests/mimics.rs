//! Run, trace, fit: the parameters come back, tracing changes no answer, and `fit` checks its mimic.

use serde_json::Value;

use crate::common::browser::assert_page;
use crate::common::{Folder, assert_near, number, repository};

/// Each with its sync and async speed-up on 8 ranks.
fn traces() -> [(String, f64); 3] {
    let csv = |rows: Vec<(u32, u32, u32)>| {
        let line = |(from, to, sent): (u32, u32, u32)| format!("host{from},host{to},{sent},{}\n", sent + 1);
        "source,destination,send_time,receive_time\n".to_owned() + &rows.into_iter().map(line).collect::<String>()
    };
    let one_token = (0..1600).map(|time| (time % 16, (time + 1) % 16, time));
    let pairs = (0..200).flat_map(|time| (0..8).map(move |pair| (2 * pair + time % 2, 2 * pair + 1 - time % 2, time)));
    let timers = (0..500).flat_map(|time| (0..4).map(move |id| (id, id, time)));
    let rare_messages = (0..10).flat_map(|round| (0..4).map(move |id| (id, (id + 1) % 4, 50 * round)));
    [(csv(one_token.collect()), 1.0), (csv(pairs.collect()), 8.0), (csv(timers.chain(rare_messages).collect()), 4.0)]
}

/// Into `t.csv`, without the handling times, which would bring the machine's noise in.
fn record(folder: &Folder, scenario: &str) {
    folder.lapdes(&format!("run {scenario} --trace own.csv")).succeeds();
    let without_times = |line: &str| line.split(',').take(5).collect::<Vec<_>>().join(",") + "\n";
    folder.write("t.csv", folder.read("own.csv").lines().map(without_times).collect::<String>());
}

fn speedups(folder: &Folder, subject: &str) -> [f64; 2] {
    let machine = repository("tests/fixtures/traces/free-machine.toml");
    let forecast = folder.lapdes(&format!("predict {subject} --ranks 8 --machine {} --json", machine.display())).json();
    let of = |protocol: &str| {
        number(
            &forecast["predictions"].as_array().unwrap().iter().find(|it| it["protocol"] == protocol).unwrap()["speedup"],
        )
    };
    [of("sync"), of("async")]
}

fn reported(profile: &Value) -> [f64; 2] {
    ["sync", "async"].map(|protocol| number(&profile["speedups"][1][protocol]))
}

#[test]
fn la_pdes_is_called_unlike_where_it_is() {
    let folder = Folder::new();
    for (trace, _) in traces() {
        folder.write("t.csv", trace).lapdes("fit t.csv").succeeds().prints(&["unlike", "`fit --model graph`"]);
        let fidelity = folder.lapdes("fit t.csv --out m.toml --report page.html --json").json()["fidelity"].take();
        assert!(fidelity["alike"] == false && folder.read("m.toml").contains("unlike"));
        assert_eq!(fidelity["mimic"]["events"], folder.lapdes("run m.toml --json").json()["events"]);
        for (subject, profile) in [("t.csv", "trace"), ("m.toml", "mimic")] {
            let pairs = reported(&fidelity[profile]).into_iter().zip(speedups(&folder, subject));
            pairs.for_each(|(reported, predicted)| assert_near(reported, predicted, 1e-3));
        }
    }
    assert_page(&folder, "page.html", 3, &["The mimic beside the trace", "peers for each sender", "unlike"]);
}

#[test]
fn a_given_cost_becomes_the_mimics_work() {
    let folder = Folder::new();
    let rows: String = (0..100).map(|step| format!("{},{},{step},{}\n", step % 2, (step + 1) % 2, step + 1)).collect();
    folder.write("t.csv", format!("source,destination,send_time,receive_time\n{rows}"));
    for model in ["lapdes", "graph"] {
        let fit = |flags: &str| folder.lapdes(&format!("fit t.csv --model {model} --json {flags}")).json();
        assert!(fit("")["parameters"]["ops_ent"].as_f64().is_none_or(|operations| operations <= 1.0));
        for flags in ["--event-seconds 1e-4", "--run-seconds 0.01"] {
            let fit = fit(flags);
            // The kernel's speed is the machine's, and a note gives the one that was used.
            let notes = fit["notes"].to_string();
            let mut speed = notes.split("kernel does ").nth(1).unwrap().split(' ');
            let digits: f64 = speed.next().unwrap().parse().unwrap();
            let unit = ["k", "M", "G", "T"].iter().position(|&unit| Some(unit) == speed.clone().next()).unwrap();
            assert_near(number(&fit["parameters"]["ops_ent"]), 1e-4 * digits * 1000_f64.powi(unit as i32 + 1), 0.01);
        }
    }
}

#[test]
fn la_pdes_is_like_its_own_trace() {
    let folder = Folder::new();
    record(&folder, "synchronization --set n_ent=100 --set s_ent=300");
    assert!(
        !folder.lapdes("fit t.csv").succeeds().prints(&["like the trace in every measure"]).stdout.contains("graph")
    );
}

#[test]
fn the_figures_of_a_trace_are_those_worked_out_by_hand() {
    let folder = Folder::new();
    folder.write("t.csv", "source,destination,send_time,receive_time\na,a,0,1\na,b,1,2\na,c,1,4\nb,a,2,7\na,a,1,9\n");
    let trace = folder.lapdes("fit t.csv --json").json()["fidelity"]["trace"].take();
    let keys =
        ["events", "busiest_share", "peers_per_sender", "caused_share", "least_delay", "median_delay", "mean_delay"];
    assert_eq!(keys.map(|key| number(&trace[key])), [5.0, 0.6, 1.5, 1.0 / 3.0, 1.0, 3.0, 3.0]);
}

#[test]
fn the_graph_model_is_like_them_and_scales() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("shared")).unwrap();
    for (trace, speedup) in traces() {
        let fit = folder.write("t.csv", trace).lapdes("fit t.csv --model graph --out shared/m.toml --json").json();
        assert_eq!(fit["fidelity"]["alike"], true, "{fit}");
        speedups(&folder, "shared/m.toml").into_iter().for_each(|own| assert_near(own, speedup, 0.02));
        let events =
            |flags: &str| number(&folder.lapdes(&format!("run shared/m.toml {flags} --json")).json()["events"]);
        assert_near(events("--ranks 3 --verify"), number(&fit["events"]), 0.02);
        for key in ["n_ent", "end_time"] {
            let tenfold = 10.0 * number(&fit["parameters"][key]);
            assert_near(events(&format!("--set {key}={tenfold}")), 10.0 * number(&fit["events"]), 0.03);
        }
        let mimic = folder.read("shared/m.toml") + &folder.read("shared/m.traffic.csv");
        assert!(!mimic.contains("host") && mimic.lines().count() < 60, "{mimic}");
    }
    folder.lapdes("fit t.csv --model graph --out -").exits(2, &["must name a file"]);
}

#[test]
fn it_is_like_the_real_models_and_its_table_does_not_grow_with_the_trace() {
    let folder = Folder::new();
    let rows_of = |scenario: &str| {
        record(&folder, scenario);
        let fit = folder.lapdes("fit t.csv --model graph --out m.toml --json").json();
        assert_near(number(&fit["fidelity"]["mimic"]["events"]), number(&fit["events"]), 0.05);
        let pairs = speedups(&folder, "m.toml").into_iter().zip(speedups(&folder, "t.csv"));
        pairs.for_each(|(mimic, trace)| assert_near(mimic, trace, 0.15));
        (folder.read("m.traffic.csv").lines().count() as f64, number(&fit["events"]))
    };
    rows_of("circuit --set width=4 --set products=20");
    rows_of("queueing-network --set n_ent=20 --set ops_ent=0 --set end_time=200");
    let (rows, events) = rows_of("phold --set n_ent=200 --set remote=1 --set end_time=600");
    assert!(rows < events / 8.0, "{rows} rows for {events} events");
}

#[test]
fn one_word_adds_the_six_realistic_scenarios() {
    let folder = Folder::new();
    let small = "--engines sequential --repeat 1 --dry-run";
    let describe = |scenarios: &str| folder.lapdes(&format!("suite {scenarios} {small}")).succeeds().stdout;
    let first_words = |text: String| text.split_whitespace().take(4).collect::<String>();
    let named = format!(
        "{} queueing-network cellular circuit mesh scale-free moving-hot-spot",
        crate::common::SCENARIOS.join(" ")
    );
    assert_eq!(first_words(describe("extended")), first_words(describe(&named)));
    assert_ne!(first_words(describe("extended")), first_words(describe("")));
}

#[test]
fn no_fixed_placement_follows_the_moving_hot_spot() {
    let folder = Folder::new();
    let machine = repository("tests/fixtures/traces/free-machine.toml");
    for placement in ["balanced", "block", "round-robin", "graph"] {
        let flags = format!("--set end_time=96 --set ops_ent=3000 --ranks 2 --placement {placement}");
        let forecast =
            folder.lapdes(&format!("predict moving-hot-spot {flags} --machine {} --json", machine.display())).json();
        assert!(number(&forecast["predictions"][0]["speedup"]) < 1.2, "{forecast}");
    }
}

#[test]
fn fitting_a_scenarios_trace_recovers_its_parameters() {
    // 1e5 sends each, but for memory-hierarchy, where that would be 1e11 operations.
    for (scenario, settings) in [
        ("event-queue", "n_ent=100 s_ent=1000"),
        ("event-queue", "n_ent=1000 s_ent=100 q_avg=s_ent"),
        ("compute", "n_ent=100 s_ent=1000"),
        ("memory-hierarchy", "n_ent=10 s_ent=200"),
        ("synchronization", "n_ent=1000 s_ent=100"),
        ("load-balance", "n_ent=1000 s_ent=100"),
        ("load-balance-uneven", "n_ent=1000 s_ent=100"),
        ("message-buffering", "n_ent=1000 s_ent=100 end_time=3"),
        ("agglomerative", "n_ent=100 s_ent=1000"),
        ("synchronization", "n_ent=100 s_ent=1000 p_send=0.05 p_receive=0.2 min_delay=0.001 end_time=7"),
        ("synchronization", "n_ent=100 s_ent=1000 p_send=1 p_list=1 m_ent=9 invert=true"),
    ] {
        let (folder, settings) = (Folder::new(), settings.replace(' ', " --set "));
        let record = folder.lapdes(&format!("run {scenario} --set {settings} --trace t.csv --json")).json();
        let fit = folder.lapdes("fit t.csv --out mimic.toml --json").json();
        let (given, found) = (&record["parameters"], &folder.lapdes("explain mimic.toml --json").json()["parameters"]);
        println!("{scenario}: {found}");
        assert_eq!(
            (&fit["events"], &fit["entities"], &found["invert"]),
            (&record["events"], &given["n_ent"], &given["invert"])
        );
        assert!(
            ["p_send", "p_receive", "p_list"].iter().all(|p| (number(&found[p]) - number(&given[p])).abs() <= 0.02)
        );
        ["s_ent", "q_avg", "m_ent"].iter().for_each(|key| assert_near(number(&found[key]), number(&given[key]), 0.1));
        assert_near(number(&found["end_time"]), number(&given["end_time"]) / number(&given["min_delay"]), 0.01);
        assert!(
            ["sends", "receives", "memory", "inter_send"]
                .iter()
                .all(|measure| fit["fits"][measure]["verdict"] == "good"),
            "{fit}"
        );
    }
}

#[test]
fn every_engine_records_the_same_committed_events_and_digest() {
    let folder = Folder::new();
    for scenario in
        ["agglomerative --set n_ent=30 --set s_ent=400 --set ops_ent=1", "phold --set n_ent=50 --set end_time=100"]
    {
        let untraced = folder.lapdes(&format!("run {scenario} --json")).json();
        let rows = |flags: &str| {
            assert_eq!(
                folder.lapdes(&format!("run {scenario} {flags} --trace t.csv --json")).json()["digest"],
                untraced["digest"]
            );
            let without_wall_time = |line: &str| {
                line.split(',')
                    .enumerate()
                    .filter(|(column, _)| *column != 5)
                    .map(|(_, field)| format!("{field},"))
                    .collect()
            };
            let mut rows: Vec<String> = folder.read("t.csv").lines().map(without_wall_time).collect();
            rows.sort();
            rows
        };
        let expected = rows("");
        assert_eq!(
            expected.iter().filter(|row| row.starts_with(char::is_numeric)).count() as f64,
            number(&untraced["events"])
        );
        for engine in ["conservative", "bsp", "optimistic"] {
            assert!(rows(&format!("--engine {engine} --ranks 3")) == expected, "{engine}");
        }
    }
}

#[test]
fn a_fit_gives_a_scenario_that_runs_and_a_page() {
    let folder = Folder::new();
    folder.lapdes("run agglomerative --set n_ent=20 --set s_ent=200 --trace <b>.csv.gz").succeeds();
    folder.lapdes("fit <b>.csv.gz --out mimic.toml --report page.html").succeeds().prints(&[
        "verdict",
        "geometric",
        "p_send",
    ]);
    assert!(folder.read("mimic.toml").contains("# - cache_friendliness"));
    folder.lapdes("run mimic.toml --set ops_ent=1").succeeds();
    assert_page(&folder, "page.html", 6, &["<b>.csv.gz", "Handling time", "Queue depth"]);
}

#[test]
fn a_trace_that_cannot_be_written_fails_before_the_run() {
    Folder::new().lapdes("run phold --set end_time=1e9 --trace no/folder.csv").exits(2, &["cannot write"]);
}
