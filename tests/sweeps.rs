//! One suite sweeps parameters, options and sizes that grow with the ranks, and each configuration keeps its own name.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::common::browser::assert_page;
use crate::common::{Folder, changed, lapdes, number, records, repository};

const SMALL: &str = "--set n_ent=8 --set end_time=20 --repeat 1 --out r.jsonl";

/// The different values that `describe` gives for the records of r.jsonl.
fn all(folder: &Folder, describe: impl Fn(&Value) -> String) -> Vec<String> {
    Vec::from_iter(BTreeSet::from_iter(folder.records("r.jsonl").iter().map(describe)))
}

fn configuration(record: &Value) -> String {
    let options = record["options"].as_object().unwrap().values();
    let words = [&record["engine"], &record["transport"]].into_iter().chain(options);
    Vec::from_iter(words.map(|word| word.as_str().unwrap())).join(" ")
}

#[test]
fn a_list_of_values_is_swept_and_refused_where_it_is_no_list() {
    let folder = Folder::new();
    let lists = "--set remote=0.1,0.25 --set ops_ent=[0,1e2] --set payload_bytes=9 --engines sequential";
    folder.lapdes(&format!("suite phold {SMALL} {lists}")).exits(0, &["payload_bytes = 9 is rounded up to 128"]);
    let dials = |record: &Value| format!("{} {}", record["parameters"]["remote"], record["parameters"]["ops_ent"]);
    assert_eq!(all(&folder, dials), ["0.1 0", "0.1 100", "0.25 0", "0.25 100"]);

    for (arguments, problem) in [
        ("suite phold --dry-run --set ops_ent=1,000", "no comma inside a number"),
        ("suite phold --dry-run --set remote=0.1,", "no comma inside a number"),
        ("suite phold --dry-run --set remote=0.1,7", "`remote` is \"7\", but must be a number in [0, 1]"),
        ("run phold --set remote=0.1,0.5", "only `suite` sweeps a list"),
    ] {
        lapdes(arguments).exits(2, &[problem]);
    }
    let mesh = "suite mesh --dry-run --engines sequential --set topology=file --set n_ent=2 --set edges=";
    folder.write("a,b", "0 1\n").write("c", "0 1\n").write("d", "1 0\n");
    folder.lapdes(&format!("{mesh}a,b")).succeeds().prints(&["of 1 point"]);
    folder.lapdes(&format!("{mesh}c,d")).succeeds().prints(&["of 2 points"]);
}

#[test]
fn a_key_that_is_set_twice_draws_a_warning() {
    for command in ["explain phold", "suite phold --dry-run", "predict phold --machine ibm-sp2 --ranks 2"] {
        let twice = lapdes(&format!("{command} --set n_ent=4 --set end_time=9 --set endTime=8"));
        let stderr = twice.exits(0, &["warning: `end_time` is set twice, and \"9\" is dropped"]).stderr;
        assert_eq!(stderr.matches("set twice").count(), 1);
    }
}

#[test]
fn each_engine_takes_the_listed_options_that_affect_it() {
    let folder = Folder::new();
    let lists = "--placement block,balanced --protocol auto,reduction --strategy longest-first,earliest-first";
    let engines = "--engines sequential,conservative,shared --ranks 2 --transport threads";
    folder.lapdes(&format!("suite phold {SMALL} {engines} {lists}")).succeeds();
    let conservative = ["", " block", " block reduction", " reduction"].map(|it| format!("conservative threads{it}"));
    let others = ["sequential none", "shared threads", "shared threads earliest-first"].map(str::to_owned);
    assert_eq!(all(&folder, configuration), [&conservative[..], &others].concat());
    assert_eq!(folder.records("r.jsonl").len(), 7);
}

#[test]
fn a_scenario_sweeps_options_and_the_command_line_replaces_its_lists() {
    let scenario = |lists: &str| {
        let folder = Folder::new();
        folder.write("s.toml", format!("model = 'phold'\n[sweep]\nranks = [2]\ntransport = 'threads'\n{lists}"));
        folder
    };
    let suite = "suite s.toml --set n_ent=8 --set end_time=20 --engines bsp --repeat 2 --out r.jsonl";
    let folder = scenario("queue = ['ladder', 'heap']");
    folder.lapdes(suite).succeeds();
    let order: Vec<_> = folder.records("r.jsonl").iter().map(|record| record["queue"].clone()).collect();
    assert_eq!(order, ["ladder", "heap", "heap", "ladder"]);
    folder.undisturbed("r.jsonl").lapdes("report r.jsonl").succeeds().prints(&["| bsp+queue=heap |", "| bsp |"]);
    let compared = folder.lapdes("compare r.jsonl --engines bsp,bsp+queue=heap --threshold 99.99 --json").json();
    assert_eq!(compared["points"].as_array().unwrap().len(), 1);
    folder.lapdes("run s.toml --set n_ent=8").succeeds();

    let folder = scenario("queue = ['ladder', 'heap']");
    folder.lapdes(&format!("{suite} --queue heap")).succeeds();
    assert_eq!(all(&folder, configuration), ["bsp threads heap"]);
    scenario("queue = ['hep']").lapdes(suite).exits(2, &["s.toml:5", "did you mean `heap`?"]);
    scenario("protocol = ['auto', 'null']").lapdes(suite).exits(2, &["s.toml:5", "null-messages"]);
}

#[test]
fn two_transports_of_one_engine_are_compared_by_their_names_in_the_ranking() {
    let folder = Folder::new();
    let transports = if cfg!(feature = "mpi") { "threads,mpi" } else { "threads" };
    folder.lapdes(&format!("suite phold {SMALL} --engines bsp,shared --ranks 1,2 --transport {transports}")).succeeds();
    let mut records = folder.records("r.jsonl");
    if cfg!(feature = "mpi") {
        let expected = ["bsp mpi", "bsp none", "bsp threads", "shared none", "shared threads"];
        assert_eq!(all(&folder, configuration), expected);
    } else {
        records.extend(changed(&records[1..2], |record| record["transport"] = json!("mpi")));
    }
    let records = changed(&records, |record| {
        record["events_per_second"] = json!(if record["transport"] == "mpi" { 3e6 } else { 1e6 });
        record["disturbed"] = json!(false);
    });
    folder.write_records("r.jsonl", &records).lapdes("report r.jsonl").prints(&["| bsp over mpi |"]);
    let compared = folder.shell("$0 compare r.jsonl --engines 'bsp over threads,bsp over mpi' --json").json();
    let ratios: Vec<_> = compared["points"].as_array().unwrap().iter().map(|point| &point["ratio"]["value"]).collect();
    assert_eq!(ratios.len(), 1);
    crate::common::assert_near(crate::common::number(ratios[0]), 3.0, 1e-9);
    folder.shell("$0 compare r.jsonl --engines 'bsp,shared over mpi'").exits(2, &["did not run over `mpi`"]);
}

#[test]
fn the_studies_sweep_one_dial_each() {
    let folder = Folder::new();
    folder.lapdes(&format!("suite studies {SMALL} --engines optimistic --transport threads")).succeeds();
    let records = folder.records("r.jsonl");
    for (study, dial) in [
        ("remote", "/parameters/remote"),
        ("lookahead", "/parameters/min_delay"),
        ("granularity", "/parameters/ops_ent"),
        ("population", "/parameters/start_events"),
        ("state", "/parameters/m_ent"),
        ("ranks", "/ranks"),
    ] {
        let own: Vec<_> = records.iter().filter(|record| record["scenario"] == format!("phold-{study}")).collect();
        let values = BTreeSet::from_iter(own.iter().map(|record| record.pointer(dial).unwrap().to_string()));
        assert!(values.len() >= 3 && values.len() == own.len(), "{study}: {values:?}");
        assert!(study != "lookahead" || values.contains("0"));
    }
    let steps = |record: &Value| ["mean", "min_delay"].map(|key| crate::common::number(&record["parameters"][key]));
    assert!(records.iter().all(|record| (steps(record).iter().sum::<f64>() - 2.0).abs() < 1e-12));
    lapdes("suite extended --engines sequential --dry-run").succeeds().prints(&["of 24 points"]);
}

#[test]
fn records_from_before_the_dials_pool_with_new_ones() {
    let folder = Folder::new();
    folder.write("old.jsonl", std::fs::read(repository("tests/fixtures/v1/phold.jsonl")).unwrap());
    let suite = "suite phold --set n_ent=64 --set end_time=50 --engines sequential,shared --ranks 2 --out r.jsonl";
    folder.lapdes(&format!("{suite} --repeat 1")).succeeds();
    let new = folder.records("r.jsonl");
    let as_if_made_here = changed(&folder.records("old.jsonl"), |record| {
        ["version", "compiler", "profile", "program_hash", "host", "hosts"]
            .iter()
            .for_each(|&key| record[key] = new[0][key].clone());
    });
    folder.write_records("r.jsonl", &[as_if_made_here, new].concat());
    folder.lapdes("report r.jsonl").succeeds().prints(&["6 runs of 2 points"]);
    folder.lapdes(&format!("{suite} --repeat 3 --resume")).exits(0, &["Nothing was left to run"]);
}

#[cfg(unix)]
#[test]
fn another_simulator_never_runs_without_a_dial_that_is_set() {
    let folder = Folder::new();
    folder.script("simulator", r#"echo "$@" >> arguments; exit 3"#);
    let run = |words: &str, setting: &str| {
        let adapter = format!("name = 'other'\nmodel = 'phold'\ncommand = ['./simulator', {words}");
        folder.write("arguments", "").write("a.toml", adapter);
        folder.lapdes(&format!("run phold --external a.toml --set n_ent=77 --set {setting}"))
    };
    run("'{n_ent}']", "ops_ent=5").exits(2, &["would run without `ops_ent`"]);
    run("'{workload}']", "payload_bytes=128").exits(2, &["at most 8 bytes"]);
    run("'{workload}']\npads_events = true", "payload_bytes=128").exits(1, &["status"]);
    run("'{n_ent}', '{ops_ent}']", "ops_ent=5").exits(1, &["status"]);
    assert!(folder.read("arguments").contains("77 5\n"));
    // A port from before the dials would refuse the others.
    run("'{workload}']", "m_ent=5").exits(1, &["status"]);
    assert!(folder.read("arguments").contains(" end_time=300 seed=1 m_ent=5\n"), "{}", folder.read("arguments"));
}

const STUDY: &str = "[parameters]\ns_ent = 5\n[sweep]\nn_ent = [12, '3 * ranks']\nranks = [1, 2, 4]";

#[test]
fn a_size_for_each_rank_gives_the_work_of_the_whole_size() {
    let run = |size: &str| lapdes(&format!("run compute --set s_ent=5 --set n_ent={size} --ranks 3 --json")).json();
    let whole = run("12");
    for size in ["4*ranks", "RANKS*4", "4e0×ranks"] {
        let weak = run(size);
        assert_eq!((&weak["digest"], &weak["parameters"]), (&whole["digest"], &whole["parameters"]));
        assert_eq!(weak["weak_scaling"], json!({"n_ent": "4*ranks"}));
    }
    assert_eq!(lapdes("explain phold --set n_ent=7*ranks --ranks 6 --json").json()["parameters"]["n_ent"], 42);
}

#[test]
fn a_bad_formula_is_refused() {
    for size in ["ranks+1", "2*rank", "-1*ranks", "ranks*ranks", "inf*ranks"] {
        lapdes(&format!("run phold --set n_ent={size}")).exits(2, &["`n_ent`", "N * ranks"]);
    }
    lapdes("explain phold --set n_ent=1e9*ranks --ranks 2").exits(2, &["on 2 ranks", "`n_ent`"]);
    lapdes("predict phold --set n_ent=10*ranks --machine cray-t3e").exits(2, &["`n_ent` grows with the ranks"]);
}

/// `bsp` gives 800 events a second on each rank under weak scaling and 500 under strong, and `sequential` 1000.
fn studied(folder: &Folder) -> Vec<Value> {
    folder.write("study.toml", STUDY);
    folder.lapdes("suite study.toml --engines sequential,bsp --transport threads --repeat 2 --out r.jsonl").succeeds();
    changed(&folder.records("r.jsonl"), |record| {
        let for_each_rank = match (record["engine"].as_str(), record.get("weak_scaling")) {
            (Some("sequential"), _) => 1000.0,
            (_, Some(_)) => 800.0,
            (_, None) => 500.0,
        };
        record["events_per_second"] = json!(for_each_rank * number(&record["ranks"]));
    })
}

#[test]
fn the_report_gives_efficiency_against_ranks_for_both_kinds() {
    let folder = Folder::new();
    let records = studied(&folder);
    assert_eq!(records.len(), 2 * 2 * 4);
    for record in records.iter().filter(|record| record.get("weak_scaling").is_some()) {
        assert_eq!(number(&record["parameters"]["n_ent"]), 3.0 * number(&record["ranks"]));
        assert_eq!(record["verified"], true);
    }
    folder.write_records("r.jsonl", &records).undisturbed("r.jsonl");
    folder.lapdes("report r.jsonl").prints(&[
        "| weak | bsp | sequential | 1: 80.0%; 2: 80.0%",
        "4: 80.0%",
        "| strong | bsp | sequential | 1: 50.0%; 2: 50.0%",
    ]);
    folder.lapdes("report r.jsonl --out r.html").succeeds();
    let phrases =
        ["Weak scaling of study at n_ent=3*ranks", "Strong scaling of study", "efficiency against sequential"];
    assert_eq!(assert_page(&folder, "r.html", 3, &phrases), 3);

    folder.lapdes("compare r.jsonl r.jsonl --require-all").prints(&["n_ent=3*ranks,s_ent=5/bsp/threads/ranks=4"]);
    let engines = folder.lapdes("compare r.jsonl --engines sequential,bsp --filter *ranks --threshold 50").succeeds();
    engines.prints(&["bsp/none/ranks=1  ", "only in bsp: study/n_ent=3*ranks,s_ent=5/bsp/threads/ranks=4"]);
}

#[test]
fn without_the_reference_no_run_counts_as_verified() {
    let folder = Folder::new();
    folder.write("study.toml", STUDY);
    folder.lapdes("suite study.toml --transport threads --repeat 1 --no-reference --out r.jsonl").succeeds();
    assert!(folder.records("r.jsonl").iter().all(|record| record["verified"].is_null()));
}

#[test]
fn runs_on_different_nodes_are_never_pooled() {
    let folder = Folder::new();
    let on_one = records(&folder);
    let spread = |counts: Value, rate: f64| {
        let parallel: Vec<_> = on_one.iter().filter(|record| record["engine"] == "bsp").cloned().collect();
        changed(&parallel, |record| {
            record["nodes"] = counts.as_array().unwrap().len().into();
            record["ranks_per_node"] = counts.clone();
            record["events_per_second"] = rate.into();
        })
    };
    folder.write_records(
        "r.jsonl",
        &[on_one.clone(), spread(json!([1, 1]), 1e5), spread(json!([1, 4, 4]), 1e4)].concat(),
    );
    let rates = folder.lapdes("report r.jsonl --format bencher").json();
    let rate = |ending: &str| {
        let name =
            crate::common::on_this_machine(&format!("synchronization/n_ent=4,s_ent=3/bsp/threads/ranks=2{ending}"));
        number(&rates[name]["throughput"]["value"]).round()
    };
    assert_eq!([rate(""), rate("/nodes=2"), rate("/nodes=3(4x2+1)")], [2e6, 1e5, 1e4]);
    folder.lapdes("report r.jsonl").prints(&["| 1 | bsp over threads |", "| bsp over threads on 2 nodes |"]);
}
