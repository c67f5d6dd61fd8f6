//! Worker processes: starting them for one job, what they do, and collecting their answer.
//!
//! A worker is this program, started with `worker` and its job. It answers in lines on its stdout.

use std::io;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use lapdes_benchmark::Ranks;
use lapdes_protocols::Progress;
use lapdes_protocols::system::allocation::Allocation;
use lapdes_protocols::system::process::bind_to_parent;

use super::machines::Machines;
use super::mpi;
use super::mpi::Root;
use crate::failure::{Failure, Result};
use crate::guard::{GRACE, ask_to_end};
use crate::job::Job;
use crate::own_program::{decode, encode};
use crate::progress::{PARTITIONING, end_progress, show_progress, with_ticks};
use crate::registry::Registry;
use crate::site::Site;

/// When a job reaches its wall time, Slurm signals the workers before this process. So after a worker's death this
/// process waits for a signal of its own, rather than record the end of the job as a failed run.
const TIME_FOR_SLURMS_SIGNAL: Duration = Duration::from_secs(3);

/// The prefixes of the lines that carry a worker's result, its progress and its machines.
const OUTPUT_LINE: &str = "lapdes-output ";
const PROGRESS_LINE: &str = "lapdes-progress ";
const MACHINES_LINE: &str = "lapdes-machines ";

/// What a worker does with the `request` that follows `worker` on its command line.
pub fn work(request: &str, registry: &'static Registry) -> Result {
    let (job, site): (Job, Site) = decode(request)?;
    if !site.is_mpi() {
        return answer(&job, || job.perform(Ranks::Threads(site.ranks), registry));
    }
    let Some(mut root) = Root::join(registry, site.threads_per_process > 1)? else { return Ok(()) };
    let ended = root.machines().site(Some(site.ranks), site.transport, site.threads_per_process).and_then(|_| {
        say!("{MACHINES_LINE}{}", encode(root.machines())?);
        answer(&job, || root.perform(&job, site, None, false).map(Some))
    });
    root.leave(&ended);
    ended
}

fn answer(job: &Job, perform: impl FnOnce() -> Result<Option<String>>) -> Result {
    let report_progress = || {
        let stage = if job.progress().is_some_and(Progress::is_partitioning) { PARTITIONING } else { "" };
        job.fraction_done().inspect(|fraction| say!("{PROGRESS_LINE}{fraction} {stage}")).is_some()
    };
    let output = with_ticks(report_progress, perform)?;
    // The line end first, in case an engine has printed half a line.
    say!("\n{OUTPUT_LINE}{}", output.unwrap_or_default());
    Ok(())
}

fn parse_progress_line(line: &str) -> Option<(f64, &str)> {
    let (fraction, stage) = line.strip_prefix(PROGRESS_LINE)?.split_once(' ')?;
    Some((fraction.parse().ok()?, stage.trim()))
}

pub struct Spawn {
    pub site: Site,
    pub time_limit: Option<Duration>,

    pub tells_progress: bool,
    /// Where MPI workers said that they were.
    pub machines: Option<Machines>,
}

fn trouble(error: io::Error) -> Failure {
    Failure::Failed(format!("cannot run a worker process: {error}"))
}

impl Spawn {
    pub fn perform(&mut self, program: &Path, job: &Job) -> Result<String> {
        let mut command =
            if self.site.is_mpi() { mpi::launcher(self.site.processes(), program)? } else { Command::new(program) };
        bind_to_parent(&mut command)
            .args(["worker", &encode(&(job, self.site))?])
            .stdin(Stdio::null())
            .stdout(Stdio::piped());
        let mut child = command.spawn().map_err(trouble)?;
        let lines = lines_of(&mut child);
        let output = self.listen(&lines);
        if self.tells_progress {
            end_progress();
        }
        if output.is_err() {
            stop(&mut child, &lines);
        }
        let status = child.wait().map_err(trouble)?;
        if !status.success() && Allocation::detect().is_some() {
            std::thread::sleep(TIME_FOR_SLURMS_SIGNAL);
        }
        match (output?, status.code()) {
            (Some(output), Some(0)) => Ok(output),
            (_, Some(2)) => Err(Failure::BadInput("the run was refused".into())),
            (_, None) => Err(Failure::Failed(format!("the run was killed ({status}), so there is no result"))),
            _ => Err(Failure::Failed(format!("a rank failed or was killed ({status}), so there is no result"))),
        }
    }

    /// Until the workers close their stdout, or the time is up.
    fn listen(&mut self, lines: &Receiver<String>) -> Result<Option<String>> {
        let began = Instant::now();
        let limit = self.time_limit.unwrap_or(Duration::MAX);
        let mut output = None;
        loop {
            let left = limit.checked_sub(began.elapsed()).ok_or(Failure::TimedOut(limit))?;
            let mut line = match lines.recv_timeout(left) {
                Ok(line) => line,
                Err(RecvTimeoutError::Disconnected) => return Ok(output),
                Err(RecvTimeoutError::Timeout) => return Err(Failure::TimedOut(limit)),
            };
            if line.starts_with(OUTPUT_LINE) {
                line.drain(..OUTPUT_LINE.len());
                output = Some(line);
            } else if let Some(machines) = line.strip_prefix(MACHINES_LINE) {
                self.machines = Some(decode(machines)?);
            } else if let Some((fraction, stage)) = parse_progress_line(&line) {
                if self.tells_progress {
                    show_progress(fraction, stage);
                }
            } else if !line.is_empty() {
                // Launchers explain a dead rank on stdout.
                tell!("{line}");
            }
        }
    }
}

fn lines_of(child: &mut Child) -> Receiver<String> {
    let (sender, lines) = channel();
    let stdout = child.stdout.take();
    std::thread::spawn(move || {
        let lines = stdout.into_iter().flat_map(|stdout| BufReader::new(stdout).split(b'\n')).map_while(Result::ok);
        let text = |line| String::from_utf8(line).unwrap_or_else(|bad| String::from_utf8_lossy(bad.as_bytes()).into());
        lines.map(text).try_for_each(|line| sender.send(line))
    });
    lines
}

/// Asks the child to end before it is killed, so that a launcher can end its ranks.
fn stop(child: &mut Child, lines: &Receiver<String>) {
    ask_to_end(child);
    let began = Instant::now();
    while GRACE.checked_sub(began.elapsed()).is_some_and(|left| lines.recv_timeout(left).is_ok()) {}
    let _ = child.kill();
}
