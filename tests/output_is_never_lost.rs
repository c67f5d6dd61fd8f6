//! Results reach their file or stream, whoever else writes there and whatever happens meanwhile.
#![cfg(target_os = "linux")]

use std::process::{Child, Stdio};

use crate::common::{BINARY, Folder, PATIENCE, command, processes_in, send, wait_until, with_default_signals};

const TINY: &str = "run phold --set n_ent=2 --set end_time=5";

fn start(folder: &Folder, arguments: &str) -> Child {
    command(arguments).current_dir(folder.path("")).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

/// An adapter whose simulator is `script`, and a suite that runs it.
fn suite_of(folder: &Folder, script: &str) -> &'static str {
    // The suite's probes have another size, and are over at once.
    folder.script("simulator", &format!("[ $1 = 50 ] || exit\n{script}"));
    folder.write(
        "a.toml",
        "name = 'other'\ncommand = ['./simulator', '{n_ent}']\nevents = 'events (.+)'\nseconds = 'took (.+)'",
    );
    "suite compute --set n_ent=50 --set s_ent=100 --set ops_ent=1 --engines sequential --external a.toml --out r.jsonl"
}

#[test]
fn a_run_that_fails_takes_no_other_runs_results_with_it() {
    let folder = Folder::new();
    let mut doomed = start(&folder, "run phold --set end_time=1e9 --out r.jsonl");
    wait_until(PATIENCE, || processes_in(&folder).len() == 2);
    let worker = processes_in(&folder).into_iter().find(|&pid| pid != doomed.id()).unwrap();
    // The suite has the file open, and stores nothing until its simulator is let go.
    let suite =
        suite_of(&folder, "touch waiting; until [ -e go ]; do sleep 0.05; done; echo events 10000; echo took 1");
    let mut survivor =
        start(&folder, &format!("{suite} --repeat 1 --set rules=standard --kernel portable --queue heap"));
    wait_until(PATIENCE, || folder.path("waiting").exists());
    std::fs::remove_file(folder.path("r.jsonl")).unwrap();
    send("KILL", &worker.to_string());
    assert_eq!(doomed.wait().unwrap().code(), Some(1));
    folder.write("go", "");
    assert!(survivor.wait().unwrap().success());
    assert_eq!(folder.records("r.jsonl").iter().map(|record| &record["engine"]).collect::<Vec<_>>(), ["other"]);
}

#[test]
fn many_writers_share_a_new_file_while_some_are_killed() {
    const REPEATS: usize = 6;
    let folder = Folder::new();
    // Records of some 100 kB take many pages, so a kill can tear one and a reader can meet half of one.
    let run = "run phold --set n_ent=2000 --set end_time=3 --per-entity --out r.jsonl";
    let spawn = |label: String, repeats: usize| start(&folder, &format!("{run} --label {label} --repeat {repeats}"));
    let mut victims: Vec<_> = (0..6).map(|index| spawn(format!("victim{index}"), 10_000)).collect();
    let mut writers: Vec<_> = (0..10).map(|index| spawn(format!("writer{index}"), REPEATS)).collect();
    for victim in &mut victims {
        let size = || std::fs::metadata(folder.path("r.jsonl")).map_or(0, |file| file.len());
        let before = size();
        wait_until(PATIENCE, || size() > before);
        victim.kill().unwrap();
        victim.wait().unwrap();
        // What a kill in the middle of a write leaves behind, for certain.
        let mut file = std::fs::OpenOptions::new().append(true).open(folder.path("r.jsonl")).unwrap();
        file.lock().unwrap();
        if folder.read("r.jsonl").ends_with('\n') {
            std::io::Write::write_all(&mut file, br#"{"format":1,"workl"#).unwrap();
        }
    }
    assert!(writers.iter_mut().all(|writer| writer.wait().unwrap().success()));
    folder.lapdes(&format!("{TINY} --out r.jsonl")).succeeds();
    let (records, torn) = folder.whole_records("r.jsonl");
    assert!((1..=victims.len()).contains(&torn), "{torn} torn lines");
    folder.lapdes("report r.jsonl").exits(0, &["cut off"]);
    for index in 0..writers.len() {
        assert_eq!(records.iter().filter(|record| record["label"] == format!("writer{index}")).count(), REPEATS);
    }
}

#[test]
fn a_stream_is_added_to_and_holds_nothing_else() {
    let folder = Folder::new();
    folder.lapdes(&format!("{TINY} --out r.jsonl --trace t.csv")).succeeds();
    std::os::unix::fs::symlink("/dev/fd/3", folder.path("link")).unwrap();
    for (command, start) in [
        (format!("{TINY} --out"), "{\"format\":1"),
        (format!("{TINY} --json --out"), "{\"format\":1"),
        (format!("{TINY} --trace"), "# lapdes trace"),
        ("suite compute --set s_ent=1 --set ops_ent=1 --engines bsp --repeat 1 --out".to_owned(), "{\"format\":1"),
        ("report r.jsonl --out".to_owned(), "# lapdes report"),
        ("fit t.csv --report".to_owned(), "<!DOCTYPE html>"),
        ("replay jacobi --machine bus --processors 2 --trace".to_owned(), "# lapdes trace"),
    ] {
        for destination in
            ["- >> log", "/dev/stdout >> log", "/proc/self/fd/1 >> log", "/dev/fd/3 3>> log", "link 3>> log"]
        {
            folder.write("log", "earlier\n").shell(&format!("$0 {command} {destination}")).succeeds();
            let log = folder.read("log");
            assert!(log.starts_with(&format!("earlier\n{start}")), "{command} {destination}: {log}");
            assert!(!start.starts_with('{') || log.lines().count() == 2, "{command} {destination}: {log}");
            assert!(!log.contains("events per second\n  events") && !folder.path("-").exists());
        }
    }
    folder.shell(&format!("$0 {TINY} --out - | $0 report /dev/stdin")).succeeds().prints(&["1 run of 1 point"]);
    folder.lapdes("suite --resume --out -").exits(2, &["is a stream"]);
    folder.lapdes(&format!("{TINY} --out new --trace ./new")).exits(2, &["the same file"]);
}

#[test]
fn an_ending_chooses_the_format_in_any_case_or_is_warned_of() {
    let folder = Folder::new();
    folder.lapdes(&format!("{TINY} --out r.jsonl --trace T.CSV.GZ")).succeeds();
    assert!(std::fs::read(folder.path("T.CSV.GZ")).unwrap().starts_with(&[0x1f, 0x8b]));
    for (file, start, warns) in
        [("X.HTML", "<!DOC", false), ("x.Csv", "name,", false), ("x.md", "# ", false), ("x.json", "# ", true)]
    {
        let stderr = folder.lapdes(&format!("report r.jsonl --out {file}")).succeeds().stderr;
        assert!(folder.read(file).starts_with(start) && stderr.contains("--format") == warns, "{file}: {stderr}");
    }
}

#[test]
fn what_run_prints_as_json_is_a_results_file() {
    let folder = Folder::new();
    let array = folder.lapdes(&format!("{TINY} --repeat 2 --json")).json();
    for text in [format!("{array}\n"), format!("{array:#}"), format!("{:#}\n{:#}\n", array[0], array[1])] {
        folder.write("r.json", text).lapdes("report r.json").succeeds().prints(&["2 runs of 1 point"]);
        folder.lapdes(&format!("{TINY} --trace r.json")).exits(2, &["holds results"]);
        folder.lapdes(&format!("{TINY} --out r.json")).succeeds();
        folder.lapdes("report r.json").succeeds().prints(&["3 runs of 1 point"]);
    }
}

#[test]
fn a_suite_outlives_its_binary() {
    let transport = if cfg!(feature = "mpi") { "mpi" } else { "threads" };
    for replace in ["rm -f copy", "echo 'exit 9' > new; chmod +x new; mv new copy"] {
        let folder = Folder::new();
        let suite = suite_of(&folder, &format!("{replace}; echo events 10000; echo took 1"));
        let suite = format!("{suite} --engines bsp --ranks 2 --transport {transport} --repeat 2");
        folder.shell(&format!("cp $0 copy && ./copy {suite}")).succeeds();
        assert!(folder.records("r.jsonl").iter().map(|record| record["events"].is_u64()).eq([true; 6]));
    }
}

#[test]
fn no_simulator_outlives_its_run() {
    // Behind a script, in a group of its own, in a session of its own, and deaf to requests.
    let script = "sleep 1000 & timeout 1000 sleep 1000 & setsid -f sleep 1000; (trap '' TERM; touch up; sleep 1000)";
    for (signal, whole_group) in [("INT", "-"), ("TERM", ""), ("KILL", "")] {
        let folder = Folder::new();
        let mut suite = with_default_signals(BINARY);
        suite.args(suite_of(&folder, script).split(' ')).current_dir(folder.path("")).stderr(Stdio::null());
        let mut suite = suite.spawn().unwrap();
        wait_until(PATIENCE, || folder.path("up").exists());
        send(signal, &format!("{whole_group}{}", suite.id()));
        assert!(!suite.wait().unwrap().success());
        wait_until(PATIENCE, || processes_in(&folder).is_empty());
    }
    let folder = Folder::new();
    folder.lapdes(&format!("{} --time-limit 2", suite_of(&folder, script))).exits(1, &["timed out after 2"]);
    assert!(processes_in(&folder).is_empty());
}

#[test]
fn a_time_limit_ends_a_run_and_all_its_ranks() {
    for flags in ["", "--ranks 2", "--verify"] {
        let folder = Folder::new();
        folder
            .lapdes(&format!("run phold --set end_time=1e9 --time-limit 1.5 {flags}"))
            .exits(1, &["timed out after 1.50 s"]);
        wait_until(PATIENCE, || processes_in(&folder).is_empty());
    }
}

/// A terminal that closes has its shell send SIGHUP to the process group of each job.
#[test]
fn under_nohup_a_run_and_its_ranks_outlive_their_terminal() {
    let folder = Folder::new();
    let mut suite = with_default_signals("nohup");
    let arguments = "suite phold --set n_ent=100 --set end_time=20000 --engines bsp --ranks 2 --repeat 2 --out r.jsonl";
    suite
        .arg(BINARY)
        .args(arguments.split(' '))
        .current_dir(folder.path(""))
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    let mut suite = suite.spawn().unwrap();
    wait_until(PATIENCE, || processes_in(&folder).len() > 1);
    let group = rustix::process::Pid::from_child(&suite);
    wait_until(PATIENCE, || {
        let _ = rustix::process::kill_process_group(group, rustix::process::Signal::HUP);
        suite.try_wait().unwrap().is_some()
    });
    assert!(suite.wait().unwrap().success());
    assert!(folder.records("r.jsonl").iter().map(|record| &record["verified"]).eq([true; 2].iter()));
}

#[test]
fn counting_for_each_entity_fits_in_memory_or_is_refused() {
    let folder = Folder::new();
    for run in [
        "run phold --set n_ent=300000 --set end_time=2 --per-entity --json",
        "run synchronization --set n_ent=140000 --set s_ent=1 --per-entity --repeat 2",
        "simian 70000 1 1 0 0 false 1 0 1 0 0.5 1 10 10 1 false x",
    ] {
        let status = |kibibytes: u32| folder.shell(&format!("ulimit -v {kibibytes}; $0 {run} > /dev/null")).status;
        let statuses = (4..).map(|step| status(step * 25_000));
        let first_admitted = statuses.take(30).find(|&status| status != Some(2));
        assert_eq!(first_admitted, Some(Some(0)), "{run}");
    }
}
