//! Runs of different machines, or of different simulators under one name, are never pooled or ranked together.

use serde_json::{Value, json};

use crate::common::browser::assert_page;
use crate::common::{Folder, changed, number, on_this_machine, records};

fn on(cpu: &str, speed: f64, records: &[Value]) -> Vec<Value> {
    changed(records, |record| {
        record["host"] = json!({"name": "runner", "cpu": cpu, "cores": 8, "available_cores": 8, "memory_bytes": 16e9});
        record["events_per_second"] = json!(speed * number(&record["events_per_second"]));
    })
}

fn only(engine: &str, records: &[Value]) -> Vec<Value> {
    records.iter().filter(|record| record["engine"] == engine).cloned().collect()
}

/// Each point's name and rate, in millions.
fn rates(folder: &Folder, files: &str) -> Vec<(String, f64)> {
    let exported = folder.lapdes(&format!("report {files} --format github-benchmark")).json();
    let rate = |entry: &Value| (entry["name"].as_str().unwrap().to_owned(), (number(&entry["value"]) / 1e6).round());
    exported.as_array().unwrap().iter().map(rate).collect()
}

#[test]
fn each_kind_of_machine_has_its_own_rates_and_ranking() {
    let folder = Folder::new();
    let good = records(&folder);
    let (slow, fast) = (on("Slow", 7.0, &good), on("Fast", 28.0, &good));
    folder.write_records("both.jsonl", &[slow.clone(), fast.clone()].concat());
    folder.write_records("slow.jsonl", &slow).write_records("fast.jsonl", &fast);
    for files in ["both.jsonl", "slow.jsonl fast.jsonl"] {
        let rates = rates(&folder, files);
        assert_eq!(rates.iter().map(|(_, rate)| *rate).collect::<Vec<_>>(), [7.0, 7.0, 14.0, 28.0, 28.0, 56.0]);
        assert!(rates[0].0.ends_with("/ranks=1 on Slow, 8 of 8 cores, 16 GB"), "{rates:?}");
        let report = folder.lapdes(&format!("report {files}")).succeeds().prints(&["# On Slow", "# On Fast"]);
        assert_eq!(report.stdout.matches("| 1 | bsp |  | 2.00 |").count(), 2);
        let page = folder.lapdes(&format!("report {files} --format html")).succeeds();
        assert!(!page.stdout.contains("Trend"));
    }
    folder.lapdes("report both.jsonl --out page.html").succeeds();
    assert_page(&folder, "page.html", 10, &["2 different machines", "On Fast, 8 of 8 cores"]);
    folder.lapdes("report both.jsonl --format csv").succeeds().prints(&[",machine,", ",\"Slow, 8 of", ",\"Fast, 8 of"]);

    folder.write_records("r.jsonl", &[only("sequential", &slow), only("bsp", &fast)].concat());
    assert_eq!(folder.lapdes("report r.jsonl").succeeds().stdout.matches("| no rival | 1.00 |").count(), 2);
    folder.lapdes("compare r.jsonl --engines sequential,bsp").exits(2, &["no point in common", "on Slow", "on Fast"]);
}

#[test]
fn compare_pairs_points_within_a_kind_of_machine() {
    let folder = Folder::new();
    let good = records(&folder);
    folder.write_records("base.jsonl", &[on("Slow", 7.0, &good), on("Fast", 28.0, &good)].concat());
    folder.write_records("new.jsonl", &on("Slow", 7.0, &good));
    let compared = folder.lapdes("compare base.jsonl new.jsonl --json").json();
    assert_eq!((number(&compared["geometric_mean"]["value"]), &compared["warnings"]), (1.0, &json!([])));
    assert!(compared["only_in_base"][2].as_str().unwrap().contains("/bsp/threads/ranks=2 on Fast"));
    folder.write_records("new.jsonl", &on("Fast", 14.0, &good));
    folder.lapdes("compare base.jsonl new.jsonl").exits(1, &["at 3 points"]).prints(&["0.500"]);
}

#[test]
fn runners_that_differ_only_in_name_and_the_runs_of_one_cluster_are_one_kind() {
    let folder = Folder::new();
    let first = on("Same", 1.0, &records(&folder));
    let renamed = changed(&first, |record| record["host"]["name"] = json!("another"));
    folder.write_records("r.jsonl", &[first.clone(), renamed].concat());
    folder.lapdes("report r.jsonl").succeeds().prints(&["30 runs of 3 points"]);

    let bound_to_two_cores = |transport: &str| {
        changed(&only("bsp", &first), |record| {
            record["host"]["available_cores"] = json!(2);
            record["transport"] = json!(transport);
        })
    };
    for (transport, is_one_kind) in [("mpi", true), ("threads", false)] {
        folder.write_records("r.jsonl", &[only("sequential", &first), bound_to_two_cores(transport)].concat());
        assert_eq!(folder.lapdes("report r.jsonl").succeeds().stdout.contains("| 1 | bsp |  | 2.00 |"), is_one_kind);
    }
}

#[test]
fn processors_of_one_brand_are_told_apart_by_their_models() {
    let folder = Folder::new();
    let good = records(&folder);
    let cpu_id = good[0]["host"]["cpu_id"].as_str().unwrap();
    assert!(cfg!(not(target_os = "linux")) || cpu_id.contains('-'), "{cpu_id}");
    for (file, id) in [("zen3", json!("AuthenticAMD-25-1")), ("zen5", json!("AuthenticAMD-26-2")), ("old", json!(""))] {
        folder.write_records(file, &changed(&on("AMD EPYC", 1.0, &good), |it| it["host"]["cpu_id"] = id.clone()));
    }
    let kinds =
        ["AMD EPYC (Zen 3, family 25 model 1), 8 of", "AMD EPYC (Zen 5, family 26 model 2), 8 of", "AMD EPYC, 8 of"];
    folder.lapdes("report zen3 zen5 old").succeeds().prints(&["3 different machines"]).prints(&kinds);
    folder.lapdes("compare zen3 zen5").exits(0, &["the hosts differ", kinds[0], kinds[1]]);
    // A dashboard that each of them feeds in turn.
    assert_ne!(rates(&folder, "zen3")[0].0, rates(&folder, "zen5")[0].0);
    folder.write_records("old", &changed(&folder.records("old"), |record| record["host"]["name"] = json!("")));
    folder.lapdes("compare old old").exits(0, &["do not say which model of AMD EPYC"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_rebuilt_program_is_another_build() {
    let folder = Folder::new();
    let suite = |program: &str| {
        let flags = "--set n_ent=4 --set end_time=9 --engines sequential --repeat 2 --resume --out r.jsonl";
        folder.shell(&format!("cp $0 copy && {program} && ./copy suite phold {flags}"))
    };
    suite("true").exits(0, &["2 runs of"]);
    suite("true").exits(0, &["Nothing was left to run"]);
    suite("echo edited >> copy").exits(0, &["not counting 2 earlier records of other builds", "2 runs of"]);

    let all = folder.undisturbed("r.jsonl").records("r.jsonl");
    let at = |rate: f64, records: &[Value]| changed(records, |record| record["events_per_second"] = json!(rate));
    let (first, second) = (at(1e6, &all[..2]), at(9e6, &all[2..]));
    let wrong = changed(&first, |record| record["verified"] = json!(false));
    for (builds, rate) in [(&[&first, &second][..], 9.0), (&[&first, &second, &first], 1.0), (&[&wrong, &second], 9.0)]
    {
        folder.write_records("r.jsonl", &Vec::from_iter(builds.iter().copied().flatten().cloned()));
        assert_eq!(rates(&folder, "r.jsonl")[0].1, rate);
    }
}

#[test]
fn resume_does_not_count_another_machines_runs() {
    let folder = Folder::new();
    let suite = "suite phold --set n_ent=4 --set end_time=9 --engines sequential --repeat 2 --resume --out r.jsonl";
    folder.lapdes(suite).succeeds();
    folder.write_records("r.jsonl", &on("Another", 1.0, &folder.records("r.jsonl")));
    folder.lapdes(suite).exits(0, &["not counting 2 earlier records from another machine", "2 runs of"]);
}

#[cfg(unix)]
#[test]
fn a_record_says_which_simulator_ran_and_only_equals_are_pooled() {
    let folder = Folder::new();
    let suite = "suite phold --set n_ent=200 --engines sequential --external a.toml --repeat 1 --resume --out r.jsonl";
    let adapter = r#"name = "other"
        version = "3.37"
        model = "phold"
        command = ["./simulator", "map", "{n_ent}", "model.py", "log.txt"]
        events = 'events (\d+)'
        seconds = 'took (\S+)'
        environment.QUEUE = "short""#;
    folder.script("simulator", "echo events 10000 took 0.02; echo $$ > log.txt");
    folder.write("a.toml", adapter).write("model.py", "").lapdes(suite).exits(0, &["2 runs of"]);
    folder.lapdes(suite).exits(0, &["Nothing was left to run"]);
    let simulator = folder.records("r.jsonl")[1]["simulator"].take();
    assert_eq!(simulator["command"].as_array().unwrap()[1..3], ["map", "200"]);
    assert_eq!(simulator["version"], "3.37");
    folder
        .shell("sha256sum simulator || shasum -a 256 simulator")
        .prints(&[simulator["program_hash"].as_str().unwrap()]);

    let changes: [&dyn Fn(); 6] = [
        &|| _ = folder.write("a.toml", adapter.replace("map", "heap")),
        &|| _ = folder.write("a.toml", adapter.replace("short", "long")),
        &|| _ = folder.write("a.toml", adapter.replace("3.37", "3.38")),
        &|| _ = folder.write("a.toml", adapter.replace("took (", "k (")),
        &|| _ = folder.write("model.py", "pass"),
        &|| _ = folder.script("simulator", "echo events 10000 took 0.01"),
    ];
    for change in changes {
        change();
        folder.lapdes(suite).exits(0, &["of other, whose adapter or program has changed", "1 run of"]);
    }
    let rates = rates(folder.undisturbed("r.jsonl"), "r.jsonl");
    let first =
        format!("phold/n_ent=200,end_time=100/other+simulator={}/external/ranks=1", simulator["id"].as_str().unwrap());
    assert_eq!((rates.len(), &rates[1].0), (8, &on_this_machine(&first)));
    assert_eq!(rates[7], (on_this_machine("phold/n_ent=200,end_time=100/other/external/ranks=1"), 1.0));
    folder.lapdes("report r.jsonl").succeeds().prints(&["What the adapters ran", "| other | 3.37 |"]);
}

#[test]
fn a_long_history_is_drawn_as_a_line_and_exported_whole() {
    let folder = Folder::new();
    let round = &records(&folder)[..3];
    let build = |commit: u32| changed(round, |record| record["label"] = json!(format!("commit {commit}")));
    folder.write_records("r.jsonl", &(0..1000).flat_map(build).collect::<Vec<_>>());
    let page = folder.lapdes("report r.jsonl --format html").succeeds().prints(&["Trend of the mean rate"]);
    assert!(page.stdout.len() < 200_000);
    assert_eq!(folder.lapdes("report r.jsonl --format csv").succeeds().stdout.lines().count(), 3001);
}

#[cfg(unix)]
#[test]
fn a_simulator_is_one_at_all_its_points_and_another_after_any_change() {
    let folder = Folder::new();
    let suite = |scenario: &str| {
        folder.lapdes(&format!(
            "suite {scenario} --engines none --external a.toml --ranks 1,2 --repeat 1 --resume --out r.jsonl"
        ))
    };
    let adapter = |argument: &str| {
        let command = format!(r#"["{{parallel?./several:./one}}", "{argument}", "{{workload}}"]"#);
        folder.write("a.toml", format!("name = 'other'\nthreads = true\ncommand = {command}"));
    };
    let answer = |scenario: &str| {
        let record = folder.lapdes(&format!("run {scenario} --json")).json();
        format!(
            "events {} digest {} setup_seconds 0 run_seconds 1",
            record["events"],
            record["digest"].as_str().unwrap()
        )
    };
    let [phold, circuit] = ["phold --set n_ent=2 --set end_time=9", "circuit --set width=2 --set products=1"];
    let script =
        format!("case $1$2 in typo*) exit 3;; *phold*) echo {};; *) echo {};; esac", answer(phold), answer(circuit));
    folder.script("one", &script);
    folder.script("several", &format!("{script} # another program"));

    adapter("typo");
    suite(phold).exits(1, &["2 points failed"]);
    adapter("map");
    suite(phold).succeeds();
    folder.undisturbed("r.jsonl").lapdes("compare r.jsonl r.jsonl").exits(0, &["--resume ran it again"]);
    let of_earlier_ones = || {
        rates(folder.undisturbed("r.jsonl"), "r.jsonl").iter().filter(|(name, _)| name.contains("+simulator=")).count()
    };
    assert_eq!(of_earlier_ones(), 0);
    adapter("heap");
    suite(circuit).succeeds();
    assert_eq!(of_earlier_ones(), 2);
}
