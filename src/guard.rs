//! The guard: a process between lapdes and another simulator, which ensures that the simulator never outlives its run.
//! It also times the simulator, having no other child.
//!
//! The guard's stdin is a pipe from lapdes. Its one line is the [`Invocation`], and it closes however lapdes ends: by
//! Ctrl-C, by a kill, or on purpose at a time limit. The guard then ends every process that the simulator started,
//! whatever scripts, process groups or sessions lie between.

use std::ffi::OsString;
use std::io::Read;
use std::process::{Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use lapdes_protocols::system::usage::{ChildExit, ChildMeter, ChildSample};
use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Result};
use crate::own_program::{decode, encode};

/// What follows `worker` on a guard's command line. What it runs is said on stdin, since anybody can read a command line.
pub const REQUEST: &str = "guard";

/// How long a launcher gets to stop its ranks before it is killed.
pub const GRACE: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(10);

/// What a guard is to run.
#[derive(Serialize, Deserialize)]
pub struct Invocation {
    /// The program and its arguments.
    pub words: Vec<String>,
    pub environment: Vec<(String, String)>,
    pub folder: Option<OsString>,
    pub ranks: u32,
    /// Where the guard writes its [`Account`].
    pub account_file: OsString,
}

/// What a simulator's whole process took, and how it ended.
#[derive(Serialize, Deserialize)]
pub struct Account {
    pub sample: ChildSample,
    /// How it ended, if not with success.
    pub failure: Option<String>,
}

enum Ending {
    Exited(std::io::Result<ChildExit>),
    Abandoned,
}

/// Runs the simulator, and then ends every process that it left behind. Succeeds if the simulator ended by itself.
pub fn guard() -> Result {
    let cannot_run = |error: std::io::Error| Failure::Failed(error.to_string());
    let mut line = String::new();
    std::io::stdin().read_line(&mut line).map_err(cannot_run)?;
    let Invocation { words, environment, folder, ranks, account_file } = decode(&line)?;
    let mut words = words.into_iter();
    let mut command = Command::new(words.next().unwrap_or_default());
    command.args(words).envs(environment).stdin(Stdio::null());
    if let Some(folder) = folder {
        command.current_dir(folder);
    }

    process_tree::adopt_orphans();
    let strangers = process_tree::all();
    let mut meter = ChildMeter::start();
    let mut child = process_tree::set_apart(&mut command).spawn().map_err(cannot_run)?;
    let leader = child.id();
    let (exited, endings) = channel();
    let abandoned = exited.clone();
    std::thread::spawn(move || exited.send(Ending::Exited(ChildExit::wait_for(&mut child))));
    std::thread::spawn(move || {
        let _ = std::io::stdin().read(&mut [0]);
        abandoned.send(Ending::Abandoned)
    });
    let account = match watch(&mut meter, &endings, &strangers) {
        Ending::Exited(exit) => exit.map_err(cannot_run).map(|exit| {
            let failure = (!exit.status.success()).then(|| exit.status.to_string());
            Account { sample: meter.sample(&exit, ranks), failure }
        }),
        Ending::Abandoned => Err(Failure::Failed("it was stopped".into())),
    };

    let began = Instant::now();
    let mut is_any_left = process_tree::signal(leader, process_tree::Action::Terminate);
    while is_any_left && began.elapsed() < 2 * GRACE {
        std::thread::sleep(POLL);
        let action = if began.elapsed() < GRACE { process_tree::Action::Probe } else { process_tree::Action::Kill };
        is_any_left = process_tree::signal(leader, action);
    }
    std::fs::write(account_file, encode(&account?)?).map_err(cannot_run)
}

/// Looks at the simulator's processes until it ends, seldom enough to take next to nothing from them.
fn watch(meter: &mut ChildMeter, endings: &Receiver<Ending>, strangers: &[u32]) -> Ending {
    const SHORTEST_INTERVAL: Duration = Duration::from_millis(50);
    const INTERVAL_FOR_A_PROCESS: Duration = Duration::from_millis(10);
    let mut interval = SHORTEST_INTERVAL;
    loop {
        match endings.recv_timeout(interval) {
            Err(RecvTimeoutError::Timeout) => {}
            ending => return ending.unwrap_or(Ending::Abandoned),
        }
        let mut new = process_tree::all();
        new.retain(|process| strangers.binary_search(process).is_err());
        let processes = process_tree::descendants_among(new);
        meter.look_at(&processes, interval);
        interval = SHORTEST_INTERVAL + INTERVAL_FOR_A_PROCESS * processes.len() as u32;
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
        if cfg!(target_os = "linux") {
            let living = descendants_among(all());
            let processes = living.iter().filter_map(|&process| Pid::from_raw(process as i32));
            processes.zip(signal.into_iter().cycle()).for_each(|(process, signal)| _ = kill_process(process, signal));
            return !living.is_empty();
        }
        let Some(group) = Pid::from_raw(leader as i32) else { return false };
        signal.map_or_else(|| test_kill_process_group(group), |signal| kill_process_group(group, signal)).is_ok()
    }

    /// The machine's processes, in order. There are none without Linux's `/proc`.
    pub fn all() -> Vec<u32> {
        let folders = std::fs::read_dir("/proc").into_iter().flatten().flatten();
        let mut processes = Vec::from_iter(folders.filter_map(|folder| folder.file_name().to_str()?.parse().ok()));
        processes.sort_unstable();
        processes
    }

    /// Those that are alive and descend from this process.
    pub fn descendants_among(mut processes: Vec<u32>) -> Vec<u32> {
        let parent_of = |process: u32| {
            let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
            // The state and the parent follow the name, which may itself hold brackets and spaces.
            let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
            let is_alive = fields.next()? != "Z";
            fields.next()?.parse::<u32>().ok().filter(|_| is_alive)
        };
        let ancestors = |process| std::iter::successors(parent_of(process), |&parent| parent_of(parent));
        processes.retain(|&process| ancestors(process).any(|ancestor| ancestor == std::process::id()));
        processes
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

    pub fn all() -> Vec<u32> {
        Vec::new()
    }

    pub fn descendants_among(_: Vec<u32>) -> Vec<u32> {
        Vec::new()
    }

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
