//! Another simulator gets the flags that our engines get, and its figures and its errors reach the user.
#![cfg(unix)]

use serde_json::{Value, json};

use crate::common::{Folder, lapdes, number};

const WORK: &str = "phold --set n_ent=5 --set end_time=20";

/// The right answer for `WORK`, as a line of results.
fn answer() -> String {
    let events = &lapdes(&format!("run {WORK} --json")).json()["events"];
    format!("events {events} digest a845b6270ad92ecb setup_seconds 0.001")
}

fn adapter(script: &str, more_keys: &str) -> Folder {
    let folder = Folder::new();
    folder.script("simulator", script);
    let command = r#"["./simulator", "{variant}", "{placement}", "{processes}x{threads_per_process}"]"#;
    folder.write("a.toml", format!("name = 'other'\ncommand = {command}\n{more_keys}"));
    folder
}

#[test]
fn the_lines_of_all_ranks_are_added_up() {
    let events = number(&lapdes(&format!("run {WORK} --json")).json()["events"]);
    let lines = [
        "[1,2]<stdout>:events 7 digest ffffffffffffffff setup_seconds 0.5 run_seconds 0.01 rank 2 ranks 3 process 8 \
         peak_memory_bytes 50 rollbacks 2"
            .to_owned(),
        "events 0 digest 1 setup_seconds 0 run_seconds 0.04 rank 0 ranks 3 process 9 peak_memory_bytes 300".to_owned(),
        format!(
            "events {} digest a845b6270ad92ecb setup_seconds 0 run_seconds 0.02 rank 1 ranks 3 process 9 \
             peak_memory_bytes 200 rollbacks 3",
            events - 7.0
        ),
    ];
    let folder = adapter("cat lines", "threads = true");
    let run = |lines: &[&str]| {
        folder
            .write("lines", lines.join("\n"))
            .lapdes(&format!("run {WORK} --external a.toml --ranks 3 --verify --json"))
    };
    let [first, second, third] = lines.each_ref().map(String::as_str);
    let record = run(&[first, second, third]).json();
    let figures =
        ["/verified", "/setup_seconds", "/run_seconds", "/peak_memory_bytes", "/counters/rollbacks", "/engine"];
    let figures: Value = figures.iter().map(|pointer| record.pointer(pointer).cloned()).collect();
    assert_eq!(figures, json!([true, 0.5, 0.04, 350, 5.0, "other"]));

    run(&[first, third]).exits(1, &["no line of results from rank 0 of 3"]);
    run(&[first, second, third, third]).exits(1, &["2 lines of results from rank 1"]);
    run(&[&second.replace("ranks 3", "ranks 2")]).exits(1, &["where 3 were asked for"]);
    run(&[&second.replace("0.04", "soon")]).exits(1, &["no number for `run_seconds`"]);
    run(&["done"]).exits(1, &["no line of the form `events N digest"]);
}

#[test]
fn patterns_give_counters_and_the_system_gives_peak_memory() {
    let keys = r"model = 'phold'
        events = 'events (\d+)'
        seconds = 'took (\S+)'
        counters = { null_messages = 'Nulls: (\d+)', rollbacks = 'Rollbacks: (\d+)' }";
    let folder =
        adapter(&format!("x=$(head -c 20000000 /dev/zero | tr '\\0' x); echo {} took 0.02 Nulls: 12", answer()), keys);
    let record = folder.lapdes(&format!("run {WORK} --external a.toml --json")).json();
    assert_eq!([&record["counters"]["null_messages"], &record["counters"]["rollbacks"]], [&json!(12.0), &Value::Null]);
    assert!(cfg!(not(target_os = "linux")) || (2e7..2e8).contains(&number(&record["peak_memory_bytes"])), "{record}");
    folder.lapdes(&format!("run {WORK} --external a.toml --verify")).exits(1, &["no digest"]);
}

#[test]
fn variants_are_ranked_by_themselves_against_a_baseline_by_name() {
    let script = format!("case $1 in map) t=0.04;; heap) t=0.02;; *) t=$T;; esac; echo {} run_seconds $t", answer());
    let folder = adapter(&script, "[variants]\nmap = {}\nheap = {}\nlist = { environment.T = '0.08' }");
    folder.lapdes(&format!("suite {WORK} --engines none --external a.toml --repeat 2 --out r.jsonl")).succeeds();
    let engines: Vec<_> = folder.records("r.jsonl").iter().map(|record| record["engine"].clone()).collect();
    assert_eq!(engines[..3], ["other-map", "other-heap", "other-list"]);
    assert!(folder.records("r.jsonl").iter().all(|record| record["verified"] == true));
    folder
        .undisturbed("r.jsonl")
        .lapdes("report r.jsonl")
        .succeeds()
        .prints(&["rate against other-map", "| 1 | other-heap |  | 2.00 |"]);
    folder.lapdes("report r.jsonl --baseline other-list").succeeds().prints(&["| 1 | other-heap |  | 4.00 |"]);
    folder.lapdes("report r.jsonl --baseline other").exits(2, &["these engines do: other-map, other-heap"]);

    folder.lapdes(&format!("run {WORK} --external a.toml:heap")).succeeds().prints(&["other-heap", "20.0 ms to run"]);
    for (arguments, cause) in [
        ("run phold --external a.toml", "choose one, as in a.toml:map"),
        ("run phold --external a.toml:haep", "did you mean `heap`?"),
        ("run phold --external a.toml:map --ranks 2", "one rank only"),
        ("run phold --external a.toml:map --queue heap", "cannot be used with"),
        ("suite --engines none --dry-run", "nothing to run"),
    ] {
        folder.lapdes(arguments).exits(2, &[cause]);
    }
    for variants in ["variants = []", "variants = ['a', 'a']", "variants = ['a/b']", "variants.a.name = 'b'"] {
        adapter("", variants).lapdes("check a.toml").exits(2, &["a.toml:3"]);
    }
}

#[test]
fn flags_reach_a_simulator_or_their_absence_is_told() {
    let script = format!(r#"echo "$* $OMPI_MCA_hwloc_base_binding_policy" > got; echo {} run_seconds 0.02"#, answer());
    let folder = adapter(&script, "launcher = ['env']\nneeds_lookahead = true");
    let run = format!("run {WORK} --external a.toml --ranks 6 --threads-per-process 2 --placement graph --json");
    assert_eq!(folder.lapdes(&run).json()["options"], json!({"placement": "graph", "threads-per-process": "2"}));
    assert_eq!(folder.read("got"), "graph 3x2 none\n");

    let without_lookahead = format!("run {WORK} --set min_delay=0 --external a.toml --ranks");
    folder.lapdes(&format!("{without_lookahead} 1")).succeeds();
    folder.lapdes(&format!("{without_lookahead} 2")).exits(2, &["needs a lookahead"]);

    folder.write("a.toml", "name = 'other'\ncommand = ['./simulator']\nthreads = true");
    let notes = ["other runs without --threads-per-process", "other runs without --placement"];
    assert_eq!(folder.lapdes(&run).exits(0, &notes).json()["options"], json!({}));
}

/// The launcher is the real one, with its words after a crash, its objections to root, and too few cores.
#[cfg(feature = "mpi")]
#[test]
fn a_crash_under_a_launcher_shows_the_simulators_error_and_how_to_repeat_it() {
    let script = r#"[ "${OMPI_COMM_WORLD_RANK:-$PMI_RANK}" = 0 ] || exec sleep 9
        echo "FATAL: it's out of event memory"; seq 20; exit 3"#;
    let ranks = lapdes_protocols::system::cores::available_cores() + 1;
    let folder = adapter(script, "launcher = ['mpiexec', '-n', '{ranks}']\nenvironment.MODE = \"it's odd\"");
    let phrases = ["exit status: 3", "FATAL: it's out of event memory / 17 / 18 / 19 / 20"];
    let stderr = folder.lapdes(&format!("run {WORK} --external a.toml --ranks {ranks}")).exits(1, &phrases).stderr;
    let (_, command) = stderr.split_once("to repeat it: ").unwrap();
    folder.shell(command).exits(3, &[]).prints(&["out of event memory"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_value_from_the_environment_reaches_the_simulator_and_nothing_else() {
    const SECRET: &str = "x1y2'z\nsecond-line";
    let script = format!(
        r#"printf %s "$KEY $1" > got; cat /proc/$PPID/cmdline > guard
        [ -e licensed ] || {{ echo "error: $KEY is refused"; exit 3; }}; echo {} run_seconds 0.02"#,
        answer()
    );
    let folder = adapter(&script, "");
    let keys = "version = '{env:MY_VERSION}'\nenvironment.KEY = '{env:MY_KEY}'";
    folder.write(
        "a.toml",
        format!("name = 'other'\ncommand = ['{{env:MY_FOLDER}}/simulator', '--key={{env:MY_KEY}}']\n{keys}"),
    );
    std::os::unix::fs::symlink(".", folder.path("x1y2")).unwrap();
    let with_secret = |mut command: std::process::Command, place: &str| {
        command.envs([("MY_KEY", SECRET), ("MY_FOLDER", place), ("MY_VERSION", "2.1")]);
        folder.run(command)
    };
    let suite = || {
        crate::common::command(&format!("suite {WORK} --engines sequential --external a.toml --repeat 1 --out r.jsonl"))
    };

    let missing = with_secret(suite(), "x1y2/no").exits(2, &["cannot find the program `{env:MY_FOLDER}/simulator`"]);
    let failed = with_secret(suite(), "x1y2").exits(1, &["error: {env:MY_KEY} / {env:MY_KEY} is refused"]);
    let mut repeat = std::process::Command::new("sh");
    repeat.args(["-c", failed.stderr.split_once("to repeat it: ").unwrap().1.lines().next().unwrap()]);
    folder.write("got", "").write("licensed", "");
    let guard = folder.read("guard");
    with_secret(repeat, "x1y2").succeeds();
    assert_eq!(folder.read("got"), format!("{SECRET} --key={SECRET}"));
    let passed = with_secret(suite(), "x1y2").succeeds();

    let report = folder.lapdes("report r.jsonl --format html").succeeds().stdout;
    for text in [missing.stderr, failed.stderr, passed.stderr, guard, folder.read("r.jsonl"), report] {
        assert!(!text.contains("x1y2") && !text.contains("second-line"), "{text}");
    }
    assert_eq!(folder.records("r.jsonl")[3]["simulator"]["version"], "2.1");
}

/// The launcher starts its ranks one after another, and `uname` puts those from `REMOTE_FROM` on another node.
#[cfg(target_os = "linux")]
#[test]
fn a_launched_simulator_in_a_slurm_job_has_its_true_nodes_and_processor_time() {
    let script = format!("i=0; while [ $i -lt 20000 ]; do i=$((i + 1)); done; echo {} run_seconds 0.02", answer());
    let folder = adapter(&script, "");
    folder.script("launcher", r#"count=$1; shift; for rank in $(seq $count); do RANK=$rank "$@"; done"#);
    folder.script("uname", r#"[ $RANK -ge $REMOTE_FROM ] && echo elsewhere || command -p uname -n"#);
    let run = |launcher: &str, job: &str, remote_from: u32| {
        folder.write("a.toml", format!("name = 'other'\ncommand = ['./simulator']\nlauncher = {launcher}"));
        let variables =
            format!("PATH=$PWD:$PATH SLURMD_NODENAME=a SLURM_JOB_CPUS_PER_NODE='{job}' REMOTE_FROM={remote_from}");
        folder.shell(&format!("{variables} $0 run {WORK} --external a.toml --ranks 4 --json")).json()
    };
    let facts = |run: Value| {
        json!([run["nodes"], run["ranks_per_node"], run["cpu_seconds"].is_number(), run["disturbance"].is_object()])
    };
    let (each_rank, opaque) = ("['./launcher', '{ranks}']", "['env']");
    assert_eq!(facts(run(each_rank, "4", 9)), json!([1, [4], true, true]));
    assert_eq!(facts(run(each_rank, "4(x2)", 9)), json!([1, [4], true, true]));
    assert_eq!(facts(run(each_rank, "2(x2)", 3)), json!([2, [2, 2], true, false]));
    assert_eq!(facts(run(opaque, "4", 9)), json!([1, [4], true, true]));
    assert_eq!(facts(run(opaque, "2(x2)", 9)), json!([2, [], false, false]));
    assert_eq!(["2(x2)", "1(x2)"].map(|job| run(each_rank, job, 3)["oversubscribed"].clone()), [false, true]);
}
