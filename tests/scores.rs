//! A score is right, valid only by the rules, fit to publish, and checked wherever it is read.
#![cfg(unix)]

use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::common::browser::assert_page;
use crate::common::{Folder, assert_near, changed, lapdes, number};

const WORKLOADS: usize = 15;

fn workloads(class: &str) -> Vec<Value> {
    lapdes(&format!("score --class {class} --dry-run --json")).json()["workloads"].as_array().unwrap().clone()
}

/// A folder with `secret-folder/a.toml`, whose simulator prints the pinned answers at once and logs its calls.
/// `before_printing` may change `$digest` or exit.
fn instant_simulator(before_printing: &str) -> Folder {
    let answer = |workload: &Value| {
        let events = &workload["events"];
        let patterns = workload["parameters"].as_object().unwrap().iter();
        let tests = patterns.map(|(key, value)| format!("has {key}={}", value.to_string().trim_matches('"')));
        let tests = Vec::from_iter(tests).join(" && ");
        format!("has model={} && {tests} && events={events} digest={}\n", workload["model"], workload["digest"])
    };
    let mut all = workloads("small");
    // Where one workload's parameters are among another's, the longer list must come last.
    all.sort_by_key(|workload| workload["parameters"].as_object().unwrap().len());
    let answers: String = all.iter().map(answer).collect();
    let folder = Folder::new();
    std::fs::create_dir(folder.path("secret-folder")).unwrap();
    let body = format!(
        "given=\" $1 \"; has() {{ case $given in *\" $1 \"*) ;; *) false;; esac; }}\n{answers}\
         [ -n \"$events\" ] || exit 9\necho \"$1\" >> calls\n{before_printing}\n\
         echo events $events digest $digest setup_seconds 1 run_seconds 3"
    );
    let program = folder.script("secret-folder/simulator", &body);
    let command = format!("[{program:?}, '{{workload}}', '--log={}']", folder.path("secret-folder/log").display());
    let launcher = "['env', 'HOSTS=secret-node']";
    folder.write("secret-folder/a.toml", format!("name = 'other'\ncommand = {command}\nlauncher = {launcher}"));
    folder
}

const INSTANT: &str = "score --class small --external secret-folder/a.toml --out secret-folder/s.jsonl";

/// The records of a valid score, in which each run takes 4 s with its set-up.
static VALID: LazyLock<Vec<Value>> = LazyLock::new(|| {
    let folder = instant_simulator("");
    folder.lapdes(INSTANT).succeeds();
    let mut records = folder.records("secret-folder/s.jsonl");
    for (second, record) in records.iter_mut().enumerate() {
        (record["profile"], record["disturbed"]) = (json!("release"), json!(false));
        record["cpu_seconds"] = json!(0.5);
        record["counters"] = json!({"wall_seconds": 2, "startup_seconds": 0.001});
        record["date"] = json!(format!("2026-01-01T00:00:{second:02}Z"));
    }
    records
});

/// The row of the CSV leaderboard for `records`, as JSON of strings.
fn judged(records: &[Value], status: i32, phrases: &[&str]) -> Value {
    let folder = Folder::new();
    let text = folder.write_records("s.jsonl", records).lapdes("report s.jsonl --format csv").exits(status, phrases);
    let mut reader = csv::Reader::from_reader(text.stdout.as_bytes());
    json!(reader.deserialize::<std::collections::HashMap<String, String>>().next().unwrap().unwrap())
}

fn figure(row: &Value, key: &str) -> f64 {
    row[key].as_str().unwrap().parse().unwrap()
}

fn with_first(change: impl Fn(&mut Value)) -> Vec<Value> {
    let mut records = VALID.clone();
    change(&mut records[0]);
    records
}

#[test]
fn an_engine_gives_the_pinned_answers_and_its_score_follows_from_its_records() {
    let folder = Folder::new();
    let arguments = "score --class small --out s.jsonl --json";
    #[cfg(feature = "mpi")]
    let finished = folder.run(crate::common::launched(2, crate::common::BINARY, arguments));
    #[cfg(not(feature = "mpi"))]
    let finished = folder.lapdes(&format!("{arguments} --ranks 2"));
    let score = finished.exits(0, &["[45/45] moving-hot-spot"]).json();
    assert_eq!([&score["class"], &score["version"], &score["ranks"]], [&json!("small"), &json!(1), &json!(2)]);
    assert_eq!(score["problems"].to_string().contains("--release"), cfg!(debug_assertions));
    assert_eq!(score["valid"], score["problems"] == json!([]));

    let records = folder.records("s.jsonl");
    assert!(records.len() == 3 * WORKLOADS && records.iter().all(|record| record["verified"] == true));
    let median = |workload: &Value| {
        let own = records.iter().filter(|record| record["scenario"] == workload["name"]);
        let rate = |run: &Value| number(&run["events"]) / (number(&run["setup_seconds"]) + number(&run["run_seconds"]));
        let mut rates: Vec<_> = own.map(rate).collect();
        rates.sort_by(f64::total_cmp);
        assert_near(number(&workload["events_per_second"]), rates[1], 1e-12);
        rates[1].ln()
    };
    let mean = score["workloads"].as_array().unwrap().iter().map(median).sum::<f64>() / WORKLOADS as f64;
    assert_near(number(&score["score"]), mean.exp(), 1e-12);
    assert!(number(&score["interval"][0]) < mean.exp() && mean.exp() < number(&score["interval"][1]));
}

#[test]
fn the_reference_gives_the_small_classs_pins() {
    lapdes("score --class small --check-pins").succeeds().prints(&["are those of the reference"]);
}

#[test]
fn the_classes_are_frozen_and_sized_as_the_manual_says() {
    let [small, standard, large] = ["small", "standard", "large"].map(workloads);
    let digests = [&small, &standard, &large].map(|class| {
        let digest = |workload: &Value| u64::from_str_radix(workload["digest"].as_str().unwrap(), 16).unwrap();
        format!("{:016x}", class.iter().map(digest).fold(0, u64::wrapping_add))
    });
    assert_eq!(
        digests,
        ["ef39ec25c37d78ad", "10bea4765558d969", "555a8c490970a65c"],
        "a change to a class needs a new version"
    );
    let names = |class: &[Value]| Vec::from_iter(class.iter().map(|workload| workload["name"].clone()));
    assert!(names(&small) == names(&standard) && names(&small) == names(&large) && small.len() == WORKLOADS);

    let folder = Folder::new();
    let work = |workload: &Value| number(&workload["events"]) + number(&workload["ops"]) / 100.0;
    for (standard, large) in standard.iter().zip(&large) {
        assert!((25.0..35.0).contains(&(work(large) / work(standard))), "{large}");
        let parameters = toml::to_string(&large["parameters"]).unwrap();
        folder.write("s.toml", format!("model = {}\n[parameters]\n{parameters}", large["model"]));
        let expected = folder.lapdes("explain s.toml --json").json();
        assert!(number(&expected["speedup_cap"]) > 1000.0 && number(&expected["memory_bytes"]) < 16e9, "{expected}");
        assert_near(number(&large["events"]), number(&expected["events"]), 0.15);
    }
}

#[test]
fn the_score_is_the_geometric_mean_of_medians_with_set_up_on_the_clock() {
    let logs = workloads("small").into_iter().map(|workload| (number(&workload["events"]) / 4.0).ln());
    let expected = (logs.sum::<f64>() / WORKLOADS as f64).exp();
    let row = judged(&VALID, 0, &[]);
    assert_eq!(row["valid"], "true");
    assert_near(figure(&row, "score"), expected, 1e-12);

    // A process that took 1.3 times what it says, beyond its start-up, has all but a tenth of that on the clock.
    let hiding = changed(&VALID, |record| record["counters"]["wall_seconds"] = json!(0.001 + 5.2));
    assert_near(figure(&judged(&hiding, 0, &[]), "score"), expected * 1.1 / 1.3, 1e-12);
    // So has one that hides time in a single workload.
    let hiding = changed(&VALID, |record| {
        record["counters"]["wall_seconds"] =
            json!(if record["scenario"] == "phold" { 0.0011 + 0.03 + 5.2 } else { 4.0 });
    });
    assert_near(figure(&judged(&hiding, 0, &[]), "score"), expected * (1.1_f64 / 1.3).powf(1.0 / 15.0), 1e-12);

    // Neither one lucky round nor the rate that a record states moves it.
    let mut records = changed(&VALID, |record| record["events_per_second"] = json!(1e12));
    records[..WORKLOADS].iter_mut().for_each(|record| record["run_seconds"] = json!(2.7));
    let row = judged(&records, 0, &[]);
    assert_near(figure(&row, "score"), expected, 1e-12);
    let standard_error = (4.0_f64 / 3.7).ln() / 3.0 * std::f64::consts::FRAC_PI_2.sqrt();
    assert_near(figure(&row, "upper"), expected * (4.302653 * standard_error).exp(), 1e-6);
}

#[test]
fn a_score_that_breaks_a_rule_is_not_valid_and_a_wrong_one_exits_1() {
    let in_all = |key: &'static str, value: Value| changed(&VALID, |record| record[key] = value.clone());
    let slow_process = changed(&VALID, |it| it["counters"]["wall_seconds"] = json!(9));
    let unprobed =
        changed(&VALID, |record| drop(record["counters"].as_object_mut().unwrap().remove("startup_seconds")));
    let claiming_one_repeat = changed(&VALID[..WORKLOADS], |record| record["score"]["repeats"] = json!(1));
    for (records, status, why) in [
        (with_first(|record| record["disturbed"] = json!(true)), 0, "disturbed a run of event-queue"),
        (with_first(|record| record["run_seconds"] = json!(0.009)), 0, "too short to time"),
        (in_all("profile", json!("debug")), 0, "--release"),
        (slow_process, 0, "took far longer than it says"),
        (unprobed, 0, "nothing checks the clock"),
        (in_all("cpu_seconds", json!(9)), 0, "more cores than ranks"),
        ([&VALID[..2 * WORKLOADS], &VALID[..2 * WORKLOADS]].concat(), 0, "fewer than 3 runs"),
        (VALID[1..].to_vec(), 0, "fewer than 3 runs of event-queue"),
        (claiming_one_repeat, 0, "fewer than 3 runs of 15 workloads"),
        (with_first(|record| record["ranks"] = json!(2)), 0, "not all of one simulator"),
        (with_first(|record| record["host"]["cpu"] = json!("Other")), 0, "not all of one simulator"),
        (in_all("digest", json!("0000000000000001")), 1, "wrong result"),
        (with_first(|record| record["events"] = json!(9e9 as u64)), 1, "wrong result"),
        (with_first(|record| record["digest"] = Value::Null), 1, "no digest"),
        (with_first(|record| record["named_by"] = json!(["n_ent"])), 1, "other parameters"),
        (changed(&VALID, |record| record["score"]["class"] = json!("large")), 1, "other parameters"),
    ] {
        let row = judged(&records, status, &[why]);
        assert_eq!([&row["valid"], &row["score"]], ["false", ""], "{why}");
    }
    let folder = Folder::new();
    folder.write_records("s.jsonl", &changed(&VALID, |record| record["score"]["version"] = json!(2)));
    folder.lapdes("report s.jsonl").exits(2, &["version 2", "upgrade lapdes"]);
}

/// Runs of 0.1 to 0.4 s behind a start of 3 s. That varies by 20 ms, and once stalls for 0.2 s.
#[test]
fn a_slow_start_hides_neither_a_wrong_clock_nor_an_extra_thread() {
    let timed = |clock: f64, threads: &dyn Fn(usize) -> f64| {
        let mut records = VALID.clone();
        for (index, record) in records.iter_mut().enumerate() {
            let work = 0.1 + 0.02 * (index % WORKLOADS) as f64;
            let start = if index == 14 { 3.2 } else { 3.0 + 0.01 * (index / WORKLOADS) as f64 };
            (record["setup_seconds"], record["run_seconds"]) = (json!(0.0), json!(clock * work));
            record["counters"] = json!({"wall_seconds": start + work, "startup_seconds": 3.0});
            record["cpu_seconds"] = json!(0.1 + threads(index % WORKLOADS) * work);
        }
        records
    };
    let truth = judged(&timed(1.0, &|_| 1.0), 0, &[]);
    assert_eq!([&truth["valid"], &truth["remarks"]], ["true", ""]);
    for (records, why) in [
        (timed(0.5, &|_| 1.0), "its clock is too slow"),
        (timed(0.6, &|_| 0.5), "its clock is too slow"),
        (timed(1.0, &|_| 2.0), "more cores than ranks in the runs of 15 workloads"),
        (timed(1.0, &|workload| if workload == 8 { 4.0 } else { 1.0 }), "more cores than ranks in the runs of phold"),
    ] {
        assert_eq!(judged(&records, 0, &[why])["valid"], "false");
    }
    // A smaller error gains a tenth at most.
    for (records, most) in [(timed(0.75, &|_| 1.0), 1.1), (timed(1.0, &|_| 1.4), 1.1 / 1.4)] {
        let row = judged(&records, 0, &[]);
        assert!(row["valid"] == "true" && row["remarks"].to_string().contains("is charged"), "{row}");
        assert_near(figure(&row, "score"), most * figure(&truth, "score"), 0.01);
    }
}

#[test]
fn sittings_that_begin_at_once_stay_apart() {
    let folder = instant_simulator("");
    folder.lapdes(INSTANT).succeeds();
    let other_id = &folder.records("secret-folder/s.jsonl")[0]["score"]["id"];
    let other = changed(&VALID, |record| (record["engine"], record["score"]["id"]) = (json!("twin"), other_id.clone()));
    let interleaved = Vec::from_iter(VALID.iter().cloned().zip(other).flat_map(<[Value; 2]>::from));
    folder
        .write_records("s.jsonl", &interleaved)
        .lapdes("report s.jsonl")
        .succeeds()
        .prints(&["| 1 | other ", "| 1 | twin "]);
}

#[test]
fn a_gpus_score_names_its_device_and_has_no_figure_for_each_core() {
    let on = |device: &'static str, id: &'static str| {
        changed(&VALID, move |record| {
            (record["options"], record["score"]["id"]) = (json!({"device": device}), json!(id))
        })
    };
    let folder = Folder::new();
    folder.write_records("s.jsonl", &[on("One-80GiB", "1"), on("Other-8GiB", "2")].concat());
    let page = folder.lapdes("report s.jsonl").succeeds().prints(&["device=One-80GiB", "device=Other-8GiB"]).stdout;
    let places = Vec::from_iter(page.lines().filter(|line| line.starts_with("| 1 | ")));
    assert!(places.len() == 2 && places.iter().all(|row| row.ends_with("|  |")), "{page}");
}

#[test]
fn a_wrong_or_failed_run_ends_the_score_and_stays_in_its_file() {
    for (fault, why) in [("digest=1", "wrong result"), ("echo $PWD/secret-folder >&2; exit 3", "a run failed")] {
        let folder = instant_simulator(&format!("has model=phold && {{ {fault}; }}"));
        let finished = folder.lapdes(&format!("{INSTANT} --json")).exits(1, &[why, "phold"]);
        let score: Value = serde_json::from_str(&finished.stdout).unwrap();
        assert_eq!([&score["score"], &score["valid"]], [&Value::Null, &json!(false)]);
        assert_eq!(folder.records("secret-folder/s.jsonl").len(), 9);
        assert!(!folder.read("secret-folder/s.jsonl").contains("secret"));
        folder.lapdes(&format!("{INSTANT} --resume")).exits(1, &[why, "start again"]).prints(&["none, NOT VALID"]);
        assert_eq!(folder.records("secret-folder/s.jsonl").len(), 9);
    }
}

#[test]
fn resuming_makes_only_the_runs_that_are_missing_or_disturbed() {
    let folder = instant_simulator("");
    folder.lapdes(INSTANT).succeeds().prints(&[
        "lapdes score: ",
        "version 1, class small",
        "other (build ",
        "1 rank",
        "circuit",
    ]);
    let mut records = changed(&folder.records("secret-folder/s.jsonl")[..40], |it| it["disturbed"] = json!(false));
    records[3]["disturbed"] = json!(true);
    folder.write_records("secret-folder/s.jsonl", &records);
    folder.lapdes(&format!("{INSTANT} --resume")).exits(0, &["6 runs of 15 points"]);
    let sittings = || folder.lapdes("report secret-folder/s.jsonl --format csv").succeeds().stdout.lines().count() - 1;
    assert_eq!((folder.records("secret-folder/s.jsonl").len(), sittings()), (46, 1));

    folder.lapdes(&format!("{INSTANT} --resume --ranks 2")).exits(0, &["none has this class"]);
    folder.lapdes(INSTANT).exits(0, &["adding a new score"]);
    assert_eq!(sittings(), 3);
}

#[test]
fn a_scores_file_names_no_host_user_or_folder() {
    let folder = instant_simulator("");
    folder.lapdes(&format!("{INSTANT} --ranks 2")).succeeds();
    let text = folder.read("secret-folder/s.jsonl");
    assert!(!text.contains(folder.path("").to_str().unwrap()) && !text.contains("secret"), "{text}");
    let record = &folder.records("secret-folder/s.jsonl")[0];
    assert_eq!([&record["host"]["name"], &record["hosts"][0]["name"]], ["", ""]);
    assert_eq!(
        record["command"],
        json!(["lapdes", "score", "--class", "small", "--external", "a.toml", "--ranks", "2"])
    );
    assert_eq!([&record["simulator"]["command"][0], &record["simulator"]["command"][2]], ["simulator", "--log=log"]);
    assert!(cfg!(not(target_os = "linux")) || number(&record["host"]["sockets"]) >= 1.0);
}

#[test]
fn another_simulators_version_reaches_its_file_and_the_leaderboard() {
    let folder = instant_simulator("");
    folder.lapdes(INSTANT).exits(0, &["nothing says which other this is", "--simulator-version"]);

    // Braces would be placeholders in an adapter's file.
    let finished = folder.lapdes(&format!("{INSTANT} --resume --simulator-version 2.1,{{-O3}}"));
    let finished = finished.exits(0, &["adding a new score"]).prints(&["other 2.1,{-O3} (build "]);
    assert!(!finished.stderr.contains("nothing says"), "{finished:?}");
    let records = folder.records("secret-folder/s.jsonl");
    assert_eq!(records[3 * WORKLOADS]["simulator"]["version"], "2.1,{-O3}");
    folder.lapdes("report secret-folder/s.jsonl --format csv").succeeds().prints(&["other 2.1,{-O3} (build "]);
}

#[test]
fn what_cannot_be_scored_is_refused_before_it_runs() {
    let folder = instant_simulator("");
    let adapter = folder.read("secret-folder/a.toml");
    folder.write("one-model.toml", format!("model = 'lapdes'\n{adapter}"));
    folder.write("no-digest.toml", format!("events = '(1)'\nseconds = '(1)'\n{adapter}"));
    folder.lapdes("run phold --set n_ent=4 --out runs.jsonl").succeeds();
    folder.write_records("s.jsonl", &VALID);
    for (arguments, why) in [
        ("score --repeat 2", "at least 3"),
        ("score --external one-model.toml", "cannot run `phold`"),
        ("score --external no-digest.toml", "gives no digest"),
        ("score --engine sequential --ranks 2", "cannot run `event-queue`"),
        ("score --simulator-version 2.1", "--external"),
        ("score --simulator-version 2.1 --engine bsp", "cannot be used with"),
        ("score --external secret-folder/a.toml --simulator-version fork/2.1", "without slashes"),
        ("score --out runs.jsonl", "no part of a score"),
        ("report s.jsonl runs.jsonl", "no part of a score"),
    ] {
        folder.lapdes(arguments).exits(2, &[why]);
    }
    assert!(!folder.path("calls").exists());
}

#[test]
fn the_leaderboard_ranks_across_machines_and_gives_the_score_for_each_core() {
    let elsewhere = changed(&VALID, |record| {
        (record["engine"], record["ranks"], record["run_seconds"]) = (json!("wide"), json!(8), json!(1.0));
        for pointer in ["/host", "/hosts/0"] {
            let host = record.pointer_mut(pointer).unwrap();
            (host["cpu"], host["cores"], host["available_cores"]) = (json!("Wide CPU"), json!(4), json!(4));
            host["cpu_id"] = json!("");
        }
    });
    let (plain, wide) = (judged(&VALID, 0, &[]), judged(&elsewhere, 0, &[]));
    assert_near(figure(&wide, "score"), 2.0 * figure(&plain, "score"), 1e-12);
    assert_near(figure(&wide, "score_per_core"), figure(&plain, "score_per_core") / 4.0, 1e-12);
    // Only for its own engines does lapdes know that the ranks shared these cores.
    let own = changed(&elsewhere, |record| record["transport"] = json!("threads"));
    assert_eq!(judged(&own, 0, &[])["cores_used"], "4");
    let in_job = changed(&elsewhere, |it| (it["cpu_seconds"], it["simulator"]["job_nodes"]) = (Value::Null, json!(2)));
    let row = judged(&in_job, 0, &[]);
    assert!(row["machine"].to_string().contains("a job of 2 nodes"), "{row}");
    assert_eq!(row["remarks"], "it is not known whether it used more cores than ranks");

    let folder = Folder::new();
    folder.write_records("a.jsonl", &VALID).write_records("b.jsonl", &elsewhere).write_records("c.jsonl", &VALID[1..]);
    let report = "report a.jsonl a.jsonl b.jsonl c.jsonl";
    let table =
        folder.lapdes(report).succeeds().prints(&["| 1 | wide (build ", "8 ranks | Wide CPU, 1 node", "| 2 | other"]);
    assert!(!table.prints(&["## Not valid", "| c.jsonl | small |"]).stdout.contains("| 3 |"));
    folder.lapdes(&format!("{report} --out s.html --figures f")).succeeds();
    assert_page(&folder, "s.html", 1, &["Class small, version 1", "moving-hot-spot"]);
    assert_eq!(folder.read("f/score-small.csv").lines().count(), 3);
    assert_eq!(folder.lapdes(&format!("{report} --format bencher")).json().as_object().unwrap().len(), 2);
}

#[test]
fn a_score_that_is_made_again_takes_one_place_by_its_median_sitting() {
    let sitting = |engine: &str, seconds: u32| {
        changed(&VALID, |record| {
            (record["engine"], record["run_seconds"]) = (json!(engine), json!(seconds - 1));
            record["score"]["began"] = json!(format!("2026-01-01T00:00:{seconds:02}Z"));
        })
    };
    let folder = Folder::new();
    folder.write_records("repeated.jsonl", &[2, 16, 8, 4].map(|seconds| sitting("repeated", seconds)).concat());
    folder.write_records("single.jsonl", &sitting("single", 5));
    // The geometric mean of the class's event counts is 1.31 million.
    let table = folder.lapdes("report repeated.jsonl single.jsonl").succeeds().prints(&[
        "| 1 | single (build ",
        "| 2 | repeated (build ",
        "the median of 4 scores, from 82.1 k to 657 k | 164 k |",
    ]);
    assert!(!table.stdout.contains("| 3 |"), "{table:?}");
    assert_eq!(folder.lapdes("report repeated.jsonl --format csv").succeeds().stdout.lines().count(), 5);
}
