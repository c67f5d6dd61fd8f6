//! Adapters put other simulators in the suite, and `lapdes simian` stands in for one.
#![cfg(unix)]

mod common;

use common::{BINARY, Folder, assert_near, command, number};

const SUITE: &str =
    "suite compute --set n_ent=50 --set s_ent=100 --set ops_ent=1 --engines sequential --repeat 1 --out r.jsonl";

fn adapter(script: &str) -> Folder {
    let folder = Folder::new();
    folder.script("simulator", script);
    let adapter = r#"name = "other"
        command = ["./simulator", "{n_ent}; $(x) {{y}}", "{invert?yes:no}", "{invert?dropped}", "{endTime}"]
        events = 'events (\S+)'
        seconds = 'took (\S+)'
        timeout_seconds = 2"#;
    folder.write("a.toml", adapter);
    folder
}

#[test]
fn an_external_engine_gets_its_arguments_unsplit_and_is_marked_unverified() {
    let folder = adapter(r#"printf '%s\n' "$@" > arguments; echo events 10000; echo took 0.5 >&2"#);
    folder.lapdes(&format!("{SUITE} --external a.toml")).succeeds();
    assert_eq!(folder.read("arguments"), "50; $(x) {y}\nno\n1000\n");
    let record = &folder.records("r.jsonl")[1];
    assert_eq!(
        (record["engine"].as_str(), number(&record["events_per_second"]), record["digest"].is_null()),
        (Some("other"), 20_000.0, true)
    );
    folder.lapdes("report r.jsonl").succeeds().prints(&["other (unverified)"]);
}

#[test]
fn a_simulator_that_misbehaves_gets_no_rate() {
    for (script, cause) in [
        ("echo events 5000 took 1", "about 10000 are expected"),
        ("echo events 10000 took 0", "no positive number for `seconds`"),
        ("echo events nan took 1", "no positive number for `events`"),
        ("echo out of memory; exit 3", "out of memory"),
        ("sleep 1000 & wait", "timed out"),
    ] {
        let folder = adapter(script);
        folder.lapdes(&format!("{SUITE} --external a.toml")).exits(1, &[cause]);
        let records = folder.records("r.jsonl");
        assert!(records[0]["events_per_second"].is_number() && records[1]["events_per_second"].is_null());
    }
}

#[test]
fn a_bad_adapter_fails_before_any_run() {
    for (old, new, cause) in [
        ("{endTime}", "{endtme}", "did you mean `end_time`?"),
        ("./simulator", "./missing", "cannot find the program"),
        ("{endTime}", "{env:LAPDES_UNSET}", "environment variable LAPDES_UNSET"),
        (r"events (\S+)", "events", "one group"),
        ("\"other\"", "\"bsp\"", "no built-in engine"),
    ] {
        let folder = adapter("");
        folder
            .write("a.toml", folder.read("a.toml").replace(old, new))
            .lapdes(&format!("{SUITE} --external a.toml"))
            .exits(2, &["a.toml:", cause]);
        assert!(!folder.path("r.jsonl").exists());
    }
}

/// Each interpreter is replaced by the stand-in, so adapter and stand-in check each other.
#[test]
fn the_simian_adapters_drive_the_stand_in_under_the_simian_rules() {
    let folder = Folder::new();
    for interpreter in ["luajit", "python3"] {
        folder.script(interpreter, &format!("shift; exec '{BINARY}' simian \"$@\""));
    }
    let mut suite = command(&format!("{SUITE} --external simian-lua --external adapters/simian-python.toml"));
    suite.env("SIMIAN", ".").env("PATH", folder.path(""));
    folder.run(suite).exits(0, &["follows the simian rules"]);
    let records = folder.records("r.jsonl");
    assert!(records.iter().all(|record| record["parameters"]["rules"] == "simian"));
    assert_eq!([&records[1], &records[2]].map(|record| number(&record["events"])), [number(&records[0]["events"]); 2]);
}

#[test]
fn the_ross_adapters_read_ross_output() {
    let folder = Folder::new();
    let ross = folder.script(
        "ross",
        r#"echo "$@" >> "$LOG"; printf '\t: Running Time = 0.2500 seconds\n\tNet Events Processed   %s\n' "$EVENTS""#,
    );
    for (arguments, events) in [
        (format!("{SUITE} --external ross-lapdes"), "10100"),
        (
            "suite phold --set n_ent=200 --engines bsp --ranks 1 --repeat 1 --out r.jsonl --external ross-phold".into(),
            "9900",
        ),
    ] {
        let mut suite = command(&arguments);
        suite.envs([("ROSS_LAPDES", &ross), ("ROSS_PHOLD", &ross), ("LOG", &folder.path("log"))]).env("EVENTS", events);
        folder.run(suite).succeeds();
        assert_eq!(
            number(&folder.records("r.jsonl").pop().unwrap()["events_per_second"]),
            events.parse::<f64>().unwrap() * 4.0
        );
    }
    assert!(
        ["--synch=1", "--n-ent=50", "--nlp=200", "--mean=2"]
            .iter()
            .all(|argument| folder.read("log").contains(argument))
    );
}

#[test]
fn the_stand_in_prints_and_writes_what_the_script_does() {
    let folder = Folder::new();
    let printed = folder.lapdes("simian 6 2000 1 0 0.4 TRUE 50 0.3 700 0 0.5 1 4 1000 1 no demo").succeeds().stdout;
    let figure = |label: &str| {
        printed.lines().find_map(|line| line.strip_prefix(label)?.split(' ').next()?.parse::<f64>().ok()).unwrap()
    };
    let file = folder.read("PDES_LANL_Benchmark_demo.0.out");
    let numbers = |line: &str| {
        line.split([' ', ',', '[', ']'])
            .filter(|word| !word.is_empty())
            .map(|word| word.parse().ok())
            .collect::<Option<Vec<f64>>>()
    };
    let rows: Vec<_> = file.lines().filter_map(numbers).collect();
    let (totals, entities) = rows.split_last().unwrap();

    assert_eq!(
        entities.iter().map(|row| [row[0], row[3], row[4], row[5]]).next_back(),
        Some([5.0, 212.0, 212.0, 212.0])
    );
    assert!(entities.iter().all(|row| row.len() == 10 && row[6..].iter().sum::<f64>() == row[1]));
    assert_eq!(
        [totals[0], totals[1], totals[4], totals[6]],
        [6.0, entities.iter().map(|row| row[1]).sum(), 212.0, 1260.0]
    );
    assert_near(totals[3], 4_215_248.0, 0.06);
    assert_eq!(figure("SIMULATED EVENTS: "), totals[1] + totals[2] + 6.0);
    assert_near(figure("EVENTS PER SECOND: "), (totals[1] + totals[2]) / figure("SIMULATION COMPLETED IN: "), 1e-9);
    folder.lapdes("simian 6 2000").exits(2, &["17"]);
}
