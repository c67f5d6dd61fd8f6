//! Starts worker processes for one job and collects their answer.

use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use lapdes_engines::{Allocation, bind_to_parent};

use crate::failure::time_is_up;
use crate::guard::{GRACE, ask_to_end};
use crate::job::decode;
use crate::machines::Machines;
use crate::request::{MACHINES_LINE, OUTPUT_LINE, Request, parse_progress_line};
use crate::{Failure, Listener, Outcome, Site};

/// When a job reaches its wall time, Slurm signals the workers before this process. So after a worker's death this
/// process waits for a signal of its own, rather than record the end of the job as a failed run.
const TIME_FOR_SLURMS_SIGNAL: Duration = Duration::from_secs(3);

pub struct Spawn<'a> {
    pub site: Site,
    pub time_limit: Option<Duration>,
    pub listener: &'a dyn Listener,
    pub tells_progress: bool,
    /// Where MPI workers said that they were.
    pub machines: Option<Machines>,
}

fn trouble(error: io::Error) -> Failure {
    Failure::Failed(format!("cannot run a worker process: {error}"))
}

impl Spawn<'_> {
    pub fn perform(&mut self, program: &Path, request: &Request) -> Outcome<String> {
        let mut command = self.command(program)?;
        command.args(request.arguments()?).stdin(Stdio::null()).stdout(Stdio::piped());
        let mut child = command.spawn().map_err(trouble)?;
        let lines = lines_of(&mut child);
        let output = self.listen(&lines);
        if self.tells_progress {
            self.listener.progress_ended();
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
    fn listen(&mut self, lines: &Receiver<String>) -> Outcome<Option<String>> {
        let began = Instant::now();
        let limit = self.time_limit.unwrap_or(Duration::MAX);
        let mut output = None;
        loop {
            let left = limit.checked_sub(began.elapsed()).ok_or_else(|| time_is_up(limit))?;
            let mut line = match lines.recv_timeout(left) {
                Ok(line) => line,
                Err(RecvTimeoutError::Disconnected) => return Ok(output),
                Err(RecvTimeoutError::Timeout) => return Err(time_is_up(limit)),
            };
            if line.starts_with(OUTPUT_LINE) {
                line.drain(..OUTPUT_LINE.len());
                output = Some(line);
            } else if let Some(machines) = line.strip_prefix(MACHINES_LINE) {
                self.machines = Some(decode(machines)?);
            } else if let Some((fraction, stage)) = parse_progress_line(&line) {
                if self.tells_progress {
                    self.listener.progress(fraction, stage);
                }
            } else if !line.is_empty() {
                // Launchers explain a dead rank on stdout.
                self.listener.tell(&line);
            }
        }
    }

    fn command(&self, program: &Path) -> Outcome<Command> {
        #[cfg(feature = "mpi")]
        if self.site.is_mpi() {
            let launcher = lapdes_engines::MpiLauncher::find()?;
            if launcher.overrides_root_check() {
                static NOTE: std::sync::Once = std::sync::Once::new();
                NOTE.call_once(|| self.listener.tell("note: running as root, so mpiexec is given --allow-run-as-root"));
            }
            return Ok(launcher.command(self.site.processes(), program));
        }
        debug_assert!(!self.site.is_mpi());
        let mut command = Command::new(program);
        bind_to_parent(&mut command);
        Ok(command)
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
