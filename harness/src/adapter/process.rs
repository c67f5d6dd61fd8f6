//! Runs another simulator under a guard process and a time limit.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use super::command_line::{CommandLine, Secrets};
use super::excerpt::explanation;
use super::rank_reports::{self, RankReport};
use crate::failure::time_is_up;
use crate::guard::{Account, Invocation, set_apart};
use crate::job::{decode, encode};
use crate::request::Request;
use crate::{Failure, Outcome, own_program};

/// Simulators print their summaries last, so only this many bytes at the end of the output are searched.
const OUTPUT_BYTES_KEPT: u64 = 1 << 24;
const POLL: Duration = Duration::from_millis(10);

/// Makes a path absolute, so that it stays valid in another working directory. A bare name is left to the search path.
pub fn absolute_program(program: &str) -> String {
    let absolute = std::path::absolute(program).ok().filter(|_| Path::new(program).components().count() > 1);
    absolute.map_or_else(|| program.to_owned(), |path| path.to_string_lossy().into_owned())
}

/// The file that `program` stands for, which may be on the search path.
pub fn find_program(program: &str) -> Option<PathBuf> {
    let program = absolute_program(program);
    let search_path = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&search_path).map(|folder| folder.join(&program)).find(|candidate| candidate.is_file())
}

fn cannot_run(error: io::Error) -> Failure {
    Failure::Failed(format!("cannot run the simulator: {error}"))
}

/// A simulator's process that is ready to run.
pub struct Process {
    pub real: CommandLine,
    /// The same without its secrets.
    pub shown: CommandLine,
    pub secrets: Secrets,
    pub ranks: u32,
    pub in_scratch_folder: bool,
}

/// A simulator's process that has ended by itself.
pub struct Finished {
    /// Its stdout and stderr together.
    pub output: String,
    pub account: Account,
    pub rank_reports: Vec<RankReport>,
    process: Process,
}

impl Finished {
    pub fn failure(&self, problem: &str) -> Failure {
        self.process.failure(problem, &self.output)
    }
}

impl Process {
    /// The failure for `problem`, with the simulator's own words and the command that repeats it.
    fn failure(&self, problem: &str, output: &str) -> Failure {
        let explanation = explanation(&self.secrets.hide_in(output));
        let said =
            if explanation.is_empty() { "it said nothing".to_owned() } else { format!("it said: {explanation}") };
        Failure::Failed(format!("{problem}; {said}; to repeat it: {}", self.secrets.shell_line(&self.shown)))
    }

    pub fn run(self, limit: Duration, with_rank_reports: bool) -> Outcome<Finished> {
        let folder = tempfile::tempdir().map_err(cannot_run)?;
        let account_file = tempfile::NamedTempFile::new().map_err(cannot_run)?;
        let CommandLine { environment, launcher, command } = &self.real;
        let shell = rank_reports::SHELL.map(str::to_owned);
        let invocation = encode(&Invocation {
            words: [&launcher[..], if with_rank_reports { &shell[..] } else { &[] }, command].concat(),
            environment: environment.clone(),
            folder: self.in_scratch_folder.then(|| folder.path().into()),
            ranks: self.ranks,
            account_file: account_file.path().into(),
        })?;
        let arguments = Request::Guard.arguments()?;
        let output =
            own_program::with_path(|guard| run_guard(Command::new(guard).args(&arguments), &invocation, limit))?;
        let (rank_reports, output) = rank_reports::take_from(&output);
        // The guard leaves the file empty if the simulator could not be started, and says why.
        let account = decode(&std::fs::read_to_string(account_file.path()).map_err(cannot_run)?);
        let account = account.map_err(|_| self.failure("it failed to start", &output))?;
        Ok(Finished { output, account, rank_reports, process: self })
    }
}

fn run_guard(command: &mut Command, invocation: &str, limit: Duration) -> Outcome<String> {
    // A file rather than a pipe, which would have to be drained while the simulator is being timed.
    let mut log = tempfile::tempfile().map_err(cannot_run)?;
    let (stdout, stderr) = (log.try_clone().map_err(cannot_run)?, log.try_clone().map_err(cannot_run)?);
    let began = Instant::now();
    let mut guard =
        set_apart(command).stdin(Stdio::piped()).stdout(stdout).stderr(stderr).spawn().map_err(cannot_run)?;
    // A guard that has died meanwhile says why in the log.
    let _ = guard.stdin.as_mut().map(|stdin| writeln!(stdin, "{invocation}"));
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
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
