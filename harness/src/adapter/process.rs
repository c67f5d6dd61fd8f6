//! Runs another simulator under a guard process and a time limit.

use std::ffi::OsStr;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use lapdes_files::decode_text;

use super::excerpt::explanation;
use crate::failure::time_is_up;
use crate::guard::{Account, set_apart};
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
    /// Its stdout and stderr together.
    pub output: String,
    pub account: Account,
    command_line: String,
}

impl Finished {
    /// The failure for `problem`, with the simulator's own words and the command that repeats it.
    pub fn failure(&self, problem: &str) -> Failure {
        let explanation = explanation(&self.output);
        let said =
            if explanation.is_empty() { "it said nothing".to_owned() } else { format!("it said: {explanation}") };
        Failure::Failed(format!("{problem}; {said}; to repeat it: {}", self.command_line))
    }
}

pub fn run(mut invocation: Invocation, limit: Duration, scratch_folder: bool) -> Outcome<Finished> {
    let folder = tempfile::tempdir().map_err(cannot_run)?;
    let account_file = tempfile::NamedTempFile::new().map_err(cannot_run)?;
    invocation.folder = scratch_folder.then(|| folder.path().into());
    invocation.account_file = account_file.path().into();
    let command_line = invocation.to_shell();
    let arguments = Request::Guard(invocation).arguments()?;
    let output = own_program::with_path(|program| run_guard(Command::new(program).args(&arguments), limit))?;
    // The guard leaves the file empty if the simulator could not be started, and says why.
    let account = decode(&std::fs::read_to_string(account_file.path()).map_err(cannot_run)?);
    let account = account.map_err(|_| Failure::Failed(format!("it failed: {}", explanation(&output))))?;
    Ok(Finished { output, account, command_line })
}

fn run_guard(command: &mut Command, limit: Duration) -> Outcome<String> {
    // A file rather than a pipe, which would have to be drained while the simulator is being timed.
    let mut log = tempfile::tempfile().map_err(cannot_run)?;
    let (stdout, stderr) = (log.try_clone().map_err(cannot_run)?, log.try_clone().map_err(cannot_run)?);
    let began = Instant::now();
    let mut guard =
        set_apart(command).stdin(Stdio::piped()).stdout(stdout).stderr(stderr).spawn().map_err(cannot_run)?;
    while guard.try_wait().map_err(cannot_run)?.is_none() {
        if began.elapsed() >= limit {
            // `wait` closes the guard's stdin, which tells the guard to end the simulator.
            guard.wait().map_err(cannot_run)?;
            return Err(time_is_up(limit));
        }
        std::thread::sleep(POLL);
    }

    let mut bytes = Vec::new();
    let length = log.metadata().map_err(cannot_run)?.len();
    log.seek(SeekFrom::Start(length.saturating_sub(OUTPUT_BYTES_KEPT))).map_err(cannot_run)?;
    log.take(OUTPUT_BYTES_KEPT).read_to_end(&mut bytes).map_err(cannot_run)?;
    Ok(decode_text(&bytes).into_owned())
}
