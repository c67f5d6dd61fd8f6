//! What `list`, `explain` and `run` print.

use crate::common::{Folder, SCENARIOS, assert_near, lapdes, number};

#[test]
fn every_built_in_scenario_is_listed_and_found_by_name_or_path() {
    let listed = lapdes("list").succeeds().prints(&SCENARIOS);
    assert!(listed.stdout.contains("phold"));
    for name in SCENARIOS {
        assert_eq!(
            lapdes(&format!("explain {name} --json")).json(),
            lapdes(&format!("explain ./scenarios/{name}.toml --json")).json()
        );
    }
    assert_eq!(lapdes("explain scenarios/extra/phold.toml --json").json()["model"], "phold");
}

#[test]
fn a_file_wins_over_a_built_in_scenario() {
    let folder = Folder::new();
    folder.write("compute.toml", "[parameters]\nn_ent = 3\ns_ent = 4");
    assert_eq!(folder.lapdes("explain compute.toml --json").json()["sends"], 12.0);
}

#[test]
fn explain_gives_counts_memory_and_caps() {
    let explain = |arguments: &str| lapdes(&format!("explain {arguments} --json")).json();
    let agglomerative = explain("agglomerative --set n_ent=1000 --ranks 16");
    assert_eq!(agglomerative["parameters"]["q_avg"], 400);
    assert_near(number(&agglomerative["events"]), 2e6, 1e-9);
    assert_near(number(&agglomerative["ops"]), 1e12 / 3.0, 0.001);
    assert_near(number(&agglomerative["speedup_cap"]), 4.0 / 3.0, 0.01);
    // A message costs 1e4 operations, and 100 each to send and receive. Entity 0 has half of the first
    // in both scenarios, and half of the last in one.
    for (scenario, cap) in [("load-balance", 10_200.0 / 5050.0), ("load-balance-uneven", 10_200.0 / 5000.0)] {
        assert_near(number(&explain(&format!("{scenario} --ranks 16"))["speedup_cap"]), cap, 1e-4);
    }
    assert_eq!(explain("synchronization --ranks 16")["speedup_cap"], 16.0);
    assert_near(number(&explain("memory-hierarchy --set n_ent=1000")["memory_bytes"]), 8e9, 0.01);
    assert_near(number(&explain("compute --set n_ent=1e9 --set p_send=1e-8")["sends"]), 1e12, 1e-3);
    lapdes("explain agglomerative").succeeds().prints(&["q_avg", "operations", "memory", "speed-up cap"]);
}

#[test]
fn a_record_has_the_promised_keys_and_adds_up() {
    let record =
        lapdes("run agglomerative --set n_ent=9 --set s_ent=30 --ranks 3 --transport threads --per-entity --json")
            .json();
    let keys = "format workload scenario parameters engine transport ranks events sends receives ops digest setup_seconds run_seconds \
                events_per_second peak_memory_bytes per_rank host command date version compiler kernel";
    keys.split_whitespace().for_each(|key| assert!(!record[key].is_null(), "{key}"));
    let sum =
        |list: &str, key: &str| record[list].as_array().unwrap().iter().map(|item| number(&item[key])).sum::<f64>();
    assert_eq!(sum("per_rank", "events"), number(&record["events"]));
    ["sends", "receives", "ops"].iter().for_each(|key| assert_eq!(sum("entities", key), number(&record[key])));
    assert_near(sum("entities", "list_size"), 9000.0, 0.001);
    assert_near(
        sum("per_rank", "busy_seconds") + sum("per_rank", "wait_seconds"),
        3.0 * number(&record["run_seconds"]),
        1e-9,
    );
    assert_eq!(number(&record["events_per_second"]), number(&record["events"]) / number(&record["run_seconds"]));
}

#[test]
fn a_record_is_enough_to_repeat_the_run() {
    let record = lapdes("run agglomerative --set n_ent=9 --set s_ent=30.5 --set seed=18446744073709551615 --set end_time=compute --json").json();
    let settings: String =
        record["parameters"].as_object().unwrap().iter().map(|(key, value)| format!(" --set {key}={value}")).collect();
    assert_eq!(lapdes(&format!("run compute --json{settings}")).json()["digest"], record["digest"]);
    assert_eq!(
        (record["parameters"]["seed"].as_u64(), number(&record["parameters"]["end_time"])),
        (Some(u64::MAX), 274.5)
    );
}

#[test]
fn repeats_are_summarised_and_all_kept() {
    let folder = Folder::new();
    let summary = [
        "events per second (median of 3",
        "to set up",
        "threads, 2 ranks",
        "peak memory",
        "digest",
        "waiting",
        "best possible",
    ];
    folder
        .lapdes("run compute --set s_ent=2 --ranks 2 --transport threads --repeat 3 --out r.jsonl")
        .succeeds()
        .prints(&summary);
    assert_eq!(
        folder.lapdes("run compute --set s_ent=2 --repeat 2 --out r.jsonl --json").json().as_array().unwrap().len(),
        2
    );
    assert_eq!(folder.records("r.jsonl").len(), 5);
}

#[test]
fn explain_takes_every_flag_of_run_and_writes_no_file() {
    let flags = |command: &str| -> Vec<String> {
        let help = lapdes(&format!("{command} -h")).succeeds().stdout;
        let first_words = help.lines().filter_map(|line| line.split_whitespace().next());
        first_words.filter(|word| word.starts_with("--")).map(str::to_owned).collect()
    };
    assert!(flags("run").contains(&"--placement".to_owned()));
    assert_eq!(flags("explain"), flags("run"));

    let folder = Folder::new();
    folder.lapdes("explain mesh --trace t.csv --out r.jsonl --label new --time-limit 1 --verify").succeeds();
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 0);
}

#[test]
fn explain_counts_the_flags_that_take_memory() {
    let memory = |flags: &str| {
        let explained = lapdes(&format!("explain mesh --set n_ent=1e6 --set start_events=9 --ranks 2 {flags} --json"));
        number(&explained.json()["memory_bytes"])
    };
    for flags in ["--placement graph", "--placement round-robin", "--per-entity", "--trace t.csv", "--verify"] {
        assert!(memory(flags) > memory(""), "{flags}");
    }
    assert!(memory("--per-entity --repeat 9") > memory("--per-entity"));
    assert_eq!(memory("--repeat 9"), memory(""));
}

#[test]
fn explain_refuses_the_flags_that_run_refuses_but_sizes_any_run() {
    for (flags, reason) in [
        ("--engine shared --placement block", "--placement is not for shared"),
        ("--engine bsp --protocol reduction", "--protocol reduction is for --engine conservative"),
        ("--engine optimistic --ranks 2 --placement adaptive", "adaptive"),
        ("--trace t.csv --repeat 2", "cannot be used with"),
        ("--trace t.csv --out ./t.csv", "the same file"),
    ] {
        for command in ["run", "explain"] {
            lapdes(&format!("{command} mesh {flags}")).exits(2, &[reason]);
        }
    }
    for flags in ["--engine sequential --ranks 2", "--engine shared --ranks 2 --transport mpi", "--ranks 1e5"] {
        lapdes(&format!("explain mesh {flags}")).succeeds();
    }
}

#[test]
fn run_and_explain_say_what_graph_they_read() {
    let folder = Folder::new();
    folder.write("g.toml", "model = 'graph'\nparameters.edges = 'g'").write("g", "4 2 1\n2 5\n1 5 3 5\n2 5\n\n");
    let said = ["METIS", "4 entities, 2 edges (two-way), 4 links", "weights are not used"];
    folder.lapdes("explain g.toml").succeeds().prints(&said);
    folder.lapdes("run g.toml --ranks 2 --transport threads --verify").succeeds().prints(&said);
    folder.lapdes("run g.toml --json").exits(0, &said);
    let graph = folder.lapdes("explain g.toml --json").json()["graph"].take();
    assert_eq!((&graph["format"], number(&graph["entities"]), number(&graph["links"])), (&"METIS".into(), 4.0, 4.0));
}

#[cfg(unix)]
#[test]
fn a_graph_from_a_pipe_is_refused_by_name() {
    for command in ["$0 run mesh --set edges=<(echo 1 2)", "mkfifo unwritten; $0 explain mesh --set edges=unwritten"] {
        Folder::new().shell(command).exits(2, &["it is a pipe", "save it to a file"]);
    }
}

#[test]
fn the_columns_of_a_list_are_one_value_and_no_sweep() {
    let folder = Folder::new();
    folder
        .write("g", "7 1 2\n7 2 3\n")
        .write("g.toml", "model = 'graph'\n[parameters]\nedges = 'g'\nedges_columns = [2, 3]");
    for keys in ["", "--set edges_columns=2,3"] {
        folder.lapdes(&format!("suite g.toml {keys} --engines sequential --repeat 1 --out r.jsonl")).succeeds();
    }
    let columns: Vec<_> =
        folder.records("r.jsonl").iter().map(|record| record["parameters"]["edges_columns"].clone()).collect();
    assert_eq!(columns, ["2,3", "2,3"]);
}
