//! What `compare` and `report` make of results files.

use serde_json::{Value, json};

use crate::common::browser::assert_page;
use crate::common::{Folder, assert_near, changed, number, records};

const HOSTILE: &str = "=1+1|<img src=x onerror=alert(1)></text><script>*a*</script>\"&[l](u)";

#[test]
fn compare_fails_for_a_slowdown_and_refuses_other_work() {
    let folder = Folder::new();
    let base = records(&folder);
    folder.write_records("base.jsonl", &base);
    let compare = |new: &[Value], flags: &str| {
        folder.write_records("new.jsonl", new).lapdes(&format!("compare base.jsonl new.jsonl {flags}"))
    };

    assert_eq!(compare(&base, "").succeeds().prints(&["geometric mean", "1.000"]).stderr, "");
    let slower =
        changed(&base, |record| record["events_per_second"] = json!(number(&record["events_per_second"]).min(1.4e6)));
    compare(&slower, "").exits(1, &["regression", "1 point"]).prints(&["SLOWER", "0.700"]);
    assert_near(
        number(&compare(&slower, "--threshold 40 --json").json()["geometric_mean"]["value"]),
        0.7_f64.cbrt(),
        1e-9,
    );

    compare(&changed(&base, |record| record["host"]["cpu"] = json!("another")), "").exits(0, &["hosts differ"]);
    compare(&base[..2], "")
        .exits(0, &["too few repeats"])
        .prints(&["only in base.jsonl: synchronization/n_ent=4,s_ent=3/bsp/threads/ranks=2"]);
    compare(&changed(&base, |record| record["workload"] = json!(2)), "").exits(2, &["different workloads"]);
    compare(&changed(&base, |record| record["digest"] = json!("0")), "")
        .exits(1, &["a wrong result"])
        .prints(&["digests"]);
    compare(&changed(&base, |record| record["parameters"]["seed"] = json!(2)), "").exits(2, &["`seed`"]);
    compare(&changed(&base, |record| record["parameters"]["n_ent"] = json!(5)), "").exits(2, &["no point in common"]);
    compare(&changed(&base, |record| record["format"] = json!(2)), "").exits(2, &["new.jsonl:1", "upgrade lapdes"]);
    compare(&changed(&base, |record| record["run_seconds"] = json!(-1)), "").exits(2, &["`run_seconds`"]);
}

#[test]
fn dashboards_get_unique_stable_names_and_only_numbers() {
    let folder = Folder::new();
    let records = records(&folder);
    let lone_heap_run = changed(&records[..1], |record| record["options"] = json!({"queue": "heap"}));
    folder.write_records("r.jsonl", &[records, lone_heap_run].concat());
    let names = [
        "sequential/none/ranks=1",
        "conservative/threads/ranks=2",
        "bsp/threads/ranks=2",
        "sequential+queue=heap/none/ranks=1",
    ];
    let names = names.map(|name| crate::common::on_this_machine(&format!("synchronization/n_ent=4,s_ent=3/{name}")));

    let (github, bencher) = (
        folder.lapdes("report r.jsonl --format github-benchmark").json(),
        folder.lapdes("report r.jsonl --format bencher").json(),
    );
    assert_eq!((github.as_array().unwrap().len(), bencher.as_object().unwrap().len()), (4, 4));
    for (index, (name, rate)) in names.iter().zip([1e6, 1e6, 2e6, 1e6]).enumerate() {
        assert_eq!(
            (&github[index]["name"], &github[index]["unit"], github[index]["range"].is_string()),
            (&json!(name), &json!("events/s"), index < 3)
        );
        assert_near(number(&github[index]["value"]), rate, 1e-9);
        let [lower, value, upper] =
            ["lower_value", "value", "upper_value"].map(|key| number(&bencher[name]["throughput"][key]));
        assert!(lower <= value && value <= upper && value == number(&github[index]["value"]));
    }
    assert!(!format!("{github}{bencher}").contains("null"));
}

#[test]
fn the_page_names_the_winner_and_draws_every_chart() {
    let folder = Folder::new();
    let records = records(&folder);
    folder.write_records(
        "old.jsonl",
        &changed(&records, |record| {
            (record["date"], record["events_per_second"]) = (json!("2020-01-01T00:00:00Z"), json!(5.0))
        }),
    );
    folder
        .write_records("new.jsonl", &records)
        .lapdes("report new.jsonl old.jsonl --format html --out page.html")
        .succeeds();
    assert_page(
        &folder,
        "page.html",
        6,
        &["Which engine won where", "bsp2.00× conservative2.00 M1 of 1", "Speed-up on 2 ranks", "waiting", "Trend"],
    );
}

/// Two scenarios, of which `deep` has a dial with two values. `rate` gives an engine's rate at a point.
fn two_scenarios(folder: &Folder, rate: fn(&str, &str, f64) -> f64) -> Vec<Value> {
    let plain = records(folder);
    let point = |scenario: &'static str, depth: f64| {
        changed(&plain, move |record| {
            let noise = number(&record["events_per_second"]) / if record["engine"] == "bsp" { 2.0 } else { 1.0 };
            record["events_per_second"] = json!(noise * rate(record["engine"].as_str().unwrap(), scenario, depth));
            record["scenario"] = json!(scenario);
            record["parameters"]["m_ent"] = json!(depth);
            record["named_by"] = json!(["m_ent"]);
        })
    };
    [point("flat", 1.0), point("deep", 2.0), point("deep", 3.0)].concat()
}

#[test]
fn the_ranking_weighs_scenarios_alike_and_calls_a_tie_a_tie() {
    let folder = Folder::new();
    let records = two_scenarios(&folder, |engine, scenario, depth| match (engine, scenario) {
        ("bsp", "flat") => 8.0,
        ("bsp", _) => [0.25, 1.0][depth as usize - 2],
        ("conservative", _) => 1.005,
        _ => 1.0,
    });
    folder.write_records("r.jsonl", &records).lapdes("report r.jsonl").succeeds().prints(&[
        "| 1 | bsp |  | 2.00 | 1.95 to 2.06 |\n| 2 | conservative | tie | 1.00 |",
        "| 2 | sequential | tie | 1.00 | – |",
        "| flat | 8.00 (2 ranks) | 1.00 (2 ranks) | 1.00 |\n| deep | 0.500 (2 ranks) |",
    ]);
    folder.lapdes("report r.jsonl --out page.html").succeeds();
    assert_eq!(assert_page(&folder, "page.html", 8, &["Ranking", "rate against sequential", "bsp, 2 ranks"]), 2);
}

#[test]
fn no_engine_gains_by_missing_hard_work() {
    let folder = Folder::new();
    let records =
        two_scenarios(&folder, |engine, _, depth| if engine == "conservative" && depth < 3.0 { 4.0 } else { 1.0 });
    let without = |is_missed: fn(&Value) -> bool| {
        let kept: Vec<_> =
            records.iter().filter(|record| record["engine"] != "bsp" || !is_missed(record)).cloned().collect();
        folder.write_records("r.jsonl", &kept).lapdes("report r.jsonl").succeeds()
    };
    without(|record| record["scenario"] == "deep")
        .prints(&["| – | bsp | ran 1 of 2 scenarios |", "| 1 | conservative |  | 2.83 |"]);
    without(|record| record["parameters"]["m_ent"] == 3.0)
        .prints(&["| 1 | conservative |  | 4.00 |", "| 2 | bsp | tie |"]);
}

#[test]
fn two_engines_of_one_file_are_compared() {
    let folder = Folder::new();
    let records = changed(&two_scenarios(&folder, |engine, _, _| if engine == "bsp" { 2.0 } else { 1.0 }), |record| {
        record["peak_memory_bytes"] = json!(if record["engine"] == "bsp" { 9_000_000 } else { 5_000_000 });
    });
    folder.write_records("r.jsonl", &records);
    for rival in ["sequential", "conservative"] {
        let compared = folder.lapdes(&format!("compare r.jsonl --engines {rival},bsp --json")).json();
        assert_eq!((compared["points"].as_array().unwrap().len(), &compared["verdict"]), (3, &json!("faster")));
        assert_near(number(&compared["geometric_mean"]["value"]), 2.0, 1e-9);
    }
    folder.lapdes("compare r.jsonl --engines bsp,sequential").exits(1, &["regression", "3 points"]);
    let markdown =
        folder.lapdes("compare r.jsonl --engines sequential,bsp --filter flat/ --format markdown").succeeds();
    let row =
        "| flat/m\\_ent=1/bsp/threads/ranks=2 | 1.00 M | 2.00 M | 2.000 | 1.95 to 2.05 | 5.00 MB | 9.00 MB | faster |";
    assert!(
        !markdown.prints(&["## lapdes compare: passed", "| point | sequential | bsp |", row]).stdout.contains("deep")
    );
    for (flags, cause) in [
        ("--engines sequential,bps", "which has: sequential, conservative, bsp"),
        ("--engines bsp", "two engines"),
        ("r.jsonl --filter nothing", "no point's name contains `nothing`"),
        ("", "NEW"),
    ] {
        folder.lapdes(&format!("compare r.jsonl {flags}")).exits(2, &[cause]);
    }
}

#[test]
fn labels_name_the_points_of_a_trend() {
    let folder = Folder::new();
    let small = "phold --set n_ent=4 --set end_time=9 --out r.jsonl";
    folder.lapdes(&format!("run {small} --label before")).succeeds();
    folder.lapdes(&format!("suite {small} --engines sequential --repeat 1 --label after --resume")).succeeds();
    assert_eq!(
        folder.records("r.jsonl").iter().map(|record| &record["label"]).collect::<Vec<_>>(),
        ["before", "after"]
    );
    folder.lapdes("report r.jsonl --out page.html").succeeds();
    assert_page(&folder, "page.html", 2, &["Trend of the mean rate", "\nbefore\n", "\nafter\n"]);
    folder.lapdes("report r.jsonl --format csv").succeeds().prints(&[",before,", ",after,"]);
}

#[test]
fn a_users_text_stays_text() {
    let folder = Folder::new();
    let hostile = changed(&records(&folder), |record| {
        record["scenario"] = json!(HOSTILE);
        if record["engine"] == "bsp" {
            record["engine"] = json!(HOSTILE);
        }
    });
    folder.write_records("r.jsonl", &hostile).lapdes("report r.jsonl --out page.html").succeeds();
    assert_page(&folder, "page.html", 5, &[HOSTILE]);
    let escaped =
        r#"| =1+1\|&lt;img src=x onerror=alert(1)&gt;&lt;/text&gt;&lt;script&gt;\*a\*&lt;/script&gt;"&amp;\[l\](u) |"#;
    assert!(!folder.lapdes("report r.jsonl --format markdown").succeeds().prints(&[escaped]).stdout.contains('<'));
    let csv = folder
        .lapdes("report r.jsonl --format csv")
        .succeeds()
        .prints(&[&format!(",\"'{}\",", HOSTILE.replace('"', "\"\""))]);
    assert!(csv.stdout.lines().skip(1).all(|line| line.starts_with("\"'=")));
}

#[test]
fn no_output_replaces_results() {
    let folder = Folder::new();
    folder.write_records("other.jsonl", &records(&folder));
    let before = folder.read("real.jsonl");
    for command in
        ["report other.jsonl --out", "run phold --set n_ent=2 --trace", "replay cells --machine bus --record"]
    {
        folder.lapdes(&format!("{command} real.jsonl")).exits(2, &["real.jsonl holds results"]);
    }
    assert_eq!(folder.read("real.jsonl"), before);
    for _ in 0..2 {
        folder.lapdes("report real.jsonl --format bencher --out export.json").succeeds();
    }
}

#[test]
fn a_tuned_suite_has_speed_ups_too() {
    let folder = Folder::new();
    let tuned = changed(&records(&folder), |record| record["options"] = json!({"placement": "block"}));
    folder
        .write_records("r.jsonl", &tuned)
        .lapdes("report r.jsonl --format html")
        .succeeds()
        .prints(&["Speed-up on 2 ranks"]);
}

#[test]
fn a_failed_report_leaves_files_as_they_were() {
    let folder = Folder::new();
    folder.write("page.html", "good").write("r.jsonl", "{\"format\": 1}\n");
    folder.lapdes("report r.jsonl --out page.html").exits(2, &["r.jsonl:1"]);
    folder.lapdes("report r.jsonl --out ./r.jsonl").exits(2, &["is an input"]);
    assert_eq!((folder.read("page.html"), std::fs::read_dir(folder.path("")).unwrap().count()), ("good".to_owned(), 2));
}
