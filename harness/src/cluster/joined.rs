//! This process as one rank of an MPI job.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use lapdes_benchmark::Ranks;
use lapdes_engines::{Link, MpiTransport, Rank, Transport};

use crate::failure::time_is_up;
use crate::job::{Task, decode, encode};
use crate::{Failure, Listener, Outcome, Registry, Site, TransportKind};

/// A launcher may drop output that it has not yet forwarded when the job is aborted.
const TIME_TO_FORWARD_OUTPUT: Duration = Duration::from_millis(200);

const LONGEST_SHUTDOWN: Duration = Duration::from_secs(60);

/// The root rank. Dropping it dismisses the others.
pub struct Root<'a>(Member<'a>);

struct Member<'a> {
    transport: MpiTransport,
    registry: &'a Registry,
    listener: &'a dyn Listener,
}

impl<'a> Root<'a> {
    /// Runs `command` on the root. Every other rank serves it until dismissed.
    pub fn lead(registry: &'a Registry, listener: &'a dyn Listener, command: impl FnOnce(Self) -> Outcome) -> Outcome {
        let transport = MpiTransport::join().map_err(|error| Failure::BadInput(error.to_string()))?;
        let mut member = Member { transport, registry, listener };
        if member.transport.rank() == Rank::ROOT {
            return command(Self(member));
        }
        while let Some(task) = member.or_abort(|transport| announce(transport, None)) {
            member.or_abort(|transport| decode::<Task>(&task)?.perform(Ranks::Joined(transport), registry));
        }
        // Some MPI libraries can hang while they finalise.
        let hang = Failure::Failed("the run is complete, but the MPI library hangs in shutting down".into());
        within(LONGEST_SHUTDOWN, hang, listener, || drop(member));
        Ok(())
    }

    pub fn site(&self, ranks: Option<u32>, transport: Option<TransportKind>) -> Outcome<Site> {
        let started = self.0.transport.ranks();
        if let Some(asked) = ranks.filter(|&asked| asked != started) {
            return Err(Failure::BadInput(format!(
                "--ranks is {asked}, but this MPI job has {started}; under a launcher, leave --ranks out"
            )));
        }
        if transport == Some(TransportKind::Threads) {
            return Err(Failure::BadInput(
                "a launcher started this process, so its transport is mpi; for threads, start it directly".into(),
            ));
        }
        Ok(Site::new(started, Some(TransportKind::Mpi)))
    }

    pub fn available_memory(&self) -> Option<u64> {
        self.0.transport.available_memory()
    }

    pub fn perform(&mut self, task: &Task, time_limit: Option<Duration>) -> Outcome<String> {
        let encoded = encode(task)?;
        let Member { registry, listener, .. } = self.0;
        let perform = || {
            self.0.or_abort(|transport| {
                announce(transport, Some(encoded))?;
                Ok(task.perform(Ranks::Joined(transport), registry)?.unwrap_or_default())
            })
        };
        Ok(match time_limit {
            Some(limit) => within(limit, time_is_up(limit), listener, perform),
            None => perform(),
        })
    }
}

impl Drop for Root<'_> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.0.or_abort(|transport| announce(transport, None));
        }
    }
}

impl Member<'_> {
    /// The other ranks would wait for ever for one that has failed, so a failure ends them all.
    fn or_abort<T>(&mut self, step: impl FnOnce(&mut MpiTransport) -> Outcome<T>) -> T {
        step(&mut self.transport).unwrap_or_else(|failure| self.transport.abort(last_word(&failure, self.listener)))
    }
}

/// Returns the exit status.
fn last_word(failure: &Failure, listener: &dyn Listener) -> i32 {
    listener.tell(&format!("error: {failure}"));
    std::thread::sleep(TIME_TO_FORWARD_OUTPUT);
    failure.status().into()
}

/// Exits if `work` takes too long. One rank's exit makes the launcher end the job.
fn within<T>(limit: Duration, failure: Failure, listener: &dyn Listener, work: impl FnOnce() -> T) -> T {
    std::thread::scope(|scope| {
        let (_working, ended) = channel::<()>();
        scope.spawn(move || {
            if ended.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) {
                std::process::exit(last_word(&failure, listener));
            }
        });
        work()
    })
}

/// Gives every rank the root's next task, or `None` when there are no more.
fn announce(transport: &mut MpiTransport, task: Option<String>) -> Outcome<Option<String>> {
    Ok(Link::open(transport, |link| link.broadcast(task))?)
}
