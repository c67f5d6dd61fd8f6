//! Runs another simulator under a time limit.

use std::ffi::OsStr;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use lapdes_benchmark::input::{decode_text, excerpt};
use lapdes_engines::bind_to_parent;
use lapdes_results::units::seconds;

/// Summaries come at the end, so only so much of the end is searched.
const OUTPUT_BYTES_KEPT: u64 = 1 << 24;
/// For a launcher to take its ranks down, before it is killed.
const GRACE: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(10);

/// Makes a path absolute, so that it holds in another folder. A bare name is left to the search path.
pub fn anchored(program: &str) -> PathBuf {
    let path = Path::new(program);
    std::path::absolute(path).ok().filter(|_| path.components().count() > 1).unwrap_or_else(|| path.to_owned())
}

pub fn check_program(program: &OsStr) -> Result<(), String> {
    let search_path = std::env::var_os("PATH").unwrap_or_default();
    let mut candidates = std::env::split_paths(&search_path).map(|folder| folder.join(program));
    let found = cfg!(windows) || candidates.any(|candidate| candidate.is_file());
    found.then_some(()).ok_or_else(|| format!("cannot find the program `{}`", program.display()))
}

/// Returns stdout and stderr together, and the wall time.
pub fn run(mut command: Command, timeout: Duration, scratch_folder: bool) -> Result<(String, Duration), String> {
    let began = Instant::now();
    let (status, output) = run_to_end(&mut command, timeout, scratch_folder)
        .map_err(|error| format!("cannot run {}: {error}", command.get_program().display()))?;
    match status {
        Some(status) if status.success() => Ok((output, began.elapsed())),
        Some(status) => Err(format!("it failed ({status}): {}", last_words(&output))),
        None => Err(format!("it timed out after {}", seconds(timeout.as_secs_f64()))),
    }
}

fn run_to_end(
    command: &mut Command,
    timeout: Duration,
    scratch_folder: bool,
) -> io::Result<(Option<ExitStatus>, String)> {
    // A file rather than a pipe, which a process that the simulator leaves behind could hold open.
    let mut log = tempfile::tempfile()?;
    let folder = tempfile::tempdir()?;
    if scratch_folder {
        command.current_dir(folder.path());
    }
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    let mut child =
        bind_to_parent(command).stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log.try_clone()?).spawn()?;
    let status = wait(&mut child, timeout)?;
    if status.is_none() {
        stop(&mut child)?;
    }
    let mut bytes = Vec::new();
    log.seek(SeekFrom::Start(log.metadata()?.len().saturating_sub(OUTPUT_BYTES_KEPT)))?;
    log.take(OUTPUT_BYTES_KEPT).read_to_end(&mut bytes)?;
    Ok((status, decode_text(&bytes).into_owned()))
}

fn wait(child: &mut Child, limit: Duration) -> io::Result<Option<ExitStatus>> {
    let began = Instant::now();
    loop {
        match child.try_wait()? {
            None if began.elapsed() < limit => std::thread::sleep(POLL),
            status => return Ok(status),
        }
    }
}

/// Ends the whole process group, so that nothing stays behind to slow the next run.
fn stop(child: &mut Child) -> io::Result<()> {
    #[cfg(unix)]
    for signal in [rustix::process::Signal::TERM, rustix::process::Signal::KILL] {
        let _ = rustix::process::kill_process_group(rustix::process::Pid::from_child(child), signal);
        wait(child, GRACE)?;
    }
    child.kill().and_then(|()| child.wait()).map(drop)
}

pub fn last_words(output: &str) -> String {
    let lines: Vec<_> = output.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    lines[lines.len().saturating_sub(3)..].iter().map(|line| excerpt(line)).collect::<Vec<_>>().join(" / ")
}
