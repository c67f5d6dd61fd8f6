//! Wherever records meet, one that is wrong or failed is shown as such, and is never ranked, exported or passed.

use serde_json::{Value, json};

use crate::common::browser::assert_page;
use crate::common::{Folder, changed, lapdes, records, with};

const STRAY: &str = "0123456789abcdef";
const KILLED: &str = "the run was killed (signal: 9 (SIGKILL)), so there is no result";

/// The engines that each format gives a rate, which must be the same in all.
fn exported(folder: &Folder, files: &str) -> Vec<String> {
    let text = |format: &str| folder.lapdes(&format!("report {files} --format {format}")).stdout;
    let engines = |text: &str| -> Vec<String> {
        let is_named = |engine: &&str| text.contains(&format!("/{engine}/"));
        ["sequential", "conservative", "bsp"].into_iter().filter(is_named).map(str::to_owned).collect()
    };
    assert_eq!(engines(&text("bencher")), engines(&text("github-benchmark")));
    if !files.contains(' ') {
        assert_eq!(engines(&text("bencher")), engines(&text("csv")));
    }
    engines(&text("bencher"))
}

/// Each way in which the fastest engine can be at fault, with the word for it.
fn faults(good: &[Value]) -> Vec<(Vec<Value>, &'static str)> {
    let one_more = json!(good[0]["events"].as_u64().unwrap() + 1);
    vec![
        (with(good, "bsp", 1, "verified", json!(false)), "WRONG"),
        (with(good, "bsp", 1, "digest", json!(STRAY)), "WRONG"),
        (with(good, "bsp", 5, "digest", json!(STRAY)), "WRONG"),
        (with(good, "bsp", 1, "digest", Value::Null), "WRONG"),
        (with(good, "bsp", 1, "events", one_more.clone()), "WRONG"),
        (with(good, "bsp", 5, "events", one_more), "WRONG"),
        (with(good, "bsp", 5, "ops", json!(1)), "WRONG"),
        (with(good, "bsp", 4, "skipped", json!(KILLED)), "FAILED"),
        (with(good, "bsp", 5, "skipped", json!("it timed out after 2.00 s")), "FAILED"),
        (with(&with(good, "bsp", 1, "skipped", json!("oops")), "bsp", 1, "failed", json!(true)), "FAILED"),
    ]
}

#[test]
fn report_shows_a_fault_and_gives_it_no_rate() {
    let folder = Folder::new();
    let good = records(&folder);
    folder.write_records("r.jsonl", &good).lapdes("report r.jsonl").succeeds().prints(&["| 1 | bsp |  | 2.00 |"]);
    for (faulty, word) in faults(&good) {
        folder.write_records("r.jsonl", &faulty);
        assert_eq!(exported(&folder, "r.jsonl"), ["sequential", "conservative"]);
        let row = format!("| – | bsp | {word} at 1 point | – | – |");
        let report = folder.lapdes("report r.jsonl").exits(0, &["/bsp/"]).prints(&[&row, "Wrong and failed points"]);
        assert!(!report.stdout.contains("| 2.00"), "{}", report.stdout);
    }
    folder.lapdes("report r.jsonl --out page.html").succeeds();
    assert_page(&folder, "page.html", 1, &["Wrong and failed points", "FAILED at 1 point"]);
}

#[test]
fn the_reference_engine_can_be_outvoted_and_a_dispute_has_no_winner() {
    let folder = Folder::new();
    let good = records(&folder);
    folder.write_records("r.jsonl", &with(&good, "sequential", 5, "digest", json!(STRAY)));
    assert_eq!(exported(&folder, "r.jsonl"), ["conservative", "bsp"]);

    let mut two = with(&good, "bsp", 5, "digest", json!(STRAY));
    two.retain(|record| record["engine"] != "conservative");
    folder.write_records("r.jsonl", &two).lapdes("report r.jsonl").exits(1, &["nothing shows which is right"]);
    assert_eq!(exported(&folder, "r.jsonl"), [""; 0]);

    // Two engines that were never verified do not outvote one that was: it wins outright.
    let gang = changed(&good, |record| {
        if record["engine"] != "sequential" {
            record["digest"] = json!(STRAY);
            record["verified"] = Value::Null;
        }
    });
    assert_eq!(exported(folder.write_records("r.jsonl", &gang), "r.jsonl"), ["sequential"]);
    let duel: Vec<_> = gang.iter().filter(|record| record["engine"] != "conservative").cloned().collect();
    assert_eq!(exported(folder.write_records("r.jsonl", &duel), "r.jsonl"), ["sequential"]);
    let then_killed = with(&duel, "sequential", 4, "skipped", json!(KILLED));
    assert_eq!(exported(folder.write_records("r.jsonl", &then_killed), "r.jsonl"), [""; 0]);

    // So it does across the two sides of a comparison.
    let wrong: Vec<_> = gang.iter().filter(|record| record["engine"] == "bsp").cloned().collect();
    folder.write_records("wrong.jsonl", &wrong).write_records("good.jsonl", &good);
    let mended = ["wrong.jsonl: synchronization/", "it disagrees", "error: no point has a rate on both sides"];
    folder.lapdes("compare wrong.jsonl good.jsonl").exits(1, &mended);
    folder.lapdes("compare good.jsonl wrong.jsonl").exits(1, &["a wrong result at 1 point"]);
    folder.lapdes("compare wrong.jsonl good.jsonl --engines bsp,sequential").exits(1, &["a wrong result at 1 point"]);
}

#[test]
fn files_are_checked_against_each_other_and_an_old_rate_never_stands_in() {
    let folder = Folder::new();
    let good = records(&folder);
    let (bsp, others): (Vec<_>, Vec<_>) = good.iter().cloned().partition(|record| record["engine"] == "bsp");
    folder
        .write_records("others.jsonl", &others)
        .write_records("bsp.jsonl", &with(&bsp, "bsp", 5, "digest", json!(STRAY)));
    assert_eq!(exported(&folder, "bsp.jsonl others.jsonl"), ["sequential", "conservative"]);

    let old = |records: &[Value]| changed(records, |record| record["date"] = json!("2020-01-01T00:00:00Z"));
    let failed = with(&good, "bsp", 1, "verified", json!(false));
    folder.write_records("old.jsonl", &old(&good)).write_records("new.jsonl", &failed);
    assert_eq!(exported(&folder, "new.jsonl old.jsonl"), ["sequential", "conservative"]);
    folder.write_records("old.jsonl", &old(&failed)).write_records("new.jsonl", &good);
    assert_eq!(exported(&folder, "new.jsonl old.jsonl").len(), 3);

    let labelled = |records: &[Value], label: &str| changed(records, |record| record["label"] = json!(label));
    for (first, second, engines) in [(&good, &failed, 2), (&failed, &good, 3)] {
        folder.write_records("r.jsonl", &[labelled(first, "a"), labelled(second, "b")].concat());
        assert_eq!(folder.lapdes("report r.jsonl --format bencher").json().as_object().unwrap().len(), engines);
    }
}

#[test]
fn compare_prints_its_table_and_exits_1_on_any_fault() {
    let folder = Folder::new();
    let good = records(&folder);
    folder.write_records("base.jsonl", &good);
    for (faulty, word) in faults(&good) {
        folder.write_records("new.jsonl", &faulty);
        folder.lapdes("compare base.jsonl new.jsonl").exits(1, &["at 1 point"]).prints(&[word, "geometric mean"]);
        folder.lapdes("compare new.jsonl --engines bsp,sequential").exits(1, &[]).prints(&[word]);
        let verdict = folder.lapdes("compare base.jsonl new.jsonl --json").exits(1, &[]).stdout;
        let verdict: Value = serde_json::from_str(&verdict).unwrap();
        assert_eq!(
            (&verdict["regression"], &verdict["faults"][0]["kind"]),
            (&json!(true), &json!(word.to_lowercase()))
        );
        // The commit that mends a fault passes.
        folder.lapdes("compare new.jsonl base.jsonl --require-all").exits(0, &["/bsp/"]);
    }
    for new in [
        changed(&good, |record| record["digest"] = json!(STRAY)),
        changed(&good, |record| record["digest"] = Value::Null),
    ] {
        folder
            .write_records("new.jsonl", &new)
            .lapdes("compare base.jsonl new.jsonl")
            .exits(1, &["wrong result at 3 points"]);
    }
    let all_crashed = changed(&good, |record| record["skipped"] = json!(KILLED));
    folder
        .write_records("new.jsonl", &all_crashed)
        .lapdes("compare base.jsonl new.jsonl")
        .exits(1, &["failed run at 3"]);
}

#[test]
fn require_all_fails_on_a_missing_or_skipped_point() {
    let folder = Folder::new();
    let good = records(&folder);
    let reason = json!("this run needs about 1 TB of memory on 1 rank, but only 1 GB is available");
    let missing: Vec<_> = good.iter().filter(|record| record["engine"] != "bsp").cloned().collect();
    folder.write_records("base.jsonl", &good);
    for new in [missing, with(&good, "bsp", 5, "skipped", reason.clone())] {
        folder.write_records("new.jsonl", &new).lapdes("compare base.jsonl new.jsonl").succeeds();
        folder
            .lapdes("compare base.jsonl new.jsonl --require-all")
            .exits(1, &["1 point of base.jsonl missing or skipped"]);
        folder.lapdes("compare base.jsonl new.jsonl --require-all --filter sequential").succeeds();
    }
    let nothing = changed(&good, |record| record["skipped"] = reason.clone());
    folder
        .write_records("new.jsonl", &nothing)
        .lapdes("compare base.jsonl new.jsonl")
        .exits(1, &["no point has a rate"]);
}

#[test]
fn builds_are_never_pooled() {
    let folder = Folder::new();
    let release = changed(&records(&folder), |record| record["profile"] = json!("release"));
    let slow = |key: &str, value: &str| {
        changed(&release, |record| {
            record[key] = json!(value);
            record["events_per_second"] = json!(7.0);
        })
    };
    let dashboard = |records: &[Vec<Value>]| {
        let exported = folder
            .write_records("r.jsonl", &records.concat())
            .lapdes("report r.jsonl --format github-benchmark")
            .json();
        (exported[0]["value"].as_f64().unwrap().round(), exported[0]["extra"].as_str().unwrap()[..9].to_owned())
    };
    let unpooled = (1e6, "5 repeats".to_owned());
    assert_eq!(dashboard(&[release.clone(), slow("profile", "debug")]), unpooled);
    folder.lapdes("report r.jsonl").exits(0, &["debug build"]);
    for (key, value) in [("profile", "debug"), ("label", "old"), ("version", "0.0.1"), ("compiler", "rustc 1.0")] {
        assert_eq!(dashboard(&[slow(key, value), release.clone()]), unpooled, "{key}");
    }
}

#[test]
fn resume_verifies_what_it_takes_over() {
    let folder = Folder::new();
    let suite =
        "suite compute --set s_ent=2 --set ops_ent=1 --engines sequential,bsp --repeat 2 --resume --out r.jsonl";
    folder.lapdes(suite).exits(0, &["Done"]);
    let good = folder.records("r.jsonl");
    folder.lapdes(suite).exits(0, &["Nothing was left to run"]);
    for (earlier, cause) in [
        (with(&good, "bsp", 1, "digest", json!(STRAY)), "digest mismatch"),
        (with(&good, "bsp", 2, "events", json!(1)), "count mismatch"),
        (with(&good, "bsp", 1, "verified", json!(false)), "failed verification"),
    ] {
        folder.write_records("r.jsonl", &earlier).lapdes(suite).exits(1, &[cause, "1 point failed"]);
        assert_eq!(exported(&folder, "r.jsonl"), ["sequential"]);
    }

    // Another build's runs do not count, and a crash is tried again but stays on show.
    let other = changed(&good, |record| record["profile"] = json!("another"));
    folder.write_records("r.jsonl", &other).lapdes(suite).exits(0, &["not counting 4 earlier records", "4 runs of"]);
    folder
        .write_records("r.jsonl", &with(&good, "bsp", 1, "skipped", json!(KILLED)))
        .lapdes(suite)
        .exits(0, &["1 run of"]);
    assert_eq!(exported(&folder, "r.jsonl"), ["sequential", "bsp"]);
    folder.lapdes("report r.jsonl").succeeds().prints(&["--resume ran it again"]);
}

#[test]
fn a_suite_in_which_nothing_ran_fails() {
    let skipped = lapdes("suite compute --set m_ent=1e11 --out r.jsonl").exits(1, &["nothing ran"]);
    assert!(!skipped.stderr.contains("Done"));
}

#[test]
fn an_engine_without_a_digest_gets_no_place() {
    let folder = Folder::new();
    folder.write_records("r.jsonl", &with(&records(&folder), "bsp", 5, "digest", Value::Null));
    let report = folder.lapdes("report r.jsonl").succeeds().prints(&["| – | bsp (unverified) | no digest | 2.00 |"]);
    assert!(!report.stdout.contains("| 2 | bsp"), "{}", report.stdout);
}
