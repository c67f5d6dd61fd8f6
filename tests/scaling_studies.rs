//! Sizes that grow with the ranks, efficiency in the report, and runs on different numbers of nodes.

mod common;

use common::browser::assert_page;
use common::records::{changed, records};
use common::{Folder, lapdes, number};
use serde_json::{Value, json};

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
            common::records::on_this_machine(&format!("synchronization/n_ent=4,s_ent=3/bsp/threads/ranks=2{ending}"));
        number(&rates[name]["throughput"]["value"]).round()
    };
    assert_eq!([rate(""), rate("/nodes=2"), rate("/nodes=3(4x2+1)")], [2e6, 1e5, 1e4]);
    folder.lapdes("report r.jsonl").prints(&["| 1 | bsp over threads |", "| bsp over threads on 2 nodes |"]);
}
