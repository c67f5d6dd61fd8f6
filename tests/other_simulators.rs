//! Adapters put other simulators in the suite, and `lapdes simian` stands in for one.
#![cfg(unix)]

use crate::common::{BINARY, Folder, assert_near, command, number};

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

/// A simulator on threads that is lapdes in disguise. `fault` is a `sed` script for its parameters and its output.
fn disguised(fault: &str) -> Folder {
    let folder = Folder::new();
    let script = r#"settings=$(echo " $1" | sed -E "s/ model=\S+//; s/ / --set /g; FAULT")
        case $1 in model=phold*) scenario=phold;; *) scenario=compute;; esac
        'BINARY' run $scenario $settings --ranks $2 --transport threads --engine optimistic --json \
            ${LAPDES_TRACE:+--trace "$LAPDES_TRACE"} 2>&1 | sed -E "FAULT""#;
    folder.script("simulator", &script.replace("FAULT", fault).replace("BINARY", BINARY));
    let adapter = r#"name = "other"
        model = ["lapdes", "phold"]
        command = ["./simulator", "{workload}", "{ranks}"]
        threads = true
        events = '"named_by".*?"events":(\d+)'
        seconds = '"run_seconds":([^,]+)'
        digest = '"digest":"(\w+)'"#;
    folder.write("a.toml", adapter);
    folder
}

#[test]
fn an_adapter_with_a_digest_is_verified_and_needs_no_launcher_for_threads() {
    let folder = disguised(r#"s/(digest...)([0-9a-f]+)/\\10x\\U\\2/"#);
    folder.lapdes(&format!("{SUITE} --external a.toml --ranks 1,2")).succeeds();
    let records = folder.records("r.jsonl");
    assert_eq!(records.iter().map(|record| number(&record["ranks"])).collect::<Vec<_>>(), [1.0, 1.0, 2.0]);
    assert!(records.iter().all(|record| record["verified"] == true && record["digest"] == records[0]["digest"]));
    assert!(!folder.lapdes("report r.jsonl").succeeds().stdout.contains("unverified"));
    folder.lapdes("check a.toml --ranks 2").exits(0, &["in 19 cases."]);
}

#[test]
fn check_repeats_parallel_cases_and_so_finds_a_race() {
    let folder = disguised("");
    // It is right the first time that it is given a case, and from then on it runs another seed.
    let racy = r#"seen=$(dirname "$0")/seen-$(echo "$1 $2" | cksum | tr -d ' ')
        [ -e "$seen" ] && set -- "$(echo "$1 " | sed 's/seed=1 /seed=2 /; s/ $//')" "$2"
        touch "$seen"
        exec "$(dirname "$0")/simulator" "$@""#;
    folder.script("racy", racy);
    folder.write("a.toml", folder.read("a.toml").replace("./simulator", "./racy"));
    folder.lapdes("check a.toml --ranks 1").exits(0, &["in 19 cases."]);
    folder.lapdes("check a.toml --ranks 2").exits(1, &["is wrong on the case `one entity`"]);
}

#[cfg(target_os = "linux")]
#[test]
fn check_does_not_fail_a_simulator_that_stalls_on_shared_cores() {
    let folder = disguised("");
    folder.script("spinner", r#"[ $2 -le $(nproc) ] || sleep 1000; exec ./simulator "$@""#);
    folder.write("a.toml", folder.read("a.toml").replace("./simulator", "./spinner"));
    let on_one_core = |flags: &str| {
        let core = r"$(sed -n 's/^Cpus_allowed_list:\s*\([0-9]*\).*/\1/p' /proc/self/status)";
        folder.shell(&format!("taskset -c {core} $0 check a.toml --time-limit 5 {flags}"))
    };
    on_one_core("").exits(0, &["no more ranks than its 1 core", "in 19 cases."]);
    on_one_core("--ranks 1,2").exits(0, &["in 19 cases, and skips 19."]).prints(&["more ranks than cores"]);
}

#[test]
fn an_adapter_with_a_wrong_digest_or_count_exits_1() {
    for (fault, cause) in [
        ("s/seed=1 /seed=2 /", "digest mismatch"),
        (r#"s/(.events.:)/\\11/"#, "count mismatch"),
        ("s/digest/dgst/", "no hexadecimal number for `digest`"),
    ] {
        let folder = disguised(fault);
        folder.lapdes(&format!("{SUITE} --external a.toml")).exits(1, &[cause]);
        assert!(!folder.lapdes("report r.jsonl --format bencher").succeeds().stdout.contains("other"));
        folder.lapdes("check a.toml --ranks 1").exits(1, &["`one entity`"]);
    }
}

#[test]
fn check_narrows_a_ports_fault_and_reads_its_trace() {
    let folder = disguised("s/invert=true/invert=false/");
    let checked = folder.lapdes("check a.toml --ranks 2").exits(1, &["wrong on the case `skew`"]);
    checked.prints(&["model=lapdes n_ent=2 s_ent=1 end_time=1 p_send=0.3 invert=true", "event 1 of entity"]);

    folder.write("a.toml", folder.read("a.toml") + "\nenvironment.LAPDES_TRACE = ''");
    folder.lapdes("check a.toml --ranks 1").exits(1, &[]).prints(&["--trace"]);
    folder.write("t.csv", "destination,source,receive_time\n0,0,1e-9\n");
    folder
        .lapdes("check a.toml --ranks 1 --trace t.csv")
        .exits(1, &[])
        .prints(&["handled one at time 1e-9 from entity 0"]);
    adapter("").lapdes("check a.toml").exits(2, &["no `digest` pattern"]);
    folder.lapdes("check simpi").exits(2, &["did you mean `simpy`?"]);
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
