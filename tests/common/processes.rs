//! Finds and signals the processes of a test, on Linux.

use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::{Duration, Instant};

use super::Folder;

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
