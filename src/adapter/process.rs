//! Runs another simulator under a guard process and a time limit.

use std::io;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use lapdes_files::excerpt;
use lapdes_protocols::system::usage::TICK_SECONDS;

use super::template::{CommandLine, Secrets};
use crate::failure::{Failure, Result};
use crate::guard::{Account, Invocation, set_apart};
use crate::own_program::{decode, encode};
use crate::{guard, own_program};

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
    pub rank_reports: Vec<ProcessReport>,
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

    pub fn run(self, limit: Duration, with_rank_reports: bool) -> Result<Finished> {
        let folder = tempfile::tempdir().map_err(cannot_run)?;
        let account_file = tempfile::NamedTempFile::new().map_err(cannot_run)?;
        let CommandLine { environment, launcher, command } = &self.real;
        let shell = SHELL.map(str::to_owned);
        let invocation = encode(&Invocation {
            words: [&launcher[..], if with_rank_reports { &shell[..] } else { &[] }, command].concat(),
            environment: environment.clone(),
            folder: self.in_scratch_folder.then(|| folder.path().into()),
            ranks: self.ranks,
            account_file: account_file.path().into(),
        })?;

        let output = own_program::with_path(|guard| {
            run_guard(Command::new(guard).args(["worker", guard::REQUEST]), &invocation, limit)
        })?;
        let (rank_reports, output) = take_from(&output);
        // The guard leaves the file empty if the simulator could not be started, and says why.
        let account = decode(&std::fs::read_to_string(account_file.path()).map_err(cannot_run)?);
        let account = account.map_err(|_| self.failure("it failed to start", &output))?;
        Ok(Finished { output, account, rank_reports, process: self })
    }
}

fn run_guard(command: &mut Command, invocation: &str, limit: Duration) -> Result<String> {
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
            return Err(Failure::TimedOut(limit));
        }
        std::thread::sleep(POLL);
    }

    let mut bytes = Vec::new();
    let length = log.metadata().map_err(cannot_run)?.len();
    log.seek(SeekFrom::Start(length.saturating_sub(OUTPUT_BYTES_KEPT))).map_err(cannot_run)?;
    log.take(OUTPUT_BYTES_KEPT).read_to_end(&mut bytes).map_err(cannot_run)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

const LINES: usize = 4;
const LONGEST_LINE: usize = 240;
const SIGNS_OF_AN_ERROR: [&str; 7] = ["error", "fatal", "assert", "panic", "exception", "abort", "signal"];
/// Open MPI's and Hydra's launchers put what they say between two rules, and each such block has one of these.
const SIGNS_OF_A_LAUNCHER: [&str; 6] = ["mpirun", "mpiexec", "prterun", "Primary job", "MPI_ABORT", "BAD TERMINATION"];

/// The simulator's first lines that speak of an error, and its last. A launcher's words count only if there is nothing
/// else, since they follow a crash and say only that there was one.
pub fn explanation(output: &str) -> String {
    let lines: Vec<_> = output.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    let blocks = lines.split(|line| is_rule(line)).enumerate();
    // The simulator's own words are before the first rule, and after every second one.
    let is_launchers = |(index, block): &(usize, &[&str])| {
        index % 2 == 1 && block.iter().any(|line| SIGNS_OF_A_LAUNCHER.iter().any(|sign| line.contains(sign)))
    };
    let (of_launcher, own): (Vec<_>, Vec<_>) = blocks.partition(is_launchers);
    let flatten = |blocks: Vec<(usize, &[&str])>| -> Vec<String> {
        blocks.into_iter().flat_map(|(_, block)| block).map(|line| shorten(line)).collect()
    };
    let (own, of_launcher) = (flatten(own), flatten(of_launcher));
    if own.is_empty() {
        return of_launcher.into_iter().take(2 * LINES).collect::<Vec<_>>().join(" / ");
    }
    let (start, end) = own.split_at(own.len().saturating_sub(LINES));
    let is_error = |line: &&String| SIGNS_OF_AN_ERROR.iter().any(|sign| line.to_lowercase().contains(sign));
    let mut chosen: Vec<_> = start.iter().filter(is_error).take(LINES).chain(end).map(String::as_str).collect();
    chosen.dedup();
    chosen.join(" / ")
}

fn is_rule(line: &str) -> bool {
    line.len() >= 40 && ['-', '='].into_iter().any(|dash| line.chars().all(|character| character == dash))
}

fn shorten(line: &str) -> String {
    let start: Vec<_> = line.chars().take(LONGEST_LINE).collect();
    // `excerpt` makes text safe to print, but truncates it too early for an error message, so apply it in pieces.
    start.chunks(60).map(|part| excerpt(&String::from_iter(part))).collect()
}

// Has each process that a launcher starts report its machine and its processor time.
//
// Those processes may be on other nodes, or children of a daemon such as Slurm's, where the guard cannot see them. So
// the launcher starts a shell, which runs the simulator and then prints one short line.

const PREFIX: &str = "lapdes-rank ";

/// The words that go between the launcher and the command. Fields 16 and 17 are the user and system time of children.
pub const SHELL: [&str; 4] = [
    "sh",
    "-c",
    r#""$@"; status=$?; read -r stat </proc/$$/stat && set -- $stat && printf '\nlapdes-rank %s %s\n' "$(uname -n)" $((${16} + ${17})); exit $status"#,
    "sh",
];

pub struct ProcessReport {
    pub host: String,
    pub cpu_seconds: f64,
}

/// Splits what a launcher printed into the reports and the rest.
pub fn take_from(output: &str) -> (Vec<ProcessReport>, String) {
    let (mut reports, mut rest) = (Vec::new(), String::new());
    for line in output.split_inclusive('\n') {
        match parse(line) {
            Some(report) => reports.push(report),
            None => rest += line,
        }
    }
    (reports, rest)
}

fn parse(line: &str) -> Option<ProcessReport> {
    // A launcher may put its own tag before a line.
    let (host, ticks) = line.split_once(PREFIX)?.1.trim().rsplit_once(' ')?;
    Some(ProcessReport { host: host.to_owned(), cpu_seconds: ticks.parse::<f64>().ok()? * TICK_SECONDS })
}

/// How many of the processes each machine had, in order of the machines' names.
pub fn processes_per_node(reports: &[ProcessReport]) -> Vec<u32> {
    let mut hosts = Vec::from_iter(reports.iter().map(|report| &report.host));
    hosts.sort();
    hosts.chunk_by(|one, other| one == other).map(|alike| alike.len() as u32).collect()
}
