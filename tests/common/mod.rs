//! Runs the binary as a user would.
#![cfg_attr(not(feature = "mpi"), allow(dead_code, reason = "some helpers are for the tests of MPI"))]

pub mod browser;
pub mod models;
pub mod outside;

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

pub const BINARY: &str = env!("CARGO_BIN_EXE_lapdes");

/// Turns a hang into a failure. It is far beyond what any test needs.
pub const PATIENCE: Duration = Duration::from_secs(120);

pub const SCENARIOS: [&str; 8] = [
    "event-queue",
    "compute",
    "memory-hierarchy",
    "synchronization",
    "load-balance",
    "load-balance-uneven",
    "message-buffering",
    "agglomerative",
];

/// An empty folder to work in.
pub struct Folder(tempfile::TempDir);

#[derive(Debug)]
pub struct Finished {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    /// Writes a shell script that can be run.
    pub fn script(&self, name: &str, body: &str) -> PathBuf {
        // Written by a child, because a file that another thread's fork holds open cannot be run.
        let mut writer = std::process::Command::new("sh");
        writer
            .args(["-c", r#"printf '#!/bin/sh\n%s\n' "$2" > "$1" && chmod +x "$1""#, "sh"])
            .arg(self.path(name))
            .arg(body);
        self.run(writer).succeeds();
        self.path(name)
    }

    /// Stands in for `mpiexec -n 1`, but gives the job another seed.
    pub fn tampering_launcher(&self) -> PathBuf {
        self.script("tamper", r#"[ "$1" = -n ] && exec "$3" "$4" "$(printf %s "$5" | sed 's/"seed":1/"seed":2/')""#)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write_records(&self, name: &str, records: &[Value]) -> &Self {
        self.write(name, records.iter().map(|record| format!("{record}\n")).collect::<String>())
    }

    pub fn records(&self, name: &str) -> Vec<Value> {
        self.read(name).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// Those that are whole, and the number of lines that are torn.
    pub fn whole_records(&self, name: &str) -> (Vec<Value>, usize) {
        let records = Vec::from_iter(self.read(name).lines().flat_map(serde_json::from_str::<Value>));
        let torn = self.read(name).lines().count() - records.len();
        (records, torn)
    }

    /// Marks all runs in a file as clean. Other tests run beside them, and a disturbed point is in no ranking or export.
    pub fn undisturbed(&self, name: &str) -> &Self {
        self.write(name, self.read(name).replace(r#""disturbed":true"#, r#""disturbed":false"#))
    }

    /// `arguments` are split at spaces.
    pub fn lapdes(&self, arguments: &str) -> Finished {
        self.run(command(arguments))
    }

    pub fn run(&self, command: std::process::Command) -> Finished {
        assert_cmd::Command::from_std(command).current_dir(self.0.path()).timeout(PATIENCE).output().unwrap().into()
    }

    /// Runs a line of bash, in which `$0` is the binary.
    pub fn shell(&self, script: &str) -> Finished {
        let mut command = std::process::Command::new("bash");
        command.args(["-o", "pipefail", "-c", script, BINARY]);
        self.run(command)
    }
}

impl From<std::process::Output> for Finished {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

pub fn command(arguments: &str) -> std::process::Command {
    let mut command = std::process::Command::new(BINARY);
    command.args(arguments.split_whitespace());
    command
}

pub fn lapdes(arguments: &str) -> Finished {
    Folder::new().lapdes(arguments)
}

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

impl Finished {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.exits(0, &[])
    }

    /// Checks the status, and that stderr says each of `phrases`.
    #[track_caller]
    pub fn exits(self, status: i32, phrases: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{self:#?}");
        phrases.iter().for_each(|phrase| assert!(self.stderr.contains(phrase), "no `{phrase}` in {self:#?}"));
        self
    }

    #[track_caller]
    pub fn prints(self, phrases: &[&str]) -> Self {
        phrases.iter().for_each(|phrase| assert!(self.stdout.contains(phrase), "no `{phrase}` in {self:#?}"));
        self
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.succeeds().stdout).unwrap()
    }
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, relative: f64) {
    assert!((value - expected).abs() <= relative * expected.abs(), "{value} is not within {relative} of {expected}");
}

/// `program` as the ranks of an MPI job. `arguments` are split at spaces.
#[cfg(feature = "mpi")]
pub fn launched(ranks: u32, program: impl AsRef<std::ffi::OsStr>, arguments: &str) -> std::process::Command {
    let mut command = lapdes_mpi::MpiLauncher::find().unwrap().command(ranks, program);
    command.args(arguments.split_whitespace());
    command
}

/// Runs the calling test again as the ranks of an MPI job. In those, [`mpi_role`] gives `role`.
#[cfg(feature = "mpi")]
pub fn rerun_over_mpi(ranks: u32, role: &str) -> Finished {
    let mut command = lapdes_mpi::MpiLauncher::find().unwrap().command(ranks, std::env::current_exe().unwrap());
    command.args(["--exact", &test_name(), "--nocapture", "--test-threads=1"]).env("LAPDES_TEST_ROLE", role);
    Folder::new().run(command)
}

#[cfg(feature = "mpi")]
pub fn mpi_role() -> Option<String> {
    std::env::var("LAPDES_TEST_ROLE").ok()
}

/// The name of the calling test, as `--exact` takes it.
pub fn test_name() -> String {
    std::thread::current().name().unwrap().to_owned()
}

#[track_caller]
pub fn wait_until(limit: Duration, mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < limit, "still waiting after {limit:?}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A test's processes are known by the folder that they work in.
pub fn processes_in(folder: &Folder) -> Vec<u32> {
    let folder = folder.path("").canonicalize().unwrap();
    let pids =
        std::fs::read_dir("/proc").unwrap().flatten().filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    pids.filter(|pid| std::fs::read_link(format!("/proc/{pid}/cwd")).is_ok_and(|cwd| cwd == folder)).collect()
}

pub fn send(signal: &str, target: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{signal} {target}")]).status().unwrap().success());
}

/// Starts `program` as a terminal would: in a group of its own, and with Ctrl-C in force, which a
/// script's background jobs inherit as ignored.
pub fn with_default_signals(program: &str) -> Command {
    let mut command = Command::new("env");
    command.args(["--default-signal=INT", program]).process_group(0);
    command
}

/// Five rounds of `sequential`, and of `conservative` and `bsp` on two ranks. `bsp` is twice as fast as the others.
pub fn records(folder: &Folder) -> Vec<Value> {
    let suite = "suite synchronization --set n_ent=4 --set s_ent=3 --engines sequential,conservative,bsp --ranks 2 \
                 --transport threads --out real.jsonl";
    folder.lapdes(suite).succeeds();
    let mut records = folder.records("real.jsonl");
    for (index, record) in records.iter_mut().enumerate() {
        let noise = [1.0, 1.02, 1.0 / 1.02, 1.01, 1.0 / 1.01][index / 3];
        record["events_per_second"] = json!(noise * if record["engine"] == "bsp" { 2e6 } else { 1e6 });
        record["run_seconds"] = json!(1.0);
        record["setup_seconds"] = json!(0.0);
        record["disturbed"] = json!(false);
    }
    records
}

pub fn changed(records: &[Value], change: impl Fn(&mut Value)) -> Vec<Value> {
    let mut records = records.to_vec();
    records.iter_mut().for_each(change);
    records
}

/// Sets `key` in the last `repeats` records of `engine`.
pub fn with(records: &[Value], engine: &str, repeats: usize, key: &str, value: Value) -> Vec<Value> {
    let mut records = records.to_vec();
    let own = records.iter_mut().rev().filter(|record| record["engine"] == engine);
    own.take(repeats).for_each(|record| record[key] = value.clone());
    records
}

/// The name that a dashboard gets for `point`, if that ran here.
pub fn on_this_machine(point: &str) -> String {
    format!("{point} on {}", lapdes_results::internal::Host::detect().hardware())
}
