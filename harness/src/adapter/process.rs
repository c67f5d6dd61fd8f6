//! Runs another simulator under a guard process and a time limit.

use std::ffi::OsStr;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use lapdes_files::{decode_text, excerpt};

use crate::failure::time_is_up;
use crate::guard::{Timing, set_apart};
use crate::job::decode;
use crate::request::{Invocation, Request};
use crate::{Failure, Outcome, own_program};

/// Simulators print their summaries last, so only this many bytes at the end of the output are searched.
const OUTPUT_BYTES_KEPT: u64 = 1 << 24;
const POLL: Duration = Duration::from_millis(10);

/// Makes a path absolute, so that it stays valid in another working directory. A bare name is left to the search path.
pub fn absolute_program(program: &str) -> PathBuf {
    let path = Path::new(program);
    std::path::absolute(path).ok().filter(|_| path.components().count() > 1).unwrap_or_else(|| path.to_owned())
}

/// The file that `program` stands for, which may be on the search path.
pub fn find_program(program: &OsStr) -> Option<PathBuf> {
    let program = absolute_program(&program.to_string_lossy());
    let search_path = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&search_path).map(|folder| folder.join(&program)).find(|candidate| candidate.is_file())
}

pub fn check_program(program: &OsStr) -> Result<(), String> {
    let found = cfg!(windows) || find_program(program).is_some();
    found.then_some(()).ok_or_else(|| format!("cannot find the program `{}`", program.display()))
}

fn cannot_run(error: io::Error) -> Failure {
    Failure::Failed(format!("cannot run the simulator: {error}"))
}

/// A simulator's process that has ended by itself.
pub struct Finished {
    pub is_success: bool,
    /// Its stdout and stderr together.
    pub output: String,
    pub timing: Timing,
}

impl Finished {
    pub fn failure(&self) -> Option<Failure> {
        (!self.is_success).then(|| failed_with(&self.output))
    }
}

fn failed_with(output: &str) -> Failure {
    Failure::Failed(format!("it failed: {}", output_tail(output)))
}

pub fn run(mut invocation: Invocation, limit: Duration, scratch_folder: bool) -> Outcome<Finished> {
    let folder = tempfile::tempdir().map_err(cannot_run)?;
    let timing_file = tempfile::NamedTempFile::new().map_err(cannot_run)?;
    invocation.folder = scratch_folder.then(|| folder.path().into());
    invocation.timing_file = timing_file.path().into();
    let arguments = Request::Guard(invocation).arguments()?;
    let (status, output) = own_program::with_path(|program| run_guard(Command::new(program).args(&arguments), limit))?;
    // The guard leaves the file empty if the simulator could not be started.
    let timing = decode(&std::fs::read_to_string(timing_file.path()).map_err(cannot_run)?);
    Ok(Finished { is_success: status.success(), timing: timing.map_err(|_| failed_with(&output))?, output })
}

fn run_guard(command: &mut Command, limit: Duration) -> Outcome<(ExitStatus, String)> {
    // A file rather than a pipe, which would have to be drained while the simulator is being timed.
    let mut log = tempfile::tempfile().map_err(cannot_run)?;
    let (stdout, stderr) = (log.try_clone().map_err(cannot_run)?, log.try_clone().map_err(cannot_run)?);
    let began = Instant::now();
    let mut guard =
        set_apart(command).stdin(Stdio::piped()).stdout(stdout).stderr(stderr).spawn().map_err(cannot_run)?;
    let status = loop {
        match guard.try_wait().map_err(cannot_run)? {
            Some(status) => break status,
            None if began.elapsed() < limit => std::thread::sleep(POLL),
            None => {
                // `wait` closes the guard's stdin, which tells the guard to end the simulator.
                guard.wait().map_err(cannot_run)?;
                return Err(time_is_up(limit));
            }
        }
    };

    let mut bytes = Vec::new();
    let length = log.metadata().map_err(cannot_run)?.len();
    log.seek(SeekFrom::Start(length.saturating_sub(OUTPUT_BYTES_KEPT))).map_err(cannot_run)?;
    log.take(OUTPUT_BYTES_KEPT).read_to_end(&mut bytes).map_err(cannot_run)?;
    Ok((status, decode_text(&bytes).into_owned()))
}

pub fn output_tail(output: &str) -> String {
    const LINES: usize = 4;
    const LONGEST: usize = 240;
    let shorten = |line: &&str| {
        let start: Vec<_> = line.chars().take(LONGEST).collect();
        // `excerpt` makes text safe to print, but truncates it too early for an error message, so apply it in pieces.
        start.chunks(60).map(|part| excerpt(&String::from_iter(part))).collect::<String>()
    };
    let lines: Vec<_> = output.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    lines[lines.len().saturating_sub(LINES)..].iter().map(shorten).collect::<Vec<_>>().join(" / ")
}
