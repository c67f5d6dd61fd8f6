//! Recorded MPI programs: SimGrid's time-independent traces, and LogGOPSim's GOAL schedules.
//!
//! Either format becomes a `Schedule` of sends, receives and computing, which the `Simulator` plays. That is a
//! sequential loop rather than a `Model` for the engines, because a stream cannot be rolled back, and because LogGOPS
//! ends a rendezvous with no delay, which leaves no lookahead.

mod event_list;
mod goal;
mod hosts;
mod matching;
mod schedule;
mod simgrid;
mod simulator;
mod spool;
mod wire;

use std::path::Path;

use goal::Goal;
use lapdes_files::InputError;
use schedule::Schedule;
use simgrid::SimGrid;
use simulator::Simulator;

use crate::{Error, Machine, Replayed};

#[derive(Clone, Copy)]
pub enum Format {
    Goal,
    Actions,
    /// A file that lists the names of SimGrid's files of actions.
    List,
}

impl Format {
    /// Recognises the format by `line`, the file's first line that is not a comment.
    pub fn of(path: &Path, line: &str) -> Option<Self> {
        let words: Vec<_> = line.split_whitespace().collect();
        let before_comment = line.split(['#', '/']).next().unwrap_or_default();
        match words[..] {
            _ if line.starts_with("//") || line.starts_with("/*") => Some(Self::Goal),
            _ if before_comment.contains('=') || line.starts_with('[') => {
                simgrid::find_listed(path, line).map(|_| Self::List)
            }
            ["num_ranks" | "rank", ..] => Some(Self::Goal),
            [rank, action, ..] if rank.parse::<u32>().is_ok() && action.starts_with(char::is_alphabetic) => {
                Some(Self::Actions)
            }
            [_, ..] if line.ends_with(".txt") || simgrid::find_listed(path, line).is_some() => Some(Self::List),
            _ => None,
        }
    }
}

/// A recorded MPI program, checked and kept in a temporary file.
///
/// ```
/// use lapdes_replay::{Machine, MpiTrace};
///
/// let file = tempfile::NamedTempFile::new()?;
/// std::fs::write(&file, "0 send 1 7 1000\n1 recv 0 7 1000\n")?;
/// let replayed = MpiTrace::read(file.path())?.replay(&Machine::load("simple".as_ref())?, 1)?;
/// assert!((replayed.predicted_seconds - 3e-6).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct MpiTrace(Source);

enum Source {
    Goal(Goal),
    SimGrid(Box<SimGrid>),
}

impl MpiTrace {
    /// Reads a GOAL file, a file of SimGrid's actions, or a list of such files.
    ///
    /// # Errors
    /// At the first line that is wrong, which it names.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        Ok(Self(match Format::of(path, &lapdes_files::first_line(path)?) {
            Some(Format::Goal) => Source::Goal(Goal::read(path)?),
            Some(Format::Actions) => Source::SimGrid(SimGrid::read(vec![path.to_owned()])?.into()),
            Some(Format::List) => Source::SimGrid(SimGrid::read(simgrid::read_list(path)?)?.into()),
            None => {
                return Err(InputError::new(path.display(), "this is neither a GOAL file nor one of SimGrid's traces"));
            }
        }))
    }

    /// The number of MPI ranks in the trace.
    pub fn processors(&self) -> u32 {
        match &self.0 {
            Source::Goal(goal) => goal.ranks,
            Source::SimGrid(simgrid) => simgrid.ranks(),
        }
    }

    /// Simulates it on `machine`. `seed` is for random routes and back-off.
    ///
    /// # Errors
    /// On a deadlock or a message that nobody receives, with the rank and the line.
    pub fn replay(self, machine: &Machine, seed: u64) -> Result<Replayed, Error> {
        let network = machine.network(self.processors())?;
        let play = |schedule: &mut dyn Schedule| Simulator::new(schedule, &network, machine.speed(), seed).run();
        match self.0 {
            Source::Goal(mut goal) => match play(&mut goal) {
                // LogGOPSim's order shuffles receives that are posted together, which can deadlock a correct program.
                // In that case, try again in the order of the file.
                Err(Error::Program(_)) if network.loggops().is_some() => {
                    goal.rewind_to_file_order();
                    play(&mut goal)
                }
                outcome => outcome,
            },
            Source::SimGrid(mut simgrid) => match play(&mut *simgrid) {
                // The program did finish, so the guesses at what its waits were for were wrong.
                Err(Error::Program(_)) if simgrid.rewind_to_shortest_waits() => play(&mut *simgrid),
                outcome => outcome,
            },
        }
    }
}
