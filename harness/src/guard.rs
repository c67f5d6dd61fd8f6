//! The guard: a process between lapdes and another simulator, which ensures that the simulator never outlives its run.
//! It also times the simulator, having no other child.
//!
//! The guard's stdin is a pipe from lapdes, which closes however lapdes ends: by Ctrl-C, by a kill,
//! or on purpose at a time limit. The guard then ends every process that the simulator started,
//! whatever scripts, process groups or sessions lie between.

use std::io::Read;
use std::process::{ExitStatus, Stdio};
use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use lapdes_engines::usage::{Meter, Usage};
use serde::{Deserialize, Serialize};

use crate::job::encode;
use crate::request::Invocation;
use crate::{Failure, Outcome};

/// How long a launcher gets to stop its ranks before it is killed.
pub const GRACE: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(10);

/// What a simulator's whole process took, and how it ended.
#[derive(Serialize, Deserialize)]
pub struct Account {
    pub seconds: f64,
    pub usage: Usage,
    pub largest_process_bytes: Option<u64>,
    /// How it ended, if not with success.
    pub failure: Option<String>,
}

enum Ending {
    Exited(std::io::Result<(ExitStatus, f64, Usage)>),
    Abandoned,
}

/// Runs the simulator, and then ends every process that it left behind. Succeeds if the simulator ended by itself.
pub fn guard(invocation: &Invocation) -> Outcome {
    let cannot_run = |error| Failure::Failed(format!("cannot run {}: {error}", invocation.program.display()));
    process_tree::adopt_orphans();
    let mut command = invocation.command();
    let (meter, ranks) = (Meter::of_children(), invocation.ranks);
    let mut child = process_tree::set_apart(&mut command).stdin(Stdio::null()).spawn().map_err(cannot_run)?;
    let leader = child.id();

    let (exited, endings) = channel();
    let abandoned = exited.clone();
    std::thread::spawn(move || exited.send(Ending::Exited(meter.wait_for(&mut child, ranks))));
    std::thread::spawn(move || {
        let _ = std::io::stdin().read(&mut [0]);
        abandoned.send(Ending::Abandoned)
    });
    let ending = endings.recv().unwrap_or(Ending::Abandoned);

    let began = Instant::now();
    let mut is_any_left = process_tree::signal(leader, process_tree::Action::Terminate);
    while is_any_left && began.elapsed() < 2 * GRACE {
        std::thread::sleep(POLL);
        let action = if began.elapsed() < GRACE { process_tree::Action::Probe } else { process_tree::Action::Kill };
        is_any_left = process_tree::signal(leader, action);
    }
    match ending {
        Ending::Exited(Ok((status, seconds, usage))) => {
            let failure = (!status.success()).then(|| status.to_string());
            let account = Account { seconds, usage, largest_process_bytes: Meter::largest_child_bytes(), failure };
            std::fs::write(&invocation.account_file, encode(&account)?).map_err(cannot_run)
        }
        Ending::Exited(Err(error)) => Err(cannot_run(error)),
        Ending::Abandoned => Err(Failure::Failed("it was stopped".into())),
    }
}

pub use process_tree::{ask_to_end, set_apart};

#[cfg(unix)]
mod process_tree {
    use std::os::unix::process::CommandExt;
    use std::process::{Child, Command};

    use rustix::process::{Pid, Signal, kill_process, kill_process_group, test_kill_process_group};

    #[derive(Clone, Copy)]
    pub enum Action {
        Probe,
        Terminate,
        Kill,
    }

    /// Gives the child a process group of its own, which the terminal's Ctrl-C does not reach.
    pub fn set_apart(command: &mut Command) -> &mut Command {
        command.process_group(0)
    }

    pub fn ask_to_end(child: &Child) {
        let _ = kill_process(Pid::from_child(child), Signal::TERM);
    }

    /// Makes this process a subreaper, so that orphaned processes remain its descendants and can still be found.
    pub fn adopt_orphans() {
        #[cfg(target_os = "linux")]
        let _ = rustix::process::set_child_subreaper(Some(rustix::process::getpid()));
    }

    /// Signals the simulator's remaining processes, and returns whether there were any.
    pub fn signal(leader: u32, action: Action) -> bool {
        let signal = match action {
            Action::Probe => None,
            Action::Terminate => Some(Signal::TERM),
            Action::Kill => Some(Signal::KILL),
        };
        if let Some(living) = descendants() {
            for (&process, signal) in living.iter().zip(signal.into_iter().cycle()) {
                let _ = kill_process(process, signal);
            }
            return !living.is_empty();
        }
        let Some(group) = Pid::from_raw(leader as i32) else { return false };
        signal.map_or_else(|| test_kill_process_group(group), |signal| kill_process_group(group, signal)).is_ok()
    }

    /// The live descendants of this process, or `None` without Linux's `/proc`.
    fn descendants() -> Option<Vec<Pid>> {
        let parent_of = |process: i32| {
            let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
            // The state and the parent follow the name, which may itself hold brackets and spaces.
            let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
            let is_alive = fields.next()? != "Z";
            fields.next()?.parse::<i32>().ok().filter(|_| is_alive)
        };
        let own = std::process::id() as i32;
        parent_of(own)?;
        let processes = std::fs::read_dir("/proc").ok()?.flatten();
        let numbers = processes.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        let descends = |&process: &i32| {
            std::iter::successors(parent_of(process), |&parent| parent_of(parent)).any(|ancestor| ancestor == own)
        };
        Some(numbers.filter(descends).filter_map(Pid::from_raw).collect())
    }
}

#[cfg(not(unix))]
mod process_tree {
    use std::process::{Child, Command, Stdio};

    #[derive(Clone, Copy)]
    pub enum Action {
        Probe,
        Terminate,
        Kill,
    }

    pub fn set_apart(command: &mut Command) -> &mut Command {
        command
    }

    pub fn ask_to_end(_: &Child) {}

    pub fn adopt_orphans() {}

    pub fn signal(leader: u32, _: Action) -> bool {
        let mut taskkill = Command::new("taskkill");
        let _ = taskkill
            .args(["/F", "/T", "/PID", &leader.to_string()])
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .status();
        false
    }
}
